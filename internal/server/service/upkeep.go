package service

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// An upkeepService is the api.Upkeep of a daemon.
type upkeepService struct{ *core }

func (s upkeepService) Status(ctx context.Context, wait bool, progress api.OnProgress) (api.Status, error) {
	if !wait {
		return s.status(ctx)
	}
	return during(progress, s.ringWide(ctx, "copying"), func() (api.Status, error) {
		for {
			// Words and names that are still on their way would be copies to make a moment later.
			s.store.Index(ctx)
			_ = s.store.Publisher.Flush(ctx)
			pending, err := s.host.Driver.Converge(ctx)
			if err != nil {
				return api.Status{}, err
			}
			if pending == 0 {
				status, err := s.status(ctx)
				if err != nil || status.Pending == 0 {
					return status, err
				}
			}
			if !loops.Pause(ctx, 200*time.Millisecond) {
				return api.Status{}, ctx.Err()
			}
		}
	})
}

func (s upkeepService) status(ctx context.Context) (api.Status, error) {
	status, err := s.host.Health.Status(ctx)
	s.store.Scrubber.AddTo(ctx, &status)
	status.Mount = s.cfg.Mount
	status.Own = s.ownDirs()
	return status, err
}

func (s upkeepService) Check(ctx context.Context, repair bool, progress api.OnProgress, row func(api.Problem) error) (_ api.Checked, err error) {
	defer s.meter.Observe("check", time.Now(), &err)
	if err := s.writable(); repair && err != nil {
		return api.Checked{}, err
	}
	return s.store.Checker.Check(ctx, repair, progress, row)
}

func (s upkeepService) Prune(ctx context.Context, req api.PruneRequest, row func(api.File) error) (err error) {
	defer s.meter.Observe("prune", time.Now(), &err)
	if err := s.writable(); !req.DryRun && err != nil {
		return err
	}
	err = s.store.Pruner.Prune(ctx, req, func(listed objects.Listed) error { return row(s.describe(listed.Key, listed.Content)) })
	s.store.Trash.AwaitVisible()
	return cmp.Or(err, s.store.Sync(ctx))
}

func (s upkeepService) GC(ctx context.Context, progress api.OnProgress) (_ api.Collected, err error) {
	defer s.meter.Observe("gc", time.Now(), &err)
	if err := s.writable(); err != nil {
		return api.Collected{}, err
	}
	before := s.host.Health.Counters().DiskBytes
	return during(progress, func() api.Progress {
		return api.Progress{Stage: "giving space back", Done: max(before-s.host.Health.Counters().DiskBytes, 0), Bytes: true}
	}, func() (api.Collected, error) { return s.store.GC(ctx) })
}

// ownDirs leaves out a directory that is missing or unreadable, since no client can store it either.
func (s upkeepService) ownDirs() (own api.OwnDirs) {
	for _, dir := range s.host.Disks.Dirs() {
		var stat unix.Stat_t
		if err := unix.Stat(dir, &stat); err == nil {
			own.Data = append(own.Data, api.Inode{Device: stat.Dev, Number: stat.Ino})
		}
	}
	if s.cfg.Mount != "" {
		own.MountDevice = mountpoint.Device(s.cfg.Mount)
	}
	return own
}
