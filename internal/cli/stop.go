package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
)

// A stopper stops a daemon, and clears its mount.
type stopper struct {
	*console
	daemons *finder
	// Tests replace unmount.
	unmount func(dir string) error
}

func unmountRing(dir string) error { return mountpoint.Unmount(dir, mountpoint.IsDead(dir)) }

func (s *stopper) stopCommand() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "stop",
		Short: "Stop the daemon, with or without a mount",
		Long: `Stop the daemon that ipfsring ctl would talk to, and return once everything is
on disk. It is refused while a file in the mount is open, or a bind mount of the
ring remains. A mount that a crash left dead is cleared.`,
		Args: arity(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := s.daemons.dial(cmd.Context())
			if ring, ok := s.daemons.deadMount(); ok && errors.Is(err, control.ErrNoDaemon) {
				return s.stopDaemon(ring.Dir, ring.Data, false)
			}
			if err != nil {
				return err
			}
			defer client.Close()
			return client.Stop(cmd.Context(), force)
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "stop even if the mount is in use; open files keep what was last closed")
	return cmd
}

func (s *stopper) unmountCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "unmount DIR",
		Aliases: []string{"umount"},
		Short:   "Stop the daemon that is mounted at DIR",
		Long: `Stop the daemon that is mounted at DIR, and return once everything is on disk.
It is refused while a file is open, or a bind mount of the ring remains. A mount
that a crash left dead is cleared.`,
		Args:              one,
		ValidArgsFunction: completeFolder,
		RunE: func(_ *cobra.Command, args []string) error {
			dir := args[0]
			mount, err := mountpoint.Find(dir)
			switch {
			case err != nil:
				return fmt.Errorf("cannot list the mounts: %w", err)
			case mount == nil, mount.FSType == "autofs":
				return fmt.Errorf("no ring is mounted at %s; findmnt -t %s lists those that are", dir, mountpoint.Type)
			case mount.FSType != mountpoint.Type:
				return fmt.Errorf("%s is a mount of %s, not of ipfsring; use umount for it", dir, mount.FSType)
			}
			if other := mountpoint.Elsewhere(mount); other != "" && !mountpoint.IsDead(mount.Mountpoint) {
				return fmt.Errorf("the ring at %s is also mounted at %s; remove the bind mount with umount, or stop the container that has it, then try again", dir, other)
			}
			readOnly := slices.Contains(strings.Split(mount.VFSOptions, ","), "ro")
			return s.stopDaemon(mount.Mountpoint, mount.Source, readOnly)
		},
	}
}

// stopDaemon unmounts dir, and waits for the daemon of the data directory to
// finish. A read-only daemon neither makes the lock file nor writes to it.
func (s *stopper) stopDaemon(dir, data string, readOnly bool) error {
	lock, lockErr := os.Open(filepath.Join(data, daemon.LockName))
	if lockErr != nil {
		if err := s.unmount(dir); err != nil || readOnly {
			return err
		}
		return fmt.Errorf("%s is unmounted, but its daemon may still be writing: %w", dir, lockErr)
	}
	defer func() { _ = lock.Close() }()
	wasDead := flock(lock, unix.LOCK_SH|unix.LOCK_NB) == nil
	// After the unmount, the lock may already be the next daemon's.
	holder := lockHolder(lock)
	if err := s.unmount(dir); err != nil {
		return err
	}
	if wasDead {
		s.warn("the daemon had died, and its mount is now cleared; the next start recovers every file that was closed")
		return nil
	}
	if err := s.awaitLock(lock, holder); err != nil {
		return cannot("wait for", lock.Name(), err)
	}
	info, err := lock.Stat()
	if err == nil && info.Size() > 0 && !readOnly {
		return fmt.Errorf("%s is unmounted, but its daemon did not stop cleanly; see its log, and mount it again to recover", dir)
	}
	return err
}

// awaitLock waits for the daemon to let go of lock. Its process may be nil.
func (s *stopper) awaitLock(lock *os.File, holder *os.Process) error {
	const quietWait = 2 * time.Second
	locked := make(chan error, 1)
	go func() { locked <- flock(lock, unix.LOCK_SH) }()
	select {
	case err := <-locked:
		return err
	case <-time.After(quietWait):
	}
	// A mount that neither process can see keeps the daemon running. If it is
	// only slow to stop, the signal changes nothing.
	if holder != nil && holder.Signal(unix.SIGTERM) == nil {
		s.hint("The ring is unmounted; waiting for its daemon to finish")
	} else {
		s.warn("waiting for the daemon that holds " + lock.Name() + "; if a container still has the ring mounted, stop it, or send the daemon SIGTERM")
	}
	return <-locked
}
