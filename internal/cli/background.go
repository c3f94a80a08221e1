package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/logging"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// --background runs the same command line again, with detachedVariable set.
// Both of that daemon's outputs are a pipe, on which it writes readyPrefix and
// the sign-in link, or else why it could not start. Its warnings come before that.
const (
	detachedVariable = "IPFSRING_DETACHED"
	readyPrefix      = "\x00ready "
	warningPrefix    = "\x00warning "
	logName          = "daemon.log"
)

// detach starts the daemon in the background, and waits until it works.
func (l *launcher) detach(ctx context.Context, flags *daemonFlags) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	// A descriptor that the caller left open could be a pipe that it waits on.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)
	ctx, stop := signal.NotifyContext(ctx, stopSignals()...)
	defer stop()
	if l.mountHelper {
		awaitStoppingDaemon(ctx, flags.Data, control.SocketPath(flags.Data, flags.Socket))
	}

	daemon := exec.Command(self, l.args...) //nolint:noctx // it outlives this process
	daemon.Args[0] = program                // never the name of a mount helper
	daemon.Env = append(os.Environ(), detachedVariable+"=1")
	said, err := daemon.StdoutPipe()
	if err != nil {
		return err
	}
	daemon.Stderr = daemon.Stdout
	if err := daemon.Start(); err != nil {
		return cannot("start", self, err)
	}
	keep := context.AfterFunc(ctx, func() { _ = daemon.Process.Signal(syscall.SIGTERM) })
	var warnings []string
	signInURL, reason, ready := awaitReady(said, func(warning string) { warnings = append(warnings, warning) })
	if !keep() {
		_ = daemon.Wait()
		return errors.New("interrupted; the daemon was stopped again")
	}
	if !ready {
		return startFailure(daemon.Wait(), reason)
	}
	for _, warning := range warnings {
		l.warn(warning)
	}
	what := "Serving " + flags.Data
	if flags.Mount != "" {
		what = "Mounted at " + flags.Mount
	}
	log := "no log is kept"
	if path := logPath(flags); path != os.DevNull {
		log = "log in " + path
	}
	l.hint(fmt.Sprintf("%s (process %d, %s)", what, daemon.Process.Pid, log))
	// mount(8) asks for quiet, and at boot its output goes to the journal.
	if !l.quiet {
		l.announce(signInURL)
	}
	return errors.Join(said.Close(), daemon.Process.Release())
}

// awaitReady reads what a starting daemon says. Its reason for failing is its
// own error line, or else the first line of a crash.
func awaitReady(said io.Reader, warn func(string)) (signInURL, reason string, ready bool) {
	lines := bufio.NewReader(said)
	for {
		line, err := lines.ReadString('\n')
		line = strings.TrimSuffix(line, "\n")
		if _, signInURL, ok := strings.Cut(line, readyPrefix); ok && err == nil {
			return signInURL, "", true
		}
		if warning, ok := strings.CutPrefix(line, warningPrefix); ok && err == nil {
			warn(warning)
			continue
		}
		if own, ok := strings.CutPrefix(line, program+": "); ok || reason == "" {
			reason = own
		}
		if err != nil {
			return "", reason, false
		}
	}
}

func startFailure(ended error, reason string) error {
	exit, _ := errors.AsType[*exec.ExitError](ended)
	switch {
	case reason == "" && ended == nil:
		return errors.New("the daemon was stopped before it was ready; start it again")
	case reason == "":
		return fmt.Errorf("the daemon ended before it was ready (%w); run it without --background to see its log", ended)
	case strings.HasPrefix(reason, "panic: "), strings.HasPrefix(reason, "fatal error: "):
		return fmt.Errorf("the daemon crashed (%s); run it without --background to see where", reason)
	case exit != nil && exit.ExitCode() == statusUsage:
		return fault.Invalid.Errorf("%s", reason)
	}
	return errors.New(reason)
}

// runDetached is the daemon's side of detach.
func (l *launcher) runDetached(ctx context.Context, flags *daemonFlags) error {
	// Leaving the working directory lets its file system be unmounted.
	if err := errors.Join(os.Unsetenv(detachedVariable), os.Chdir("/")); err != nil {
		return err
	}
	log := new(logging.File)
	logger := newLogger(flags, log)
	logger.AddHook(warningRelay{})
	return l.runDaemon(ctx, flags, logger, func(signInURL string) {
		// The daemon leaves its caller's process group only now. An automounter lets
		// only its own group touch the mount point; any other waits for the mount.
		_, _ = unix.Setsid()
		// The log is opened only now, so that a refused start leaves the data
		// directory as it was. A crash is reported on standard error.
		takeStderr := func(file *os.File) { _ = unix.Dup3(int(file.Fd()), unix.Stderr, 0) }
		if err := log.Open(logPath(flags), takeStderr); err != nil {
			// A full disk is no reason to stop serving it.
			_ = log.Open(os.DevNull, takeStderr)
		}
		_, _ = fmt.Fprintln(os.Stdout, readyPrefix+signInURL)
		silenceStdout()
	})
}

// A warningRelay passes warnings to the process that waits in detach. After silenceStdout they go nowhere.
type warningRelay struct{}

func (warningRelay) Levels() []logrus.Level { return []logrus.Level{logrus.WarnLevel} }

func (warningRelay) Fire(entry *logrus.Entry) error {
	message := entry.Message
	if cause, ok := entry.Data[logrus.ErrorKey].(error); ok {
		message += ": " + cause.Error()
	}
	_, _ = fmt.Fprintln(os.Stdout, warningPrefix+format.Text(message))
	return nil
}

// silenceStdout lets go of the pipe. Pointing it at the log would keep that
// file's space in use after the log had been replaced.
func silenceStdout() {
	if null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0); err == nil {
		_ = unix.Dup3(int(null.Fd()), unix.Stdout, 0)
		_ = null.Close()
	}
}

// logPath returns os.DevNull where the data directory must not be written to:
// under --read-only, and where a new file would not belong to the directory's owner.
func logPath(flags *daemonFlags) string {
	var dir unix.Stat_t
	if flags.ReadOnly || unix.Stat(flags.Data, &dir) != nil || int(dir.Uid) != os.Geteuid() {
		return os.DevNull
	}
	return filepath.Join(flags.Data, logName)
}
