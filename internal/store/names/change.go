package names

import (
	"slices"
	"syscall"
)

// Create makes an inode with the mode, owner, target and device of n, and with these extended attributes.
func (t *Tree) Create(link Link, n Inode, attrs ...Xattr) (Inode, error) {
	err := t.db.update(func(x *tx) {
		n.Atime, n.Mtime = x.now, x.now
		x.create(link, &n, attrs...)
	})
	return n, err
}

func (x *tx) create(link Link, n *Inode, attrs ...Xattr) {
	n.inheritGroup(x.inode(link.Parent))
	n.Ino = x.newIno()
	x.insert(link, n, attrs)
}

func (n *Inode) inheritGroup(folder Inode) {
	if folder.Mode&syscall.S_ISGID == 0 {
		return
	}
	n.GID = folder.GID
	if n.IsFolder() {
		n.Mode |= syscall.S_ISGID
	}
}

// insert saves a new inode that has its number.
func (x *tx) insert(link Link, n *Inode, attrs []Xattr) {
	n.Links = nil
	n.XattrSize = 0
	for _, attr := range attrs {
		x.setXattr(n, attr, XattrAny)
	}
	x.indexKey(n)
	x.attach(link, n)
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
func (x *tx) attach(link Link, n *Inode) {
	switch {
	case x.find(link) != nil:
		x.fail(syscall.EEXIST)
	case len(n.Links) >= MaxLinks:
		x.fail(syscall.EMLINK)
	case n.IsFolder():
		x.makeRoomBelow(link.Parent, n)
	}
	x.addEntry(link, n)
	x.saveChanged(n)
	x.touchParent(link, n, 1)
	x.markStale(n)
}

// detach removes an entry that leads to n, without saving n.
func (x *tx) detach(link Link, n *Inode) {
	x.removeEntry(link, n)
	x.touchParent(link, n, -1)
}

func (x *tx) touchParent(link Link, child *Inode, change int) {
	switch {
	case link.Parent == labels:
	case child.IsFolder():
		x.touchFolder(link.Parent, change)
	default:
		x.touchFolder(link.Parent, 0)
	}
}

// touchFolder notes that a folder's entries have changed, and it has this many more subfolders.
func (x *tx) touchFolder(ino Ino, subfolders int) {
	folder := x.inode(ino)
	if !folder.IsFolder() {
		x.fail(syscall.ENOTDIR)
	}
	folder.Mtime, folder.Ctime = x.now, x.now
	folder.Subfolders += subfolders
	x.save(&folder)
	x.touched = append(x.touched, ino)
}

// makeRoomBelow checks that a folder may go into parent, and raises the heights above it.
func (x *tx) makeRoomBelow(parent Ino, folder *Inode) {
	chain, err := ancestry(x.tryInode, parent)
	x.fail(err)
	if slices.ContainsFunc(chain, func(above Inode) bool { return above.Ino == folder.Ino }) {
		x.fail(syscall.EINVAL)
	}
	room := MaxDepth - len(chain) - 1
	// Heights are not lowered as folders go, so one that seems too high is measured.
	if folder.height > room && x.err == nil {
		folder.height, err = View{x.db, Present}.measure(folder.Ino)
		x.fail(err)
	}
	if folder.height > room {
		x.fail(syscall.ENAMETOOLONG)
	}
	x.raiseHeights(chain, folder.height)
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
func (x *tx) hasEntries(n *Inode) bool {
	if !n.IsFolder() {
		return false
	}
	empty, err := isEmpty(x.db.store, tableEntries, inoKey(n.Ino), inoKey(n.Ino+1))
	x.fail(err)
	return !empty
}

// unlink removes an entry, and the inode with its last one.
func (x *tx) unlink(link Link, n *Inode) {
	if x.hasEntries(n) {
		x.fail(syscall.ENOTEMPTY)
	}
	x.detach(link, n)
	if len(n.Links) > 0 {
		x.saveChanged(n)
	} else {
		x.erase(n)
		x.dropXattrs(n)
	}
	x.markStale(n)
}

// unlinkAll removes a file and its entries. Its extended attributes stay.
func (x *tx) unlinkAll(n Inode) {
	for _, link := range n.Links {
		x.detach(link, &n)
	}
	x.erase(&n)
	x.markStale(&n)
}

// Remove removes an entry: an empty folder if folder is set, and otherwise anything but a folder.
func (t *Tree) Remove(link Link, folder bool) error {
	return t.db.update(func(x *tx) {
		n := x.lookup(link)
		x.fail(sameKind(folder, &n))
		x.unlink(link, &n)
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
	return t.db.update(func(x *tx) {
		n := x.inode(ino)
		x.unlinkAll(n)
		x.dropXattrs(&n)
	})
}

// AddLink gives anything but a folder one more entry.
func (t *Tree) AddLink(link Link, ino Ino) (n Inode, err error) {
	err = t.db.update(func(x *tx) {
		n = x.inode(ino)
		if n.IsFolder() {
			x.fail(syscall.EPERM)
		}
		x.attach(link, &n)
	})
	return n, err
}

// Change alters an inode's mode, owner, times or content. It sets no time of
// its own: a file has changed when it is written, not when it is stored.
func (t *Tree) Change(ino Ino, change func(*Inode)) (Inode, error) {
	return t.alter(ino, func(x *tx, n *Inode) {
		before := *n
		change(n)
		if n.Key == before.Key {
			return
		}
		// The content is stored already; it must not be left without its name.
		x.frees = true
		x.unindexKey(&before)
		x.indexKey(n)
		x.markStale(n)
	})
}

// alter saves an inode after change, and returns it.
func (t *Tree) alter(ino Ino, change func(*tx, *Inode)) (n Inode, err error) {
	err = t.db.update(func(x *tx) {
		n = x.inode(ino)
		if x.err == nil {
			change(x, &n)
			x.saveChanged(&n)
		}
	})
	return n, err
}
