package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/transport"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

// TestMain lets scripts run this binary as ipfsring, with a daemon that can be told to fail.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){program: func() {
		a := newApp(os.Stdin, os.Stdout, os.Stderr)
		a.launcher.daemon = failingDaemon
		os.Exit(a.main(context.Background(), os.Args))
	}})
}

// failingDaemon is the daemon, unless its zone names a way to fail.
func failingDaemon(ctx context.Context, cfg daemon.Config, log *logrus.Logger, ready func(string)) error {
	log.Info("starting")
	switch cfg.Zone {
	case "invalid", "refused":
		return fault.Kind(cfg.Zone).Errorf("the zone is %s", cfg.Zone)
	case "panic":
		panic("boom")
	}
	return daemon.Run(ctx, cfg, log, ready)
}

// startDaemon runs a daemon in this process. stop may be called twice.
func startDaemon(cfg daemon.Config) (stop func() error, err error) {
	ctx, cancel := context.WithCancel(context.Background())
	log := logrus.New()
	log.SetOutput(io.Discard)
	ready := make(chan struct{})
	ended := make(chan error, 1)
	go func() { ended <- daemon.Run(ctx, cfg, log, func(string) { close(ready) }) }()
	select {
	case err := <-ended:
		cancel()
		return nil, err
	case <-ready:
	}
	return sync.OnceValue(func() error {
		cancel()
		return <-ended
	}), nil
}

// startHosts is the script command "hosts NAME...". It starts a ring whose data
// directories have those names, and then stops the last host.
func startHosts(ts *testscript.TestScript, _ bool, names []string) {
	secret := ts.MkAbs("secret")
	ts.Check(os.WriteFile(secret, []byte(transport.NewSecret()), 0o600))
	var join []string
	var stopLast func() error
	for _, name := range names {
		cfg := daemon.Config{
			Flags:   host.Flags{Data: ts.MkAbs(name), Name: name, Machines: 3, RepairAfter: api.DefaultRepairAfter},
			History: api.DefaultHistory,
			Listen:  rig.FreeAddress(), Join: join, SecretFile: secret,
		}
		stop, err := startDaemon(cfg)
		ts.Check(err)
		ts.Defer(func() { _ = stop() })
		join = append(join, cfg.Listen)
		stopLast = stop
	}
	ts.Check(ts.Exec(program, "ctl", "--data", names[0], "status", "--wait"))
	ts.Check(stopLast())
	for deadline := time.Now().Add(rig.Patience); !strings.Contains(ts.ReadFile("stdout"), " down "); {
		if time.Now().After(deadline) {
			ts.Fatalf("the stopped host is still listed as up")
		}
		ts.Check(ts.Exec(program, "ctl", "--data", names[0], "host", "list"))
	}
}

// like is the script command "like FILE". It compares standard output with FILE,
// in which * stands for a part of a line that varies, such as a time.
func like(ts *testscript.TestScript, _ bool, args []string) {
	want := ts.ReadFile(args[0])
	pattern := strings.ReplaceAll(regexp.QuoteMeta(want), `\*`, `.+`)
	if !regexp.MustCompile("^" + pattern + "$").MatchString(ts.ReadFile("stdout")) {
		ts.Fatalf("the output is not like\n%s", want)
	}
}

// TestScripts runs the transcripts in testdata, each beside a daemon of its own.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:           "testdata",
		UpdateScripts: os.Getenv("UPDATE_SCRIPTS") != "",
		Cmds:          map[string]func(*testscript.TestScript, bool, []string){"hosts": startHosts, "like": like},
		Setup: func(env *testscript.Env) error {
			cfg := servicetest.SmallRing()
			cfg.Data = filepath.Join(env.WorkDir, ".data")
			cfg.Order = 80
			stop, err := startDaemon(daemon.Config{Flags: cfg, Trash: api.DefaultTrash, History: api.DefaultHistory})
			if err != nil {
				return err
			}
			env.Defer(func() {
				if err := stop(); err != nil {
					env.T().Fatal(err)
				}
			})
			env.Setenv("IPFSRING_DATA", cfg.Data)
			if zone, ok := os.LookupEnv("TZ"); ok {
				env.Setenv("TZ", zone)
			}
			// The race detector would otherwise sleep for a second at each exit.
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A run is the program in this process, with its output kept.
type run struct {
	*app
	stdout, stderr bytes.Buffer
}

// newRun returns a run that fails the test if it starts a daemon.
func newRun(t *testing.T) *run {
	r := new(run)
	r.app = newApp(strings.NewReader(""), &r.stdout, &r.stderr)
	r.launcher.daemon = func(context.Context, daemon.Config, *logrus.Logger, func(string)) error {
		t.Error("a daemon was started")
		return errors.ErrUnsupported
	}
	return r
}

// expect runs a command line, whose words hold no spaces, and checks its status
// and that any error is one line with the given text.
func (r *run) expect(t *testing.T, line string, status int, text string) {
	t.Helper()
	got := r.main(t.Context(), strings.Fields(line))
	said := r.stderr.String()
	if got != status || !strings.Contains(said, text) || status != statusDone && strings.Count(said, program+": ") != 1 {
		t.Errorf("%s: status %d, want %d with %q; it said: %s", line, got, status, text, said)
	}
}

// serve starts a daemon for the test's default data directory, and moves to an empty folder.
func serve(t *testing.T, svc api.Service) {
	t.Helper()
	data := t.TempDir()
	t.Setenv("IPFSRING_DATA", data)
	t.Chdir(t.TempDir())
	server, err := control.Listen(control.SocketPath(data, ""))
	must(t, err)
	t.Cleanup(server.Close)
	server.Serve(svc, logrus.New())
}

func expectFiles(t *testing.T, want ...string) {
	t.Helper()
	got, err := filepath.Glob("*")
	if err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("the folder holds %v, want %v (%v)", got, want, err)
	}
}
