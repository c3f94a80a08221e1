package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/moby/sys/mountinfo"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
)

const (
	mountType = "fuse.ipfsring"
	// lockName is the file in the data directory that the daemon locks until
	// everything is on disk, and leaves empty only after a clean stop.
	lockName = "lock"
)

func (a *app) unmountCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "unmount DIR",
		Aliases: []string{"umount"},
		Short:   "Stop the daemon that is mounted at DIR",
		Long: `Stop the daemon that is mounted at DIR, and return once everything is on disk.
A mount that a crash left dead is cleared.`,
		Args:              one,
		ValidArgsFunction: completeFolder,
		RunE: func(_ *cobra.Command, args []string) error {
			mount, err := findMount(args[0])
			if err != nil {
				return err
			}
			return a.stopDaemon(mount.Mountpoint, mount.Source)
		},
	}
}

func findMount(dir string) (*mountinfo.Info, error) {
	path, err := mountPath(dir)
	if err != nil {
		return nil, cannot("unmount", dir, err)
	}
	mounts, err := mountinfo.GetMounts(nil)
	if err != nil {
		return nil, fmt.Errorf("cannot list the mounts: %w", err)
	}
	// The last mount at a path is the one on top.
	for _, mount := range slices.Backward(mounts) {
		switch {
		case mount.Mountpoint != path:
		case mount.FSType == mountType:
			return mount, nil
		default:
			return nil, fmt.Errorf("%s is a mount of %s, not of ipfsring; use umount for it", dir, mount.FSType)
		}
	}
	return nil, fmt.Errorf("no ring is mounted at %s; findmnt -t %s lists those that are", dir, mountType)
}

// mountPath resolves dir as the kernel lists it, without looking at dir itself:
// a dead mount fails every stat.
func mountPath(dir string) (string, error) {
	path, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	const maxLinks = 40
	for range maxLinks {
		parent, err := filepath.EvalSymlinks(filepath.Dir(path))
		if err != nil {
			return "", err
		}
		path = filepath.Join(parent, filepath.Base(path))
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil //nolint:nilerr // it is no symlink
		}
		if path = filepath.Clean(target); !filepath.IsAbs(target) {
			path = filepath.Join(parent, target)
		}
	}
	return "", unix.ELOOP
}

// stopDaemon unmounts dir, and waits for the daemon of the data directory to finish.
func (a *app) stopDaemon(dir, data string) error {
	lock, lockErr := os.Open(filepath.Join(data, lockName))
	if lockErr != nil {
		if err := a.unmount(dir); err != nil {
			return err
		}
		return fmt.Errorf("%s is unmounted, but its daemon may still be writing: %w", dir, lockErr)
	}
	defer func() { _ = lock.Close() }()
	wasDead := flock(lock, unix.LOCK_SH|unix.LOCK_NB) == nil
	if err := a.unmount(dir); err != nil {
		return err
	}
	if wasDead {
		a.warn("the daemon had died, and its mount is now cleared; the next start recovers every file that was closed")
		return nil
	}
	if err := flock(lock, unix.LOCK_SH); err != nil {
		return cannot("wait for", lock.Name(), err)
	}
	info, err := lock.Stat()
	if err == nil && info.Size() > 0 {
		return fmt.Errorf("%s is unmounted, but its daemon did not stop cleanly; see its log, and mount it again to recover", dir)
	}
	return err
}

func flock(file *os.File, how int) error {
	for {
		if err := unix.Flock(int(file.Fd()), how); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
