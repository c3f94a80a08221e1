package service

import (
	"context"
	"errors"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

func (s fileService) Remove(ctx context.Context, ref api.KeyRef, from api.MachineRef) (removed api.Removed, err error) {
	defer s.meter.Observe(metrics.Remove, time.Now(), &err)
	_, err = s.RemoveAll(ctx, api.RemoveRequest{Key: ref, From: from}, func(row api.Removed) error {
		removed = row
		s.meter.ObservePath(row.Path)
		return nil
	})
	return removed, err
}

func (s fileService) RemoveAll(ctx context.Context, req api.RemoveRequest, row func(api.Removed) error) (spared int64, err error) {
	if err := s.writable(); err != nil && !req.DryRun {
		return 0, err
	}
	key, route, err := s.reach(ctx, req.Key, req.From)
	if err != nil {
		return 0, err
	}
	file, err := s.store.Objects.Stat(ctx, key)
	if req.Recursive && file.Listing && (err == nil || errors.Is(err, fault.NotFound)) {
		defer s.store.Trash.AwaitVisible()
		return s.store.Pruner.RemoveFolder(ctx, key, req.DryRun, func(gone objects.Removed) error {
			route := s.routeOrOwner(ctx, req.From, gone.Key)
			return row(api.Removed{Key: gone.Key, Size: gone.Size, ID: route.ID, Names: gone.Names, Path: route.Path, Expires: expiry(gone.Removal)})
		})
	}
	if err != nil {
		return 0, err
	}
	removed := api.Removed{Key: key, Size: file.Size, ID: route.ID, Path: route.Path}
	removed.Places, err = s.host.Reader.Places(ctx, record.Files, key[:])
	if err != nil {
		return 0, err
	}
	removed.Tags, err = s.store.Tagged(ctx, key)
	if err != nil {
		return 0, err
	}
	if req.DryRun {
		removed.Names = s.store.Objects.NamesOf(key, objects.MaxNames)
		return 0, row(removed)
	}
	file, moved, err := s.store.Trash.Remove(ctx, key)
	if err != nil {
		return 0, err
	}
	s.store.Trash.AwaitVisible()
	removed.Names = objects.PathsOf(moved)
	removed.Expires = expiry(file.Removal)
	return 0, row(removed)
}

// expiry returns when a file leaves the trash, or the zero time if it is not there.
func expiry(removal record.Removal) time.Time {
	if removal.Purged || removal.Expires == 0 {
		return time.Time{}
	}
	return time.UnixMilli(removal.Expires)
}
