package mountpoint

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// FreeZombie lets a killed daemon end, if one still holds the lock on its data
// directory, and reports whether it tried.
//
// A daemon that is killed while it waits for a folder's lock in the kernel stays
// a zombie, since the request that has the lock waits for the daemon. Breaking
// off the mount's connection fails that request.
func FreeZombie(data string, lock *os.File) bool {
	if !heldByZombie(lock) {
		return false
	}
	mounts, _ := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return m.FSType != Type || m.Source != data, false })
	for _, m := range mounts {
		// Either may fail; the caller finds out by asking for the lock again.
		if errors.Is(unix.Unmount(m.Mountpoint, unix.MNT_FORCE|unix.UMOUNT_NOFOLLOW), unix.EPERM) {
			_ = os.WriteFile(fmt.Sprintf("/sys/fs/fuse/connections/%d/abort", m.Minor), []byte("1"), 0)
		}
	}
	return len(mounts) > 0
}

func heldByZombie(lock *os.File) bool {
	var stat unix.Stat_t
	locks, err := os.ReadFile("/proc/locks")
	if err != nil || unix.Fstat(int(lock.Fd()), &stat) != nil {
		return false
	}
	file := fmt.Sprintf("%02x:%02x:%d", unix.Major(stat.Dev), unix.Minor(stat.Dev), stat.Ino)
	for line := range strings.Lines(string(locks)) {
		// 1: FLOCK ADVISORY WRITE pid device:inode 0 EOF
		if fields := strings.Fields(line); len(fields) > 5 && fields[1] == "FLOCK" && fields[5] == file {
			status, _ := os.ReadFile("/proc/" + fields[4] + "/status")
			return strings.Contains(string(status), "\nState:\tZ")
		}
	}
	return false
}
