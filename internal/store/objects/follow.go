package objects

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// FollowRemoval takes away a key's names here if another host has removed it,
// and reports whether it has.
func (t *Trash) FollowRemoval(ctx context.Context, key digest.Key) (removed bool, err error) {
	defer t.files.locks.lock(key)()
	file, err := t.files.Stat(ctx, key)
	if !errors.Is(err, fault.NotFound) {
		return false, err
	}
	if file.Removal.Stamp == 0 {
		// No removal is on record, so the file is lost; its name is the last trace.
		return false, nil
	}
	moved, err := t.files.Names.Trash(key, time.UnixMilli(file.Removal.Expires))
	t.files.Ring.NoteRemoval()
	t.files.Content.Forget(key)
	t.tell(func(w Watcher) { w.Gone(key, moved) })
	return true, err
}

func (t *Trash) followRestore(ctx context.Context, key digest.Key) error {
	defer t.files.locks.lock(key)()
	file, err := t.files.Record(ctx, key)
	if err == nil && file.Live() {
		_, err = t.restoreNames(key)
	}
	return err
}

// A Follower applies other hosts' removals and restores to this host's names.
type Follower struct {
	Trash *Trash
	Hosts *membership.Peers
	// missed is set when another host says that its notices were lost.
	missed atomic.Bool
}

// Follow acts on a notice.
func (f *Follower) Follow(ctx context.Context, changes *wire.Changes) (err error) {
	if isEmpty(changes) {
		f.missed.Store(true)
	}
	for _, key := range digest.KeysOf(changes.GetRemoved()) {
		err = errors.Join(err, f.followIfNamed(ctx, key))
		f.Trash.warnOfTags(key)
	}
	for _, key := range digest.KeysOf(changes.GetRestored()) {
		err = errors.Join(err, f.Trash.followRestore(ctx, key))
	}
	return err
}

func (f *Follower) followIfNamed(ctx context.Context, key digest.Key) error {
	files := f.Trash.files
	files.Ring.NoteRemoval()
	files.Content.Forget(key)
	named, err := files.Names.Leads(key)
	if named {
		_, err = f.Trash.FollowRemoval(ctx, key)
	} else {
		f.Trash.tell(func(w Watcher) { w.Gone(key, nil) })
	}
	return err
}

// Run catches up whenever a host has come or gone, since either side may have
// missed the other's notices. A host that was frozen has seen nobody go, so it is told.
func (f *Follower) Run(ctx context.Context) {
	const retryPause = 5 * time.Second
	var known []membership.Peer
	for loops.Pause(ctx, watchPause) {
		up, _ := f.Hosts.ListUp()
		if f.missed.Swap(false) {
			known = nil
		}
		if slices.EqualFunc(up, known, func(a, b membership.Peer) bool { return a.ID == b.ID }) {
			continue
		}
		if err := f.CatchUp(ctx); err != nil {
			f.Trash.files.Workers.Warn(err, "removals by other hosts cannot be followed")
			loops.Pause(ctx, retryPause)
			continue
		}
		known = up
	}
}

// CatchUp takes away the names of all the files that other hosts have removed.
func (f *Follower) CatchUp(ctx context.Context) error {
	files := f.Trash.files
	if entries, err := files.Names.List(names.Root, "", 1); err != nil || len(entries) == 0 {
		return err
	}
	removed := func(file record.File) bool { return file.Removal.Stamp != 0 }
	for listed, err := range files.scan(ctx, record.Removals, nil, "", removed) {
		if err == nil {
			err = f.followIfNamed(ctx, listed.Key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
