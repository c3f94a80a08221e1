package names

import (
	"bytes"
	"strings"
	"syscall"
)

// Limits on extended attributes.
const (
	MaxXattrValue = 64 << 10
	// MaxXattrSize bounds the names and values of one inode together.
	MaxXattrSize = 1 << 20
)

// An Xattr is an extended attribute. A POSIX ACL is one.
type Xattr struct {
	Name  string
	Value []byte
}

func (a Xattr) equal(b Xattr) bool { return a.Name == b.Name && bytes.Equal(a.Value, b.Value) }

func xattrKey(ino Ino, name string) []byte { return append(inoKey(ino), name...) }

// Xattr returns the value of an extended attribute, or ENODATA.
func (v View) Xattr(ino Ino, name string) ([]byte, error) {
	return read(v, func(s snapshot) ([]byte, error) {
		found, ok, err := s.get(tableXattrs, xattrKey(ino, name))
		if err == nil && !ok {
			return nil, syscall.ENODATA
		}
		return found.value, err
	})
}

// Xattrs returns an inode's extended attributes, in the order of their names.
func (v View) Xattrs(n *Inode) ([]Xattr, error) {
	return read(v, func(s snapshot) ([]Xattr, error) { return s.xattrs(n) })
}

func (s snapshot) xattrs(n *Inode) (all []Xattr, err error) {
	if n.XattrSize == 0 {
		return nil, nil
	}
	err = s.each(tableXattrs, inoKey(n.Ino), inoKey(n.Ino+1), pageSize, func(v version) error {
		_, name := cutIno(v.key)
		all = append(all, Xattr{string(name), v.value})
		return nil
	})
	return all, err
}

// An XattrMode says what to do with an extended attribute, and what that expects to find.
type XattrMode uint8

// The ways to change an extended attribute.
const (
	XattrAny XattrMode = iota
	XattrCreate
	XattrReplace
	// XattrRemove removes one that must be there, and XattrClear one that may be.
	XattrRemove
	XattrClear
)

func (m XattrMode) removes() bool { return m == XattrRemove || m == XattrClear }

// sizeAfter checks a change against the old value, if one was found, and against
// the limits. It returns what the size of all the attributes becomes.
func (m XattrMode) sizeAfter(size int, attr Xattr, old []byte, found bool) (int, error) {
	switch {
	case attr.Name == "" || len(attr.Name) > MaxName || strings.ContainsRune(attr.Name, 0):
		return 0, syscall.ERANGE
	case len(attr.Value) > MaxXattrValue:
		return 0, syscall.E2BIG
	case found && m == XattrCreate:
		return 0, syscall.EEXIST
	case !found && (m == XattrReplace || m == XattrRemove):
		return 0, syscall.ENODATA
	case found:
		size -= len(attr.Name) + len(old)
	}
	if !m.removes() {
		size += len(attr.Name) + len(attr.Value)
	}
	if size > MaxXattrSize {
		return 0, syscall.ENOSPC
	}
	return size, nil
}

// SetXattr sets or removes an extended attribute. If change is not nil, it alters the
// inode in the same step, as an ACL does the mode.
func (t *Tree) SetXattr(ino Ino, attr Xattr, mode XattrMode, change func(*Inode)) (Inode, error) {
	return t.alter(ino, func(x *tx, n *Inode) {
		if change != nil {
			change(n)
		}
		n.Ctime = x.now
		x.setXattr(n, attr, mode)
	})
}

func (x *tx) setXattr(n *Inode, attr Xattr, mode XattrMode) {
	key := xattrKey(n.Ino, attr.Name)
	old, found, err := x.get(tableXattrs, key)
	if err == nil {
		n.XattrSize, err = mode.sizeAfter(n.XattrSize, attr, old.value, found)
	}
	switch {
	case err != nil:
		x.fail(err)
	case !mode.removes():
		x.set(tableXattrs, key, attr.Value)
	case found:
		x.unset(tableXattrs, key)
	}
}

// dropXattrs removes the extended attributes that an inode had before this transaction.
func (x *tx) dropXattrs(n *Inode) {
	attrs, err := x.committed().xattrs(n)
	x.fail(err)
	for _, attr := range attrs {
		x.unset(tableXattrs, xattrKey(n.Ino, attr.Name))
	}
	n.XattrSize = 0
}
