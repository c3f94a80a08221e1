package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/control"
	"github.com/ipfsring/ipfsring/internal/control/controltest"
	"github.com/ipfsring/ipfsring/internal/fault"
)

// TestMain lets scripts run this binary as ipfsring, with a daemon in memory.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){program: func() {
		a := newApp(os.Stdin, os.Stdout, os.Stderr)
		a.daemon = pretendDaemon
		os.Exit(a.main(context.Background(), os.Args))
	}})
}

// pretendDaemon serves a ring in memory, unless its zone names a way to fail.
func pretendDaemon(ctx context.Context, cfg api.Config, log *logrus.Logger, ready func(string)) error {
	log.Info("starting")
	switch cfg.Zone {
	case "invalid", "refused":
		return fault.Kind(cfg.Zone).Errorf("the zone is %s", cfg.Zone)
	case "panic":
		panic("boom")
	}
	if err := os.MkdirAll(cfg.Data, 0o700); err != nil {
		return err
	}
	server, err := control.Listen(control.SocketPath(cfg.Data, cfg.Socket))
	if err != nil {
		return err
	}
	defer server.Close()
	server.Serve(new(controltest.Service), log)
	ready(cfg.HTTP)
	<-ctx.Done()
	return nil
}

// TestScripts runs the transcripts in testdata, each beside a daemon of its own.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:           "testdata",
		UpdateScripts: os.Getenv("UPDATE_SCRIPTS") != "",
		Setup: func(env *testscript.Env) error {
			data := filepath.Join(env.WorkDir, ".data")
			if err := os.Mkdir(data, 0o700); err != nil {
				return err
			}
			server, err := control.Listen(control.SocketPath(data, ""))
			if err != nil {
				return err
			}
			server.Serve(new(controltest.Service), logrus.New())
			env.Defer(server.Close)
			env.Setenv("IPFSRING_DATA", data)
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
	r.daemon = func(context.Context, api.Config, *logrus.Logger, func(string)) error {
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
