package names

import (
	"cmp"
	"slices"
	"syscall"
)

// Create makes an inode with the mode, owner, target and device of n, and with these extended attributes.
func (t *Tree) Create(link Link, n Inode, attrs ...Xattr) (Inode, error) {
	err := t.db.update(func(x *tx) error {
		n.Atime, n.Mtime = x.now, x.now
		return x.create(link, &n, attrs...)
	})
	return n, err
}

func (x *tx) create(link Link, n *Inode, attrs ...Xattr) error {
	parent, err := x.inode(link.Parent)
	if err != nil {
		return err
	}
	n.inheritGroup(&parent)
	n.Ino = x.newIno()
	return x.insert(link, n, attrs)
}

func (n *Inode) inheritGroup(folder *Inode) {
	if folder.Mode&syscall.S_ISGID == 0 {
		return
	}
	n.GID = folder.GID
	if n.IsFolder() {
		n.Mode |= syscall.S_ISGID
	}
}

// insert saves a new inode that has its number.
func (x *tx) insert(link Link, n *Inode, attrs []Xattr) error {
	n.Links = nil
	n.XattrSize = 0
	for _, attr := range attrs {
		if err := x.setXattr(n, attr, XattrAny); err != nil {
			return err
		}
	}
	x.indexKey(n)
	return x.attach(link, n)
}

func (x *tx) newIno() Ino {
	x.head.next++
	return x.head.next - 1
}

// save writes an inode whose change follows from another's, and so is not logged.
func (x *tx) save(n *Inode) {
	n.Stamp = x.head.Stamp
	x.set(tableInodes, inoKey(n.Ino), n.encode())
}

// saveChanged writes an inode, and logs the change.
func (x *tx) saveChanged(n *Inode) {
	x.save(n)
	x.logged = append(x.logged, n.Ino)
}

// erase removes an inode that has no links left, except for its extended attributes.
func (x *tx) erase(n *Inode) {
	x.unset(tableInodes, inoKey(n.Ino))
	x.unindexKey(n)
	x.logged = append(x.logged, n.Ino)
}

func (x *tx) addEntry(link Link, n *Inode) {
	n.Links = append(slices.Clip(n.Links), link)
	n.Ctime = x.now
	x.set(tableEntries, link.key(), encodeEntry(n))
}

func (x *tx) removeEntry(link Link, n *Inode) {
	n.Links = slices.DeleteFunc(slices.Clone(n.Links), func(l Link) bool { return l == link })
	n.Ctime = x.now
	x.unset(tableEntries, link.key())
	x.movesFolders = x.movesFolders || n.IsFolder()
}

// attach adds an entry that leads to n, and saves n.
func (x *tx) attach(link Link, n *Inode) error {
	taken, err := optional(x.lookup(link))
	if err != nil {
		return err
	}
	if taken != nil {
		return syscall.EEXIST
	}
	if len(n.Links) >= MaxLinks {
		return syscall.EMLINK
	}
	if n.IsFolder() {
		if err := x.makeRoomBelow(link.Parent, n); err != nil {
			return err
		}
	}
	x.addEntry(link, n)
	x.saveChanged(n)
	return cmp.Or(x.touchParent(link, n, 1), x.markStale(n))
}

// detach removes an entry that leads to n, without saving n.
func (x *tx) detach(link Link, n *Inode) error {
	x.removeEntry(link, n)
	return x.touchParent(link, n, -1)
}

func (x *tx) touchParent(link Link, child *Inode, change int) error {
	switch {
	case link.Parent == labels:
		return nil
	case child.IsFolder():
		return x.touchFolder(link.Parent, change)
	}
	return x.touchFolder(link.Parent, 0)
}

// touchFolder notes that a folder's entries have changed, and it has this many more subfolders.
func (x *tx) touchFolder(ino Ino, subfolders int) error {
	folder, err := x.inode(ino)
	if err != nil {
		return err
	}
	if !folder.IsFolder() {
		return syscall.ENOTDIR
	}
	folder.Mtime, folder.Ctime = x.now, x.now
	folder.Subfolders += subfolders
	x.save(&folder)
	x.touched = append(x.touched, ino)
	return nil
}

