package cli

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
)

func TestUnmountReportsHowTheDaemonEnded(t *testing.T) {
	busy := errors.New("it is busy")
	for name, c := range map[string]struct {
		alive, clean, readOnly bool
		unmount                error
		want                   string
	}{
		"clean":                    {alive: true, clean: true},
		"unclean":                  {alive: true, want: "did not stop cleanly"},
		"busy":                     {alive: true, unmount: busy, want: busy.Error()},
		"dead":                     {},
		"read-only, after a crash": {alive: true, readOnly: true},
	} {
		data := t.TempDir()
		lock, err := os.Create(filepath.Join(data, daemon.LockName))
		must(t, err)
		_, err = lock.WriteString("running")
		must(t, err)
		if c.alive {
			must(t, flock(lock, unix.LOCK_EX))
		}
		r := newRun(t)
		stopped := make(chan error, 1)
		r.stopper.unmount = func(string) error {
			go func() {
				var err error
				if c.clean {
					err = lock.Truncate(0)
				}
				stopped <- errors.Join(err, lock.Close())
			}()
			return c.unmount
		}
		err = r.stopper.stopDaemon("ring", data, c.readOnly)
		must(t, <-stopped)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v", name, err)
		}
		if warned := r.stderr.Len() > 0; warned == c.alive {
			t.Errorf("%s: it said %q", name, &r.stderr)
		}
	}
}

func TestAReadOnlyDaemonNeedsNoLockFile(t *testing.T) {
	r := newRun(t)
	r.stopper.unmount = func(string) error { return nil }
	must(t, r.stopper.stopDaemon("ring", t.TempDir(), true))
	if err := r.stopper.stopDaemon("ring", t.TempDir(), false); err == nil {
		t.Error("a daemon that writes was not waited for, and nothing said so")
	}
}

func TestAMountIsFoundThroughLinks(t *testing.T) {
	home, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	t.Chdir(home)
	must(t, errors.Join(os.Mkdir("real", 0o700), os.Symlink("real", "parent"), os.Symlink("parent/ring/", "short")))
	for _, dir := range []string{"real/ring/", "parent/ring", "short"} {
		if got := mountpoint.Resolve(dir); got != home+"/real/ring" {
			t.Errorf("%s is %s", dir, got)
		}
	}
	newRun(t).expect(t, "ipfsring unmount real", statusFailed, "no ring is mounted")
}
