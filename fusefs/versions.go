package fusefs

import (
	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/files"
	"github.com/ipfsring/ipfsring/internal/names"
)

// point makes the name lead to a version. The caller holds mu.
func (f *openFile) point(version files.Stored) error {
	if f.stale.Load() {
		// The interim version was removed with its name, but writing went on.
		if err := f.fs.names.Revive(f.inode.Load().Key, f.id.ino()); err != nil {
			return err
		}
		_, err := f.fs.names.Get(f.id.ino())
		f.stale.Store(err != nil)
	}
	modified := f.modified.Load()
	err := f.changeInode(func(n *names.Inode) {
		n.Key, n.Size = version.Key, version.Size
		markModified(n, modified)
	})
	if err == nil {
		f.modified.Store(nil)
	}
	return err
}

// fail ends the writing that is under way: each writer gets err from now on,
// nothing partial stays listed, and the name leads to what it did before. What
// was synced stays. The caller holds mu.
func (f *openFile) fail(err error) {
	f.closeDraft()
	f.modified.Store(nil)
	interims := f.superseded
	f.dirty, f.superseded = false, nil
	for h := range f.handles {
		if !h.changed {
			// It may be closed already, and only its RELEASE be late.
			if h.claim != nil {
				f.settle(h)
			}
			continue
		}
		if h.err, h.changed = err, false; h.claim != nil && h.synced {
			f.settle(h)
		} else if h.claim != nil {
			interims, h.claim = append(interims, h.claim), nil
		}
	}
	f.fs.warn(f.revert())
	for _, claim := range interims {
		claim.Withdraw()
	}
	f.size.Store(f.settled.Size)
	f.fs.kernel.dropAttributes(f.id)
}

// settle makes a handle's version final.
func (f *openFile) settle(h *fileHandle) {
	if h.claimedAt >= f.settledAt {
		f.settled, f.settledAt = h.claim.Stored, h.claimedAt
	}
	h.claim.Keep()
	h.claim = nil
}

// revert makes the name lead to the settled version, or takes it away if there is none.
func (f *openFile) revert() error {
	n, err := f.current()
	if err != nil || f.verify != nil || len(n.Links) == 0 || n.HasContent() && n.Key == f.settled.Key {
		return err
	}
	if f.settled.Key != (digest.Key{}) {
		if _, err := f.fs.store.Stat(f.fs.ctx, f.settled.Key); !isMissing(err) {
			return f.point(f.settled)
		}
	}
	if err := f.fs.names.Discard(n.Ino); err != nil {
		return err
	}
	f.fs.kernel.dropEntries(f.fs.nameGone(n)...)
	return nil
}
