package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/daemon"
	"github.com/ipfsring/ipfsring/internal/mountpoint"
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
			dir := args[0]
			mount, err := mountpoint.Find(dir)
			switch {
			case err != nil:
				return fmt.Errorf("cannot list the mounts: %w", err)
			case mount == nil:
				return fmt.Errorf("no ring is mounted at %s; findmnt -t %s lists those that are", dir, mountpoint.Type)
			case mount.FSType != mountpoint.Type:
				return fmt.Errorf("%s is a mount of %s, not of ipfsring; use umount for it", dir, mount.FSType)
			}
			return a.stopDaemon(mount.Mountpoint, mount.Source)
		},
	}
}

// stopDaemon unmounts dir, and waits for the daemon of the data directory to finish.
func (a *app) stopDaemon(dir, data string) error {
	lock, lockErr := os.Open(filepath.Join(data, daemon.LockName))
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
