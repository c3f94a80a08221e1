package test

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// A daemon that waited in the kernel for the lock that a request holds could never end.
func TestDaemonEndsWhenKilledWhileARequestHoldsItsFolder(t *testing.T) {
	t.Parallel()
	h := rig.Start(t)
	kept, removed := h.Write("kept", []byte("kept")), h.Write("removed", []byte("removed"))
	reader, err := os.Open(h.Path(removed))
	rig.Must(t, err)
	// This rename holds the root's lock while a terabyte of zeros is hashed.
	const script = `open F, ">", $ARGV[0] and truncate F, 2**40 and rename $ARGV[0], $ARGV[1] or exit $!`
	rename := exec.Command("perl", "-e", script, h.Path("huge"), h.Path(rig.Key(nil)))
	idle := userTicks(t, h)
	rig.Must(t, rename.Start())
	rig.Eventually(t, "the rename to begin", func() bool { return userTicks(t, h) > idle+30 })
	h.Ctl("rm", removed)

	h.Signal(syscall.SIGKILL)
	for deadline := time.Now().Add(10 * time.Second); h.Running(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			_ = syscall.Unmount(h.Mount, syscall.MNT_FORCE)
			t.Fatal("the killed daemon does not end")
		}
	}
	if err := rename.Wait(); rename.ProcessState.ExitCode() != int(syscall.ECONNABORTED) {
		t.Errorf("the kill did not cut the rename off: %v", err)
	}
	// Its mount is dead.
	_ = reader.Close()
	h.Start()
	if keys := h.Keys(); len(keys) != 1 {
		t.Errorf("the ring lists %q", keys)
	}
	h.Holds(kept)
}

// userTicks returns the hundredths of a second that the daemon has computed for.
func userTicks(t testing.TB, h *rig.Host) int {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", h.PID()))
	rig.Must(t, err)
	ticks, err := strconv.Atoi(strings.Fields(string(stat))[13])
	rig.Must(t, err)
	return ticks
}
