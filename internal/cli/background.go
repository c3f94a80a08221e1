package cli

import (
	"bufio"
	"bytes"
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
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/fault"
)

// --background runs the same command line again, in a session of its own and
// with detachedVariable set. Both of that daemon's outputs are a pipe, on which
// it writes readyPrefix and the sign-in link, or else why it could not start.
const (
	detachedVariable = "IPFSRING_DETACHED"
	readyPrefix      = "\x00ready "
	logName          = "daemon.log"
	// maxLogSize is the size at which a start sets the old log aside.
	maxLogSize = 16 << 20
)

// detach starts the daemon in the background, and waits until it works.
func (a *app) detach(ctx context.Context, flags *daemonFlags) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	// A descriptor that the caller left open could be a pipe that it waits on.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)
	ctx, stop := signal.NotifyContext(ctx, stopSignals()...)
	defer stop()

	daemon := exec.Command(self, a.args...) //nolint:noctx // it outlives this process
	daemon.Args[0] = program                // never the name of a mount helper
	daemon.Env = append(os.Environ(), detachedVariable+"=1")
	daemon.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	said, err := daemon.StdoutPipe()
	if err != nil {
		return err
	}
	daemon.Stderr = daemon.Stdout
	if err := daemon.Start(); err != nil {
		return cannot("start", self, err)
	}
	keep := context.AfterFunc(ctx, func() { _ = daemon.Process.Signal(syscall.SIGTERM) })
	signInURL, reason, ready := awaitReady(said)
	if !keep() {
		_ = daemon.Wait()
		return errors.New("interrupted; the daemon was stopped again")
	}
	if !ready {
		return startFailure(daemon.Wait(), reason)
	}
	what := "Serving " + flags.Data
	if flags.Mount != "" {
		what = "Mounted at " + flags.Mount
	}
	a.hint(fmt.Sprintf("%s (process %d, log in %s)", what, daemon.Process.Pid, filepath.Join(flags.Data, logName)))
	// mount(8) asks for quiet, and at boot its output goes to the journal.
	if !a.quiet {
		a.announce(signInURL)
	}
	return errors.Join(said.Close(), daemon.Process.Release())
}

// awaitReady reads what a starting daemon says. Its reason for failing is its
// own error line, or else the first line of a crash.
func awaitReady(said io.Reader) (signInURL, reason string, ready bool) {
	lines := bufio.NewReader(said)
	for {
		line, err := lines.ReadString('\n')
		line = strings.TrimSuffix(line, "\n")
		if _, signInURL, ok := strings.Cut(line, readyPrefix); ok && err == nil {
			return signInURL, "", true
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
func (a *app) runDetached(ctx context.Context, flags *daemonFlags) error {
	// Leaving the working directory lets its file system be unmounted.
	if err := errors.Join(os.Unsetenv(detachedVariable), os.Chdir("/")); err != nil {
		return err
	}
	log := new(heldLog)
	return a.runDaemon(ctx, flags, log, func(signInURL string) {
		// The log is opened only now, so that a refused start leaves the data
		// directory as it was.
		file, err := openLog(filepath.Join(flags.Data, logName))
		if err != nil {
			// A full or read-only disk is no reason to stop serving it.
			file, err = os.OpenFile(os.DevNull, os.O_WRONLY, 0)
		}
		if err == nil {
			log.release(file)
			_ = unix.Dup3(int(file.Fd()), unix.Stderr, 0)
		}
		_, _ = fmt.Fprintln(os.Stdout, readyPrefix+signInURL)
		_ = unix.Dup3(unix.Stderr, unix.Stdout, 0)
	})
}

func openLog(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > maxLogSize {
		_ = os.Rename(path, path+".1")
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
}

// A heldLog keeps lines in memory until it is given a file.
type heldLog struct {
	mu   sync.Mutex // guards held and file
	held bytes.Buffer
	file io.Writer
}

func (l *heldLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == nil {
		return l.held.Write(p)
	}
	return l.file.Write(p)
}

func (l *heldLog) release(file io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, _ = l.held.WriteTo(file)
	l.file = file
}
