package namespace

import (
	"cmp"
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// A Handle is one open of a name, which all its descriptors share.
//
// The kernel flushes at every close of a descriptor and cannot say which is the
// last. So a flush after a change stores a version and claims it; the next
// such flush withdraws that claim, and the release makes it final.
type Handle struct {
	editor *Editor
	file   *openFile
	// changed says that this handle has changed the draft since it last stored it,
	// and mapped that the last change came from a mapping.
	changed, mapped bool
	// gaveUp says that the caller who would have had those changes stored did not wait.
	gaveUp bool
	// firstLink is the name that a file without one gets with this handle's version.
	firstLink *names.Link
	// synced says that a version was synced, so that a later failure must leave one.
	synced bool
	// version is the last that this handle stored, while its claim is not nil.
	version
	// err is why this handle's writing failed.
	err error
}

func (f *openFile) newHandle(e *Editor) *Handle {
	h := &Handle{editor: e, file: f}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.handles[h] = struct{}{}
	return h
}

// lock begins a change to the file, and unlock ends it.
func (h *Handle) lock() { h.file.mu.Lock() }

func (h *Handle) unlock() {
	h.file.mu.Unlock()
	h.editor.report(h.file.ino)
}

// ReadAt implements io.ReaderAt.
func (h *Handle) ReadAt(dst []byte, offset int64) (int, error) {
	return inspect(h.file, func(d *content.Draft) (int, error) { return d.ReadAt(dst, offset) })
}

// change applies one change to the draft. The caller holds the file's mu.
func (h *Handle) change(apply func(*content.Draft) error) error {
	f := h.file
	if h.err != nil {
		return h.err
	}
	if err := f.loadDraft(); err != nil {
		return err
	}
	err := apply(f.draft)
	if errors.Is(err, content.ErrTooLarge) {
		return err
	}
	h.changed = true
	h.mapped = false
	h.gaveUp = false
	if err != nil {
		f.fail(err)
		return err
	}
	now := f.ns.cfg.Now()
	f.modified.Store(&now)
	f.setSize(f.draft.Size(), f.draft.Size()-f.draft.DataSize())
	f.storedAs = digest.Key{}
	f.dirty = true
	f.changes++
	return nil
}

// A WriteMode says where a write goes, and where it comes from.
type WriteMode uint8

const (
	// AtOffset is an ordinary write.
	AtOffset WriteMode = iota
	// AtEnd ignores the offset, and appends.
	AtEnd
	// Mapped comes from a memory mapping, so no flush may follow it.
	Mapped
)

// Write writes all of data, or fails.
func (h *Handle) Write(data []byte, offset int64, mode WriteMode) error {
	// A mapping's bytes arrive late, and may have been written before the capabilities were given.
	if mode != Mapped {
		if err := h.file.dropCapabilities(); err != nil {
			return err
		}
	}
	h.lock()
	defer h.unlock()
	if mode == AtEnd {
		offset = h.file.size.Load()
	}
	err := h.change(func(d *content.Draft) error {
		_, err := d.WriteAt(data, offset)
		return err
	})
	h.mapped = mode == Mapped
	return err
}

// DropPrivileges clears the set-ID bits, as a write by an unprivileged user must.
func (h *Handle) DropPrivileges() error {
	f := h.file
	if f.inode.Load().Mode&(syscall.S_ISUID|syscall.S_ISGID) == 0 {
		return nil
	}
	h.lock()
	defer h.unlock()
	defer f.ns.notices.changed(f.ino)
	return f.changeInode(dropPrivileges)
}

// Truncate sets the file's size.
func (h *Handle) Truncate(size int64) error {
	f := h.file
	h.lock()
	defer h.unlock()
	// Overwriting a file must work even if its old content cannot be read.
	if size == 0 && f.draft == nil && h.err == nil {
		f.draft = f.ns.cfg.Content.NewDraft(nil)
	}
	if size < f.size.Load() {
		f.truncations++
	}
	return h.change(func(d *content.Draft) error { return d.Truncate(size) })
}

// Flush is the close of one descriptor. It stores a version if this handle has changed the file.
//
// If ctx ends while much is left to hash, it gives ECANCELED. The changes stay in the draft.
func (h *Handle) Flush(ctx context.Context) error {
	h.lock()
	stores := h.changed
	err := h.store(ctx)
	if !stores {
		h.giveUpInterim()
	}
	h.unlock()
	if err == nil && stores && h.file.ns.cfg.SyncOnClose {
		err = h.file.ns.Sync()
	}
	return err
}

// store stores the draft if this handle has changed it. The caller holds the
// file's mu, which others may get meanwhile.
func (h *Handle) store(ctx context.Context) (err error) {
	f := h.file
	start := time.Now()
	if err := h.hashInTurns(ctx); err != nil {
		return err
	}
	if h.err != nil || !h.changed {
		return h.err
	}
	if onStore := h.editor.OnStore; onStore != nil {
		defer func() { onStore(start, err) }()
	}
	if f.verify != nil {
		return h.storeVerified()
	}
	claim, err := f.claim(h.point)
	if err != nil {
		// A first name that is refused does the file no harm.
		if h.firstLink == nil || Refusal(err) == 0 {
			f.fail(err)
		}
		return err
	}
	f.storedAs = claim.Key
	if claim.Holes != f.holes.Load() {
		// Zeros that were written have become holes.
		f.holes.Store(claim.Holes)
		f.ns.notices.changed(f.ino)
	}
	interims := f.superseded
	if h.claim != nil {
		interims = append(interims, h.version)
	}
	h.version = version{claim, f.changes, f.truncations}
	h.changed = false
	f.dirty = false
	f.superseded = nil
	// A synced version may go only once the one that replaces it is as safe.
	safe := !h.synced || len(interims) == 0 || f.ns.cfg.Disks.SyncOthers(context.Background()) == nil
	for _, interim := range interims {
		if safe {
			f.withdraw(interim.claim)
		} else {
			interim.claim.Keep()
		}
	}
	return nil
}

// point makes the file's name lead to a version. The caller holds the file's mu.
func (h *Handle) point(stored objects.Stored) error {
	f := h.file
	if h.firstLink == nil {
		return f.point(stored)
	}
	return f.setContent(stored, func(change func(*names.Inode)) error { return f.linkFirst(*h.firstLink, change) })
}

// storeVerified stores a file that was written under a key's name.
func (h *Handle) storeVerified() error {
	f := h.file
	err := f.ns.cfg.Objects.PutAs(context.Background(), *f.verify, f.draft)
	switch {
	case err == nil:
		h.changed = false
	case !errors.Is(err, fault.Mismatch):
		f.fail(err)
	case f.draft.Size() == 0:
		// A shell closes a duplicate before anything is written.
		return nil
	}
	return err
}

// giveUpInterim gives up a version that this handle stored at the close of a
// duplicate, if other handles have written on from it since.
func (h *Handle) giveUpInterim() {
	f := h.file
	overwritten := h.claim != nil && h.claim.Size > 0 && h.truncationsAt != f.truncations
	if h.claim == nil || h.claimedAt == f.changes || h.synced || overwritten {
		return
	}
	if f.dirty {
		f.superseded = append(f.superseded, h.version)
	} else {
		f.withdraw(h.claim)
	}
	h.claim = nil
}

// storeChanges stores what any handle has written.
func (f *openFile) storeChanges(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for writer := range f.handles {
		if writer.changed {
			if err := writer.store(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// Store stores what any handle has written, for a [Namespace.Sync] that follows.
// No later failure takes it away.
func (h *Handle) Store(ctx context.Context) error {
	f := h.file
	err := f.storeChanges(ctx)
	h.lock()
	defer h.unlock()
	for writer := range f.handles {
		writer.synced = writer.synced || writer.claim != nil
	}
	return cmp.Or(err, h.err)
}

// Abandon keeps a release from storing half a file. What came from a mapping
// is stored, since nothing else follows it, and so is what a close was given up on.
func (h *Handle) Abandon() {
	h.file.mu.Lock()
	defer h.file.mu.Unlock()
	if h.changed && !h.mapped && !h.gaveUp {
		h.err = syscall.EIO
	}
}

// Release ends the handle, and makes its last version final. If that takes long, it goes on in the background.
func (h *Handle) Release() {
	f := h.file
	f.mu.Lock()
	slow := h.isSlow()
	f.mu.Unlock()
	if !slow || !f.ns.releases.Enter() {
		h.release()
		return
	}
	go func() {
		defer f.ns.releases.Exit()
		h.release()
		f.ns.Deliver()
	}()
}

func (h *Handle) release() {
	f := h.file
	h.lock()
	// A mapping can write after the last close. Bytes that did not match their key have had their answer.
	if h.changed && h.err == nil && (f.verify == nil || h.mapped) {
		h.storeAtRelease()
	}
	if h.claim != nil {
		f.finalize(&h.version)
	}
	delete(f.handles, h)
	h.unlock()
	f.letGo()
}
