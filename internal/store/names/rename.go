package names

import (
	"syscall"
)

// A RenameMode says what a rename does about an entry that is in its way.
type RenameMode uint8

// The ways to rename.
const (
	Replace RenameMode = iota
	NoReplace
	Exchange
)

// Rename moves an entry, at a cost that does not depend on what a folder holds.
func (t *Tree) Rename(from, to Link, mode RenameMode) error {
	return t.db.update(func(x *tx) {
		moved := x.lookup(from)
		other := x.find(to)
		switch {
		case other == nil && mode == Exchange:
			x.fail(syscall.ENOENT)
		case other == nil:
			x.move(from, to, &moved)
		case mode == NoReplace:
			x.fail(syscall.EEXIST)
		case other.Ino == moved.Ino:
		case mode == Exchange:
			x.detach(from, &moved)
			x.detach(to, other)
			x.attach(to, &moved)
			x.attach(from, other)
		default:
			x.fail(sameKind(moved.IsFolder(), other))
			x.unlink(to, other)
			x.move(from, to, &moved)
		}
	})
}

func (x *tx) move(from, to Link, n *Inode) {
	x.detach(from, n)
	x.attach(to, n)
}
