package files

import (
	"context"
	"errors"
	"time"

	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/hosting"
	"github.com/ipfsring/ipfsring/internal/names"
	"github.com/ipfsring/ipfsring/internal/record"
)

// Remove moves a file and its names on this host to the trash, and returns them.
func (s *Store) Remove(ctx context.Context, key digest.Key) (record.File, []names.Moved, error) {
	defer s.locks.lock(key)()
	file, err := s.Stat(ctx, key)
	if err != nil {
		return file, nil, err
	}
	// The names go first: one that outlived its content could not be read.
	removal := s.newRemoval(file)
	moved, err := s.names.Trash(key, time.UnixMilli(removal.Expires))
	for seen, tries := file, 0; err == nil && seen.Live(); tries++ {
		if tries == maxOutranked {
			err = errContended
			break
		}
		removal.Stamp = seen.Latest().After(s.cfg.Now())
		seen, err = s.host.PutFile(s.ctx, key, record.File{Removal: removal}, nil)
	}
	if err != nil {
		for _, m := range moved {
			s.warn(s.names.Revive(key, m.Ino), "a name cannot be brought back")
		}
		return file, nil, err
	}
	file.Removal = removal
	s.removed(key, removal, moved)
	return file, moved, nil
}

func (s *Store) newRemoval(file record.File) record.Removal {
	now := s.cfg.Now()
	return record.Removal{At: now.UnixMilli(), Expires: now.Add(s.cfg.Trash).UnixMilli(), Pinned: file.IsPinned(), Purged: s.cfg.Trash <= 0}
}

// removed follows up a removal that this host made.
func (s *Store) removed(key digest.Key, removal record.Removal, moved []names.Moved) {
	s.content.Forget(key)
	s.tell(func(w Watcher) { w.Gone(key, moved) })
	s.notify(key, false)
	s.collectAt(time.UnixMilli(removal.Expires))
}

// Restore brings a file back from the trash, with its names on this host.
func (s *Store) Restore(ctx context.Context, key digest.Key) (record.File, []names.Moved, error) {
	defer s.locks.lock(key)()
	file, _, err := s.host.Lookup(ctx, key, hosting.Meta)
	if err != nil {
		return file, nil, err
	}
	if !file.Live() && !file.InTrash(s.cfg.Now()) {
		return file, nil, fault.NotFound.Errorf("the trash has no file with the key %s; `ipfsring ctl ls --trash` lists it", key)
	}
	s.interims.keep(key)
	if !file.Live() {
		defer s.host.Lease(file.Writes)()
		holder := record.Named(s.host.Self())
		if file.Removal.Pinned {
			holder = record.Pinned(s.host.Self())
		}
		if err := s.hold(key, record.File{Content: file.Content}, nil, holder, file); err != nil {
			return file, nil, err
		}
		s.notify(key, true)
	}
	moved, err := s.restoreNames(key)
	if err == nil && file.Live() && len(moved) == 0 {
		err = fault.NotFound.Errorf("%s is stored, not in the trash; there is nothing to restore", key)
	}
	return file, moved, err
}

func (s *Store) restoreNames(key digest.Key) ([]names.Moved, error) {
	moved, err := s.names.Restore(key)
	s.tell(func(w Watcher) { w.Back(moved) })
	return moved, err
}

// FollowRemoval takes away a key's names here if another host has removed it,
// and reports whether it has.
func (s *Store) FollowRemoval(ctx context.Context, key digest.Key) (removed bool, err error) {
	defer s.locks.lock(key)()
	file, err := s.Stat(ctx, key)
	if !errors.Is(err, fault.NotFound) {
		return false, err
	} else if file.Removal.Stamp == 0 {
		// No removal is on record, so the file is lost; its name is the last trace.
		return false, nil
	}
	moved, err := s.names.Trash(key, time.UnixMilli(file.Removal.Expires))
	s.content.Forget(key)
	s.tell(func(w Watcher) { w.Gone(key, moved) })
	return true, err
}

func (s *Store) followRestore(ctx context.Context, key digest.Key) error {
	defer s.locks.lock(key)()
	_, err := s.Stat(ctx, key)
	if err == nil {
		_, err = s.restoreNames(key)
	} else if errors.Is(err, fault.NotFound) {
		return nil
	}
	return err
}
