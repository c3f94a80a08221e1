package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/base/logging"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
)

const daemonHelp = `--machines, --bits, --ids and --order shape a new ring and are remembered, so the
same command line always starts it again; a flag that the ring overrules gets a
warning. ipfsring stop, SIGINT and SIGTERM stop the daemon cleanly.`

// A launcher starts the daemon, in this process or in the background.
type launcher struct {
	*console
	daemons *finder
	// Tests replace daemon.
	daemon func(ctx context.Context, cfg daemon.Config, log *logrus.Logger, ready func(signInURL string)) error
	args   []string // without the program's name
	// mountHelper is set if mount(8) ran the program.
	mountHelper bool
}

func (l *launcher) mountCommand() *cobra.Command {
	return l.daemonCommand(&cobra.Command{
		Use:   "mount DIR",
		Short: "Run the daemon, and mount the ring at DIR",
		Long: `Run the daemon, and mount the ring at DIR, which is created if it is missing.
Any file written there is stored under its key; the root lists the keys.

` + daemonHelp,
		Example: `  ipfsring mount ~/ring --background
  ipfsring mount ./ring --data ./data --bits 5 --ids 1,4,9,11,14,18,20,21,28
  ipfsring mount ~/ring --listen b:7946 --secret-file ring.secret --join a:7946`,
		Args:              one,
		ValidArgsFunction: completeFolder,
	})
}

func (l *launcher) serveCommand() *cobra.Command {
	return l.daemonCommand(&cobra.Command{
		Use:     "serve",
		Short:   "Run the daemon without a mount",
		Long:    "Run the daemon without a mount, for ipfsring ctl, HTTP and other hosts.\n\n" + daemonHelp,
		Example: "  ipfsring serve --http 127.0.0.1:8080",
		Args:    arity(0, 0),
	})
}

func (l *launcher) daemonCommand(cmd *cobra.Command) *cobra.Command {
	flags := addDaemonFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) > 0 {
			flags.Mount = args[0]
		}
		flags.Socket = l.daemons.socket
		flags.Data, err = l.daemons.dataDir()
		if err != nil {
			return err
		}
		if err := flags.makeAbsolute(); err != nil {
			return err
		}
		if err := flags.shares.resolve(flags.Data); err != nil {
			return err
		}
		if err := flags.checkCapacity(cmd); err != nil {
			return err
		}
		switch {
		case !flags.background:
			return l.runDaemon(cmd.Context(), flags, newLogger(flags, l.stderr), l.announce)
		case os.Getenv(detachedVariable) != "":
			return l.runDetached(cmd.Context(), flags)
		}
		return l.detach(cmd.Context(), flags)
	}
	return cmd
}

// runDaemon runs the daemon in this process until it is stopped.
func (l *launcher) runDaemon(ctx context.Context, flags *daemonFlags, log *logrus.Logger, ready func(signInURL string)) error {
	defer logging.CountRepeats(log)()
	// A reader of the log that goes away must not take the ring with it.
	brokenPipes := make(chan os.Signal, 1)
	signal.Notify(brokenPipes, syscall.SIGPIPE)
	defer signal.Stop(brokenPipes)

	ctx, stop := signal.NotifyContext(ctx, stopSignals()...)
	defer stop()
	ctx, cancel := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	tell := func(state string) {
		if _, err := systemd.SdNotify(false, state); err != nil {
			log.WithError(err).Warn("cannot notify systemd")
		}
	}
	defer context.AfterFunc(ctx, func() { tell(systemd.SdNotifyStopping) })()

	// Once it is mounted, resolving the path would be a request to the daemon itself.
	mount := mountpoint.Resolve(flags.Mount)
	err := l.daemon(ctx, flags.Config, log, func(signInURL string) {
		if flags.Mount != "" {
			watcher.Go(func() { stopIfOutlived(ctx, mount, log, cancel) })
		}
		ready(signInURL)
		tell(systemd.SdNotifyReady)
	})
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil // stopped while starting
	}
	return err
}

// stopIfOutlived stops a daemon whose directory is unmounted while a bind mount,
// or a copy in another mount namespace, would keep it running.
func stopIfOutlived(ctx context.Context, dir string, log *logrus.Logger, stop func()) {
	if mountpoint.AwaitOutlived(ctx, dir) {
		log.Warnf("%s was unmounted while another mount of the ring remains; that one stops working, so unmount it too", dir)
		stop()
	}
}

type signIn struct {
	URL string `json:"sign_in_url"`
}

// announce prints the sign-in link as a result, since its token must stay out of the log.
func (l *launcher) announce(signInURL string) {
	if signInURL != "" {
		// A failure stays in the writer, and is reported at the end.
		_ = emit(l.console, signIn{signInURL}, func(s signIn) string { return "Dashboard: " + s.URL + "\n" })
		_ = l.flush()
	}
}

func newLogger(flags *daemonFlags, out io.Writer) *logrus.Logger {
	level, _ := logrus.ParseLevel(flags.logLevel) // the flag takes no other
	log := logrus.New()
	log.SetOutput(out)
	log.SetLevel(level)
	if flags.logFormat == "json" {
		log.SetFormatter(&logrus.JSONFormatter{})
	} else {
		// With colours, logrus would print a message's control characters raw.
		log.SetFormatter(&logrus.TextFormatter{FullTimestamp: true, DisableColors: true})
	}
	return log
}
