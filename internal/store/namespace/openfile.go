package namespace

import (
	"context"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// An openFile is a file that can change, for as long as it has handles. Its
// name leads to the last version that was stored; its handles see the draft.
type openFile struct {
	ns  *Namespace
	ino names.Ino
	// verify is the key that a file written under a key's name must have. Such
	// a file has no name of its own.
	verify *digest.Key
	// users counts handles; the mutex of openFiles guards it.
	users int

	// These are read without waiting for a write in progress.
	inode       atomic.Pointer[names.Inode] // as last seen, for when it is unlinked
	size, holes atomic.Int64
	modified    atomic.Pointer[time.Time] // of changes that are not yet in the inode
	// stale is set when the file's names have gone without the watcher's knowing.
	stale atomic.Bool

	mu      fileLock // guards what follows, and the handles' fields
	draft   *content.Draft
	handles map[*Handle]struct{}
	// dirty says that the draft differs from the last version.
	dirty bool
	// storedAs is the key of a stored file that has the draft's bytes, or zero.
	storedAs digest.Key
	// changes and truncations count what has been done to the draft.
	changes, truncations int
	// final is the last version that is no longer interim, which the name goes back to
	// if writing fails. It is zero for a new file.
	final objects.Stored
	// finalAt is the value of changes for it.
	finalAt int
	// superseded are versions that go when the next one is stored, and stay if none is.
	superseded []version
	// interims say where each claimed version lies in the history, and latest does for the last one.
	interims map[*objects.Claim]*names.Interim
	latest   *names.Interim
}

// letGo undoes acquire. The caller does not hold f.mu.
func (f *openFile) letGo() {
	o := &f.ns.open
	o.mu.Lock()
	f.users--
	last := f.users == 0
	if last {
		delete(o.byIno, f.ino)
		f.ns.orphans.update(f.inode.Load())
	}
	o.mu.Unlock()
	if !last {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closeDraft()
	for _, v := range f.superseded {
		v.claim.Keep()
	}
}

func (f *openFile) closeDraft() {
	if f.draft != nil {
		f.ns.cfg.Objects.CloseDraft(f.draft)
		f.draft = nil
	}
	f.storedAs = digest.Key{}
}

func (f *openFile) setSize(size, holes int64) {
	f.size.Store(size)
	f.holes.Store(holes)
}

// inspect calls look with the draft, which it must not change.
func inspect[T any](f *openFile, look func(*content.Draft) (T, error)) (result T, err error) {
	for {
		f.mu.RLock()
		if f.draft != nil {
			defer f.mu.RUnlock()
			return look(f.draft)
		}
		f.mu.RUnlock()
		// A failed write has dropped the draft.
		f.mu.Lock()
		err := f.loadDraft()
		f.mu.Unlock()
		if err != nil {
			return result, err
		}
	}
}

// loadDraft makes sure that there is a draft, starting from what the name leads to.
func (f *openFile) loadDraft() error {
	if f.draft != nil {
		return nil
	}
	cfg := &f.ns.cfg
	n := f.inode.Load()
	if !n.HasContent() {
		f.draft = cfg.Content.NewDraft(nil)
		return nil
	}
	base, err := cfg.Objects.OpenRecent(context.Background(), n.Key)
	if IsMissing(err) {
		// Another host may have removed it, and its notice be still on the way.
		if removed, _ := cfg.Trash.FollowRemoval(context.Background(), n.Key); removed {
			return syscall.ESTALE
		}
		return fault.Damaged.Errorf("a name leads to %s, which no machine has; run `ipfsring ctl check`", n.Key)
	}
	if err != nil {
		return err
	}
	f.draft = cfg.Content.NewDraft(base)
	f.storedAs = n.Key
	return nil
}

// current returns the inode, as it is in the names or else as it last was.
func (f *openFile) current() (names.Inode, error) {
	if f.verify != nil {
		return *f.inode.Load(), nil
	}
	n, err := f.ns.cfg.Names.Get(f.ino)
	if !IsMissing(err) {
		return n, err
	}
	n = *f.inode.Load()
	n.Links = nil
	return n, nil
}

func (f *openFile) attr() (Attr, error) {
	// A version that is stored in between has this time too.
	modified := f.modified.Load()
	n, err := f.current()
	n.Size = f.size.Load()
	n.Holes = min(f.holes.Load(), n.Size)
	markModified(&n, modified)
	attr := inodeAttr(&n)
	if len(n.Links) == 0 || f.verify != nil {
		attr.Stability, attr.EntryStability = Volatile, Volatile
	}
	return attr, err
}

// markModified gives an inode the time of a write, if there was one. The result
// is the same before and after the version is stored, of which the watcher does not hear.
func markModified(n *names.Inode, at *time.Time) {
	if at == nil {
		return
	}
	n.Mtime = *at
	if at.After(n.Ctime) {
		n.Ctime = *at
	}
}

// changeInode changes the inode in the names, or only here if it has none. The caller holds mu.
func (f *openFile) changeInode(change func(*names.Inode)) error {
	var n names.Inode
	err := error(syscall.ENOENT)
	if f.verify == nil {
		n, err = f.ns.cfg.Names.Change(f.ino, change)
	}
	if IsMissing(err) {
		n = *f.inode.Load()
		change(&n)
		err = nil
	}
	if err == nil {
		f.inode.Store(&n)
	}
	return err
}

func (f *openFile) setAttributes(change func(*names.Inode), setsMtime bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.changeInode(change)
	if err == nil && setsMtime {
		// Times that cp -p sets before it closes must outlast the close.
		f.modified.Store(nil)
	}
	return err
}
