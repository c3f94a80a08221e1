package cli

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

func TestNothingIsReportedWithoutItsSync(t *testing.T) {
	svc := servicetest.New(t)
	svc.OnSync = func(context.Context) error { return fault.NoSpace.Errorf("the disk is full") }
	serve(t, svc)
	key := svc.Add("", []byte("x")).String()
	for _, line := range []string{"put -", "put -r .", "rm " + key, "restore " + key, "snapshot"} {
		r := newRun(t)
		r.expect(t, "ipfsring ctl "+line, statusFailed, "may not be on disk: the disk is full")
		if r.stdout.Len() > 0 {
			t.Errorf("%s printed %s", line, &r.stdout)
		}
	}
}

// corrupt flips a bit of the first place in a pack that holds part.
func corrupt(t *testing.T, data string, part []byte) {
	t.Helper()
	packs, err := filepath.Glob(filepath.Join(data, "machines", "*", "*.pack"))
	must(t, err)
	for _, path := range packs {
		pack, err := os.ReadFile(path)
		must(t, err)
		if at := bytes.Index(pack, part); at >= 0 {
			pack[at] ^= 1
			must(t, os.WriteFile(path, pack, 0o600))
			return
		}
	}
	t.Fatal("no pack holds the bytes to damage")
}

func TestDamageLeavesNoPartialFile(t *testing.T) {
	cfg := servicetest.SmallRing()
	cfg.Data = t.TempDir()
	svc := servicetest.Start(t, cfg, servicetest.Hooks{})
	serve(t, svc)
	data := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	key := svc.Add("big", data)
	must(t, svc.Sync(t.Context()))
	corrupt(t, cfg.Data, data[2<<20:][:32])
	must(t, os.WriteFile("old", []byte("kept"), 0o600))
	for _, flags := range []string{"", "-o new", "-o old", "-O"} {
		newRun(t).expect(t, "ipfsring ctl get "+key.String()+" "+flags, statusFailed, "no sound copy")
	}
	expectFiles(t, "old")
	if kept, err := os.ReadFile("old"); string(kept) != "kept" {
		t.Errorf("the old file holds %d bytes, %v", len(kept), err)
	}

	r := newRun(t)
	r.expect(t, "ipfsring ctl check --json", statusFailed, "--repair")
	if !strings.HasSuffix(r.stdout.String(), `"damaged":1,"missing":0,"other":0,"repaired":0}`+"\n") {
		t.Errorf("check printed %s", &r.stdout)
	}
}

func TestAStoredNameStaysInTheWorkingDirectory(t *testing.T) {
	key := api.Opened{}.Key.String()
	for name, want := range map[api.Name]string{
		"a/b.txt": "b.txt", "../../up": "up", "/etc/passwd": "passwd", "-": "-",
		"": key, "a/..": key, "/": key, "a\x00b": key, api.Name(strings.Repeat("x", 256)): key,
	} {
		if got := (&getter{storedName: true}).target(api.Opened{Name: name}); got != want {
			t.Errorf("%q is written to %q", name, got)
		}
	}
}

func TestAPipeIsWrittenInPlace(t *testing.T) {
	svc := servicetest.New(t)
	serve(t, svc)
	must(t, syscall.Mkfifo("pipe", 0o600))
	pipe, err := os.OpenFile("pipe", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	defer func() { _ = pipe.Close() }()
	newRun(t).expect(t, "ipfsring ctl get -o pipe "+svc.Add("", []byte("through")).String(), statusDone, "")
	if got, err := io.ReadAll(pipe); string(got) != "through" {
		t.Errorf("the pipe gave %q, %v", got, err)
	}
}

type failingWriter syscall.Errno

func (w failingWriter) Write([]byte) (int, error) { return 0, syscall.Errno(w) }

func TestAFailingOutputIsAnError(t *testing.T) {
	svc := servicetest.New(t)
	serve(t, svc)
	key := svc.Add("", []byte("x")).String()
	for _, line := range []string{"version", "--help", "hash", "ctl ls", "ctl status", "ctl btree 4", "ctl put -", "ctl get " + key} {
		r := newRun(t)
		r.out.Reset(output{failingWriter(syscall.ENOSPC)})
		r.expect(t, "ipfsring "+line, statusFailed, "cannot write to standard output")

		r = newRun(t)
		r.out.Reset(output{failingWriter(syscall.EPIPE)})
		if status := r.main(t.Context(), strings.Fields("ipfsring -q "+line)); status != statusFailed || r.stderr.Len() > 0 {
			t.Errorf("%s into a closed pipe: status %d, %s", line, status, &r.stderr)
		}
	}
}

func TestTheBarGivesWayToResults(t *testing.T) {
	r := newRun(t)
	for _, step := range []api.Progress{{Stage: "a", Done: 5, Total: 5}, {Stage: "b", Done: 9}, {Stage: "c", Done: 3, Total: 2, Bytes: true}} {
		r.bar.draw(io.Discard, step)
	}
	must(t, r.print("done\n"))
	if r.bar.line != nil {
		t.Error("the bar is still shown")
	}
}
