package names

import (
	"slices"
	"strings"
	"syscall"
)

// NewUnlinked returns n as Create would make it in a folder, but stores nothing.
// No other inode gets its number while the tree is open.
func (t *Tree) NewUnlinked(folder Ino, n Inode) (Inode, error) {
	err := t.db.update(func(x *tx) {
		n.inheritGroup(x.inode(folder))
		if x.err != nil {
			return
		}
		n.Atime, n.Mtime, n.Ctime = x.now, x.now, x.now
		// The next transaction saves the head.
		h := *t.db.head.Load()
		n.Ino = h.next
		h.next++
		t.db.head.Store(&h)
	})
	return n, err
}

// LinkFirst stores an inode from NewUnlinked, with its first entry and these extended attributes.
func (t *Tree) LinkFirst(link Link, n Inode, attrs ...Xattr) (Inode, error) {
	err := t.db.update(func(x *tx) {
		// The content is stored already; it must not be left without its name.
		x.frees = true
		x.insert(link, &n, attrs)
	})
	return n, err
}

// An XattrList has the extended attributes of an inode that is not in the tree, in the order of their names.
type XattrList []Xattr

func (l XattrList) find(name string) (int, bool) {
	return slices.BinarySearchFunc(l, name, func(attr Xattr, name string) int { return strings.Compare(attr.Name, name) })
}

// Get is View.Xattr for a list.
func (l XattrList) Get(name string) ([]byte, error) {
	i, found := l.find(name)
	if !found {
		return nil, syscall.ENODATA
	}
	return l[i].Value, nil
}

// With is Tree.SetXattr for a list. It returns a new one.
func (l XattrList) With(attr Xattr, mode XattrMode) (XattrList, error) {
	size := 0
	for _, other := range l {
		size += len(other.Name) + len(other.Value)
	}
	var old []byte
	i, found := l.find(attr.Name)
	after := l[i:]
	if found {
		old = l[i].Value
		after = l[i+1:]
	}
	if _, err := mode.sizeAfter(size, attr, old, found); err != nil {
		return nil, err
	}
	if mode.removes() {
		return slices.Concat(l[:i], after), nil
	}
	return slices.Concat(l[:i], XattrList{attr}, after), nil
}
