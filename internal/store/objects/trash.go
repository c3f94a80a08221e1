package objects

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// MaxNames bounds the names in one result.
const MaxNames = 10_000

// A Watcher hears of the keys and names that go to the trash, and come back.
type Watcher interface {
	// Gone says that a key is no longer stored, and these names went with it.
	// It must not wait for anything.
	Gone(key digest.Key, files []names.Moved)
	// Back says that these names have returned from the trash.
	Back(files []names.Moved)
	// AwaitVisible waits, briefly, until what it has heard is visible.
	AwaitVisible()
}

// A Trash removes and restores files together with their names on this host.
type Trash struct {
	files *Store
	// keep is how long a removed file can be restored.
	keep    time.Duration
	notices *Notices
	watcher atomic.Pointer[Watcher]
}

// NewTrash returns a trash that keeps files for this long, and tells other hosts through notices.
func NewTrash(files *Store, keep time.Duration, notices *Notices) *Trash {
	return &Trash{files: files, keep: keep, notices: notices}
}

// Watch makes w the one watcher.
func (t *Trash) Watch(w Watcher) { t.watcher.Store(&w) }

func (t *Trash) tell(news func(Watcher)) {
	if w := t.watcher.Load(); w != nil {
		news(*w)
	}
}

// AwaitVisible waits until the removals so far show in the mount.
func (t *Trash) AwaitVisible() { t.tell(Watcher.AwaitVisible) }

// Removed describes a file that went to the trash, or would in a dry run.
type Removed struct {
	Listed
	Names []api.Name
}

// PathsOf returns the first paths of files that went to the trash or came back.
func PathsOf(moved []names.Moved) []api.Name {
	paths := []api.Name{}
	for _, file := range moved {
		paths = append(paths, lists.As[api.Name](file.Paths)...)
	}
	return paths[:min(len(paths), MaxNames)]
}

// Remove moves a file and its names on this host to the trash, and returns them.
func (t *Trash) Remove(ctx context.Context, key digest.Key) (record.File, []names.Moved, error) {
	defer t.files.locks.lock(key)()
	file, err := t.files.Stat(ctx, key)
	if err != nil {
		return file, nil, err
	}
	// The names go first: one that outlived its content could not be read.
	removal := t.NewRemoval(t.files.Now(), file.IsPinned())
	moved, err := t.files.Names.Trash(key, time.UnixMilli(removal.Expires))
	for seen, tries := file, 0; err == nil && seen.Live(); tries++ {
		if tries == maxOutranked {
			err = errContended
			break
		}
		removal.Stamp = seen.Latest().After(t.files.Now())
		seen, err = t.files.Ring.PutFile(t.files.life, key, record.File{Removal: removal}, nil)
	}
	if err != nil {
		t.reviveNames(key, moved)
		return file, nil, err
	}
	file.Removal = removal
	t.removed(key, removal, moved)
	t.warnOfTags(key)
	return file, moved, nil
}

// warnOfTags logs the first of this host's tags that have lost a file. A removal
// in the mount, or on another host, has no other way to tell their owner.
func (t *Trash) warnOfTags(key digest.Key) {
	const shown = 10
	tags, err := t.files.Names.Tags().Leading(key, shown)
	t.files.Workers.Warn(err, "the tags that lose a file cannot be read")
	if len(tags) == 0 {
		return
	}
	list := lists.Map(tags, func(tag names.Tag) string { return tag.Name })
	t.files.Workers.Log.Warnf("%s was removed by its key, and is missing from the tags %q", key, list)
}

// RemoveUpTo cancels just the holds up to the removal's stamp, and reports
// whether the file has gone. A later hold outranks it, as does a name here.
func (t *Trash) RemoveUpTo(ctx context.Context, key digest.Key, removal record.Removal) (labels []names.Moved, gone bool, err error) {
	defer t.files.locks.lock(key)()
	named, err := t.files.Names.InMount(key)
	err = cmp.Or(err, ctx.Err())
	if named || err != nil {
		return nil, false, err
	}
	var merged record.File
	labels, err = t.files.Names.Trash(key, time.UnixMilli(removal.Expires))
	if err == nil {
		merged, err = t.files.Ring.PutFile(t.files.life, key, record.File{Removal: removal}, nil)
	}
	if err != nil || merged.Live() {
		t.reviveNames(key, labels)
		return nil, false, err
	}
	t.removed(key, removal, labels)
	return labels, true, nil
}

func (t *Trash) reviveNames(key digest.Key, moved []names.Moved) {
	for _, m := range moved {
		t.files.Workers.Warn(t.files.Names.Revive(key, m.Ino), "a name cannot be brought back")
	}
}

// NewRemoval returns the tombstone for a removal at this time. It has no stamp yet.
func (t *Trash) NewRemoval(now time.Time, pinned bool) record.Removal {
	return record.Removal{At: now.UnixMilli(), Expires: now.Add(t.keep).UnixMilli(), Pinned: pinned, Purged: t.keep <= 0}
}

// removed follows up a removal that this host made.
func (t *Trash) removed(key digest.Key, removal record.Removal, moved []names.Moved) {
	t.files.Content.Forget(key)
	t.tell(func(w Watcher) { w.Gone(key, moved) })
	t.notices.add(key, false)
	t.files.Garbage.Set(time.UnixMilli(removal.Expires).Sub(t.files.Now()))
}

// Restore brings a file back from the trash, with its names on this host.
func (t *Trash) Restore(ctx context.Context, key digest.Key) (record.File, []names.Moved, error) {
	defer t.files.locks.lock(key)()
	defer t.files.ExpectLease()()
	file, err := t.files.Record(ctx, key)
	if err != nil {
		return file, nil, err
	}
	if !file.Live() && !file.InTrash(t.files.Now()) {
		return file, nil, fault.NotFound.Errorf("the trash has no file with the key %s; `ipfsring ctl ls --trash` lists it", key)
	}
	t.files.KeepClaimed(key)
	if !file.Live() {
		defer t.files.Lease(file.Writes)()
		holder := record.Named(t.files.Self)
		if file.Removal.Pinned {
			holder = record.Pinned(t.files.Self)
		}
		if err := t.files.hold(key, record.File{Content: file.Content}, nil, holder, file); err != nil {
			return file, nil, err
		}
		t.notices.add(key, true)
	} else if err := t.renewForNames(key, file); err != nil {
		return file, nil, err
	}
	moved, err := t.restoreNames(key)
	if err == nil && file.Live() && len(moved) == 0 {
		err = fault.NotFound.Errorf("%s is stored, not in the trash; there is nothing to restore", key)
	}
	return file, moved, err
}

// renewForNames outranks a prune that has chosen a stored file whose earlier names are in the trash.
func (t *Trash) renewForNames(key digest.Key, file record.File) error {
	if trashed, err := t.files.Names.Trashed(key, 1); err != nil || len(trashed) == 0 {
		return err
	}
	defer t.files.Lease(file.Writes)()
	return t.files.hold(key, record.File{Content: file.Content}, nil, record.Named(t.files.Self), file)
}

func (t *Trash) restoreNames(key digest.Key) ([]names.Moved, error) {
	moved, err := t.files.Names.Restore(key)
	t.tell(func(w Watcher) { w.Back(moved) })
	return moved, err
}
