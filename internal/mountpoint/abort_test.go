package mountpoint

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOnlyALockThatAZombieTookCountsAsStuck(t *testing.T) {
	lock, err := os.Create(filepath.Join(t.TempDir(), "lock"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = lock.Close() }()
	// The child locks the descriptor that it shares with this process, so the lock outlives it.
	child := exec.Command("flock", "3")
	child.ExtraFiles = []*os.File{lock}
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	if err := unix.Waitid(unix.P_PID, child.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil); err != nil {
		t.Fatal(err)
	}
	if !heldByZombie(lock) {
		t.Error("the zombie's lock was not recognised")
	}
	for _, err := range []error{child.Wait(), unix.Flock(int(lock.Fd()), unix.LOCK_UN), unix.Flock(int(lock.Fd()), unix.LOCK_EX)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if heldByZombie(lock) {
		t.Error("a live holder was taken for a zombie")
	}
}
