package cli

import (
	"context"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/control/controltest"
	"github.com/ipfsring/ipfsring/internal/fault"
)

type failingSync struct{ controltest.Service }

func (*failingSync) Sync(context.Context) error { return fault.NoSpace.Errorf("the disk is full") }

func TestNothingIsReportedWithoutItsSync(t *testing.T) {
	svc := new(failingSync)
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

func TestDamageLeavesNoPartialFile(t *testing.T) {
	svc := new(controltest.Service)
	serve(t, svc)
	key := svc.Add("big", make([]byte, 3<<20))
	svc.Damage(key, 2<<20)
	must(t, os.WriteFile("old", []byte("kept"), 0o600))
	for _, flags := range []string{"", "-o new", "-o old", "-O"} {
		newRun(t).expect(t, "ipfsring ctl get "+key.String()+" "+flags, statusFailed, "is damaged")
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
		if got := (getFlags{storedName: true}).target(api.Opened{Name: name}); got != want {
			t.Errorf("%q is written to %q", name, got)
		}
	}
}

func TestAPipeIsWrittenInPlace(t *testing.T) {
	svc := new(controltest.Service)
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
	svc := new(controltest.Service)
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
