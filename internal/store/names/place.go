package names

import (
	"syscall"
)

// Place gives link to anything but a folder in one step. Unless the mode is
// NoReplace, it takes the place of anything but a folder. If n has a number, that
// inode gets one more entry. Otherwise n is made, with just its attributes and content.
// It returns the inode that lost the entry as it was, or nil.
func (t *Tree) Place(link Link, n Inode, mode RenameMode, attrs ...Xattr) (replaced *Inode, err error) {
	err = t.db.update(func(x *tx) {
		old := x.find(link)
		switch {
		case old == nil:
			x.place(link, &n, attrs)
		case mode == NoReplace:
			x.fail(syscall.EEXIST)
		case old.IsFolder():
			x.fail(syscall.EISDIR)
		case old.Ino != n.Ino:
			replaced = new(*old)
			x.unlink(link, old)
			x.place(link, &n, attrs)
		}
	})
	if err != nil {
		return nil, err
	}
	return replaced, nil
}

func (x *tx) place(link Link, n *Inode, attrs []Xattr) {
	if n.Ino != 0 {
		*n = x.inode(n.Ino)
		x.attach(link, n)
		return
	}
	if n.HasContent() {
		// The content is stored already; it must not be left without its name.
		x.frees = true
	}
	group := n.GID
	x.create(link, n, attrs...)
	if n.GID != group {
		n.GID = group
		x.save(n)
	}
}
