// Package mountpoint finds, prepares and clears the directories at which a
// ring is mounted, without depending on the daemon behind them.
package mountpoint

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/fault"
)

// Subtype is what follows "fuse." in the type of a ring's mount.
const Subtype = "ipfsring"

// Type is the type of a ring's mount.
const Type = "fuse." + Subtype

// The ways in which Unmount is refused.
var (
	ErrBusy       = errors.New("is in use; close its files and leave it, then try again")
	ErrNotMounted = errors.New("is not a mounted ring")
)

// Resolve returns path without symlinks, as far as it exists. It does not look
// into the last element unless that is a symlink, so a dead mount is no obstacle.
func Resolve(path string) string {
	const maxLinks = 40
	path, _ = filepath.Abs(path)
	for range maxLinks {
		parent := filepath.Dir(path)
		if parent == path {
			break
		}
		parent = Resolve(parent)
		path = filepath.Join(parent, filepath.Base(path))
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if path = filepath.Clean(target); !filepath.IsAbs(target) {
			path = filepath.Join(parent, target)
		}
		if _, err := os.Stat(path); errors.Is(err, unix.ELOOP) {
			break
		}
	}
	return path
}

// Within reports whether path is dir or lies below it. Both are resolved.
func Within(path, dir string) bool {
	return strings.HasPrefix(path+"/", strings.TrimSuffix(dir, "/")+"/")
}

// Find returns the topmost mount at dir, or nil.
func Find(dir string) (*mountinfo.Info, error) {
	dir = Resolve(dir)
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return m.Mountpoint != dir, false })
	if len(mounts) == 0 {
		return nil, err
	}
	return mounts[len(mounts)-1], nil
}

// IsDead reports whether dir is a mount whose daemon has gone.
func IsDead(dir string) bool {
	// Unlike stat, statfs is never answered from a cache.
	err := unix.Statfs(dir, new(unix.Statfs_t))
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}

// Unmount unmounts the ring at dir. If lazy, it does so even while it is in use.
func Unmount(dir string, lazy bool) error {
	info, err := Find(dir)
	if err != nil {
		return err
	} else if info == nil || info.FSType != Type {
		return fmt.Errorf("%s %w", dir, ErrNotMounted)
	}
	flags, option := unix.UMOUNT_NOFOLLOW, "-u"
	if lazy {
		flags, option = flags|unix.MNT_DETACH, "-uz"
	}
	if err = unix.Unmount(info.Mountpoint, flags); errors.Is(err, unix.EPERM) {
		err = runHelper(option, "--", info.Mountpoint)
	}
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%s %w", dir, ErrBusy)
	} else if err != nil {
		return fmt.Errorf("cannot unmount %s: %w", dir, err)
	}
	return nil
}

var errNoHelper = errors.New("fusermount3 is not installed; install the fuse3 package")

func helper() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errNoHelper
}

func runHelper(args ...string) error {
	path, err := helper()
	if err != nil {
		return err
	}
	command := exec.Command(path, args...)
	command.Env = append(os.Environ(), "LC_ALL=C")
	output, err := command.CombinedOutput()
	if said := strings.TrimSpace(string(output)); err != nil && strings.HasSuffix(said, "busy") {
		return unix.EBUSY
	} else if err != nil && said != "" {
		return errors.New(said)
	}
	return err
}

// CheckAccess says what to install or permit if this user cannot mount.
func CheckAccess(allowOther bool) error {
	if err := unix.Access("/dev/fuse", unix.R_OK|unix.W_OK); errors.Is(err, fs.ErrNotExist) {
		return errors.New("/dev/fuse does not exist; run `modprobe fuse`, or start the container with --device /dev/fuse --cap-add SYS_ADMIN")
	} else if err != nil {
		return fmt.Errorf("/dev/fuse cannot be opened (%w); as root, run `chmod 666 /dev/fuse`", err)
	}
	if os.Geteuid() == 0 {
		return nil
	}
	if _, err := helper(); err != nil || !allowOther {
		return err
	}
	// If the file cannot be read, fusermount will have its say.
	settings, err := os.ReadFile("/etc/fuse.conf")
	permits := func(line string) bool { return strings.TrimSpace(line) == "user_allow_other" }
	if !errors.Is(err, fs.ErrPermission) && !slices.ContainsFunc(strings.Split(string(settings), "\n"), permits) {
		return errors.New("--allow-other is not permitted to users; as root, add the line user_allow_other to /etc/fuse.conf")
	}
	return nil
}

// Prepare makes sure that a ring can be mounted at dir, and clears a mount that
// a crash left there. It reports whether dir has entries that a mount would hide.
func Prepare(dir string) (hides bool, err error) {
	for {
		info, err := Find(dir)
		if err != nil {
			return false, err
		} else if info == nil || info.FSType == "autofs" {
			break
		}
		if info.FSType != Type || !IsDead(dir) {
			return false, fault.Refused.Errorf("%s is in use: %s is mounted there; unmount it, or choose another directory", dir, info.Source)
		}
		if err := Unmount(dir, true); err != nil {
			return false, err
		}
	}
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, fault.Refused.Errorf("cannot mount at %s (%w); choose a directory of your own", dir, errors.Unwrap(err))
	}
	return len(entries) > 0, nil
}