// makeRoomBelow checks that a folder may go into parent, and raises the heights above it.
func (x *tx) makeRoomBelow(parent Ino, folder *Inode) error {
	chain, err := ancestry(x.inode, parent)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(chain, func(above Inode) bool { return above.Ino == folder.Ino }) {
		return syscall.EINVAL
	}
	room := MaxDepth - len(chain) - 1
	// Heights are not lowered as folders go, so one that seems too high is measured.
	if folder.height > room {
		if folder.height, err = (View{x.db, Present}).measure(folder.Ino); err != nil {
			return err
		}
	}
	if folder.height > room {
		return syscall.ENAMETOOLONG
	}
	x.raiseHeights(chain, folder.height)
	return nil
}

// raiseHeights makes the heights of a chain of ancestors allow for a folder of this height.
func (x *tx) raiseHeights(chain []Inode, height int) {
	// Without slack, each new level would write a version of every ancestor.
	const slack = 32
	for i, above := range chain {
		if above.height <= height+i {
			above.height = height + i + slack
			x.save(&above)
		}
	}
}

func (v View) measure(folder Ino) (height int, err error) {
	err = v.Each(folder, func(e Entry) error {
		if e.Kind != syscall.S_IFDIR {
			return nil
		}
		below, err := v.measure(e.Ino)
		height = max(height, below+1)
		return err
	})
	return height, err
}

// hasEntries reports whether an inode was a folder with entries before this transaction.
func (x *tx) hasEntries(n *Inode) (bool, error) {
	if !n.IsFolder() {
		return false, nil
	}
	empty, err := isEmpty(x.db.store, tableEntries, inoKey(n.Ino), inoKey(n.Ino+1))
	return !empty, err
}

// unlink removes an entry, and the inode with its last one.
func (x *tx) unlink(link Link, n *Inode) error {
	full, err := x.hasEntries(n)
	if err != nil {
		return err
	}
	if full {
		return syscall.ENOTEMPTY
	}
	if err := x.detach(link, n); err != nil {
		return err
	}
	if len(n.Links) > 0 {
		x.saveChanged(n)
		return x.markStale(n)
	}
	x.erase(n)
	return cmp.Or(x.dropXattrs(n), x.markStale(n))
}

// unlinkAll removes a file and its entries. Its extended attributes stay.
func (x *tx) unlinkAll(n Inode) error {
	for _, link := range n.Links {
		if err := x.detach(link, &n); err != nil {
			return err
		}
	}
	x.erase(&n)
	return x.markStale(&n)
}

// Remove removes an entry: an empty folder if folder is set, and otherwise anything but a folder.
func (t *Tree) Remove(link Link, folder bool) error {
	return t.db.update(func(x *tx) error {
		n, err := x.lookup(link)
		if err != nil {
			return err
		}
		return cmp.Or(sameKind(folder, &n), x.unlink(link, &n))
	})
}

func sameKind(folder bool, n *Inode) error {
	switch {
	case folder == n.IsFolder():
		return nil
	case folder:
		return syscall.ENOTDIR
	}
	return syscall.EISDIR
}

// Discard removes every entry that leads to a file.
func (t *Tree) Discard(ino Ino) error {
	return t.db.update(func(x *tx) error {
		n, err := x.inode(ino)
		if err != nil {
			return err
		}
		return cmp.Or(x.unlinkAll(n), x.dropXattrs(&n))
	})
}

// AddLink gives anything but a folder one more entry.
func (t *Tree) AddLink(link Link, ino Ino) (n Inode, err error) {
	err = t.db.update(func(x *tx) error {
		if n, err = x.inode(ino); err != nil {
			return err
		}
		if n.IsFolder() {
			return syscall.EPERM
		}
		return x.attach(link, &n)
	})
	return n, err
}

// Change alters an inode's mode, owner, times or content. It sets no time of
// its own: a file has changed when it is written, not when it is stored.
func (t *Tree) Change(ino Ino, change func(*Inode)) (Inode, error) {
	return t.alter(ino, func(x *tx, n *Inode) error {
		before := *n
		change(n)
		if n.Key == before.Key {
			return nil
		}
		// The content is stored already; it must not be left without its name.
		x.frees = true
		x.unindexKey(&before)
		x.indexKey(n)
		return x.markStale(n)
	})
}

// alter saves an inode after change, and returns it.
func (t *Tree) alter(ino Ino, change func(*tx, *Inode) error) (n Inode, err error) {
	err = t.db.update(func(x *tx) error {
		if n, err = x.inode(ino); err != nil {
			return err
		}
		if err := change(x, &n); err != nil {
			return err
		}
		x.saveChanged(&n)
		return nil
	})
	return n, err
}
