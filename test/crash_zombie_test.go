package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ipfsring/ipfsring/internal/rig"
)

// threadStates returns the letter that ps shows for each of a process's threads.
func threadStates(pid int) (states string) {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
	for _, path := range paths {
		stat, _ := os.ReadFile(path)
		if _, rest, ok := strings.Cut(string(stat), ") "); ok {
			states += rest[:1]
		}
	}
	return states
}

func TestStartFreesADaemonThatWasKilledWhileItWaitedForTheKernel(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("breaking off a mount needs root, or /sys/fs/fuse/connections")
	}
	t.Parallel()
	h := rig.Start(t)
	kept, removed := h.Write("kept", []byte("kept")), h.Write("removed", []byte("removed"))
	reader, err := os.Open(h.Path(removed))
	rig.Must(t, err)
	// This rename holds the root's lock while a terabyte of zeros is hashed.
	const script = `open F, ">", $ARGV[0] and truncate F, 2**40 and rename $ARGV[0], $ARGV[1] or exit 1`
	rename, empty := exec.Command("perl", "-e", script, h.Path("huge"), h.Path(rig.Key(nil))), bytesOnDisk(t, h.Data)
	rig.Must(t, rename.Start())
	rig.Eventually(t, "the rename to begin", func() bool { return bytesOnDisk(t, h.Data) > empty+256<<10 })
	h.Ctl("rm", removed)

	zombie := h.PID()
	h.Signal(syscall.SIGKILL)
	rig.Eventually(t, "the daemon to be stuck", func() bool {
		states := threadStates(zombie)
		return states == "ZD" || states == "DZ"
	})
	h.Launch()
	if rename.Wait() == nil {
		t.Error("the rename succeeded")
	}
	// Its mount is dead.
	_ = reader.Close()
	h.AwaitMount()
	rig.Eventually(t, "the killed daemon to end", func() bool { return threadStates(zombie) == "" })
	if keys := h.Keys(); len(keys) != 1 {
		t.Errorf("the ring lists %q", keys)
	}
	h.Holds(kept)
}
