package namespace

import (
	"context"
	"io"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// Put stores body, and then gives it a name with the attributes of n, as Place
// does. So a reader sees the whole file or what was there before. A name in the
// root that is a key verifies the bytes instead.
func (e *Editor) Put(ctx context.Context, link names.Link, n names.Inode, body io.Reader, mode names.RenameMode, xattrs ...names.Xattr) (objects.Stored, error) {
	cfg := &e.ns.cfg
	key, isKey := RootKey(link)
	if err := e.checkPlace(link, mode); err != nil && !isKey {
		return objects.Stored{}, err
	}
	if _, err := storable(&n, xattrs); err != nil {
		return objects.Stored{}, err
	}
	draft := cfg.Content.NewDraft(nil)
	defer cfg.Objects.CloseDraft(draft)
	if err := objects.Fill(ctx, draft, body); err != nil {
		return objects.Stored{}, err
	}
	if isKey {
		_, err := cfg.Objects.Stat(ctx, key)
		return objects.Stored{Key: key, Size: draft.Size(), New: err != nil}, cfg.Objects.PutAs(ctx, key, draft)
	}
	claim, err := cfg.Objects.Claim(ctx, draft)
	if err != nil {
		return objects.Stored{}, err
	}
	// The key is locked, so no removal can come between storing and naming.
	n.Key, n.Size, n.Holes = claim.Key, claim.Size, claim.Holes
	if err := e.Place(link, n, mode, xattrs...); err != nil {
		if gone := claim.Abort(); gone {
			e.ns.Gone(claim.Key, nil)
		}
		return objects.Stored{}, err
	}
	claim.Unlock()
	claim.Keep()
	return claim.Stored, nil
}

// checkPlace spares the reading of a body that could not be named.
func (e *Editor) checkPlace(link names.Link, mode names.RenameMode) error {
	old, err := e.ns.cfg.Names.Lookup(link)
	switch {
	case e.ns.IsReserved(link):
		return syscall.EPERM
	case IsMissing(err):
		return nil
	case err != nil:
		return err
	case mode == names.NoReplace:
		return syscall.EEXIST
	case old.IsFolder():
		return syscall.EISDIR
	}
	return nil
}

// Place makes a symlink or a special file, or a hard link if n has a number, in one step.
// Unless the mode is NoReplace, it takes the place of anything but a folder.
func (e *Editor) Place(link names.Link, n names.Inode, mode names.RenameMode, xattrs ...names.Xattr) error {
	if e.ns.IsReserved(link) {
		return syscall.EPERM
	}
	xattrs, err := storable(&n, xattrs)
	if err != nil {
		return err
	}
	replaced, err := e.ns.cfg.Names.Place(link, n, mode, xattrs...)
	if err != nil {
		return err
	}
	if replaced != nil {
		e.ns.entryGone(replaced)
	}
	if n.Ino != 0 {
		e.report(n.Ino)
	}
	e.report(link.Parent)
	return nil
}
