package names

import (
	"errors"
	"syscall"
)

// Place gives link to anything but a folder in one step. Unless the mode is
// NoReplace, it takes the place of anything but a folder. If n has a number, that
// inode gets one more entry. Otherwise n is made, with just its attributes and content.
// It returns the inode that lost the entry as it was, or nil.
func (t *Tree) Place(link Link, n Inode, mode RenameMode, attrs ...Xattr) (replaced *Inode, err error) {
	err = t.db.update(func(x *tx) error {
		old, err := x.lookup(link)
		switch {
		case errors.Is(err, syscall.ENOENT):
			return x.place(link, &n, attrs)
		case err != nil:
			return err
		case mode == NoReplace:
			return syscall.EEXIST
		case old.IsFolder():
			return syscall.EISDIR
		case old.Ino == n.Ino:
			return nil
		}
		replaced = new(old)
		if err := x.unlink(link, &old); err != nil {
			return err
		}
		return x.place(link, &n, attrs)
	})
	if err != nil {
		return nil, err
	}
	return replaced, nil
}

func (x *tx) place(link Link, n *Inode, attrs []Xattr) (err error) {
	if n.Ino != 0 {
		*n, err = x.inode(n.Ino)
		if err != nil {
			return err
		}
		return x.attach(link, n)
	}
	if n.HasContent() {
		// The content is stored already; it must not be left without its name.
		x.frees = true
	}
	group := n.GID
	err = x.create(link, n, attrs...)
	if err == nil && n.GID != group {
		n.GID = group
		x.save(n)
	}
	return err
}
