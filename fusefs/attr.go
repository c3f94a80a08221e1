package fusefs

import (
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/listing"
	"github.com/ipfsring/ipfsring/internal/names"
)

// ioSize is the size of read and write that tools are told to use.
const ioSize = maxRequest

const (
	writeBits = 0o222
	modeBits  = 0o7777
)

func sizedAttr(ino uint64, mode uint32, size int64, owner fuse.Owner) fuse.Attr {
	return fuse.Attr{Ino: ino, Mode: mode, Size: uint64(size), Blocks: uint64(size+511) / 512, Nlink: 1, Owner: owner, Blksize: ioSize}
}

func nameAttr(n *names.Inode) fuse.Attr {
	attr := sizedAttr(uint64(n.Ino), n.Mode, n.Size+int64(len(n.Target)), fuse.Owner{Uid: n.UID, Gid: n.GID})
	if attr.Nlink = uint32(len(n.Links)); n.IsFolder() {
		attr.Size = blockSize
	}
	if n.Ino == names.Root {
		// Its folders are not listed.
		attr.Nlink = 2
	} else if n.IsFolder() && len(n.Links) > 0 {
		attr.Nlink = uint32(2 + n.Subfolders)
	}
	attr.SetTimes(&n.Atime, &n.Mtime, &n.Ctime)
	return attr
}

func (fs *filesystem) nodeAttr(n *node) fuse.Attr {
	mode, size := uint32(syscall.S_IFREG|0o444), n.size
	if n.entry != nil {
		if mode = entryMode(n.entry.Kind); n.entry.Kind == listing.Symlink {
			size = int64(len(n.entry.Target))
		}
	}
	attr := sizedAttr(n.ino(), mode, size, fs.owner)
	attr.Atime, attr.Mtime, attr.Ctime = uint64(n.stored), uint64(n.stored), uint64(n.stored)
	return attr
}

func entryMode(kind listing.Kind) uint32 {
	switch kind {
	case listing.Folder:
		return syscall.S_IFDIR | 0o555
	case listing.Symlink:
		return syscall.S_IFLNK | 0o777
	case listing.Executable:
		return syscall.S_IFREG | 0o555
	}
	return syscall.S_IFREG | 0o444
}

func (fs *filesystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return fs.status(fs.fillAttrOut(nodeID(in.NodeId), out))
}

func (fs *filesystem) fillAttrOut(id nodeID, out *fuse.AttrOut) error {
	valid, err := fs.attributes(id, &out.Attr)
	out.SetTimeout(valid)
	return orStale(err)
}

// attributes returns how long the kernel may keep them.
func (fs *filesystem) attributes(id nodeID, out *fuse.Attr) (valid time.Duration, err error) {
	if f := fs.open.find(id); f != nil {
		return f.attributes(out)
	}
	switch {
	case id == foldersNode:
		*out = sizedAttr(uint64(id), syscall.S_IFDIR|0o555, 0, fs.owner)
		return longCache, nil
	case id.inTable():
		return fs.tableAttributes(id, out)
	}
	n, err := fs.inode(id)
	if err != nil {
		return 0, err
	}
	if *out = nameAttr(&n); id.isName() {
		return longCache, nil
	}
	out.Ino |= uint64(mirrorFlag)
	if out.Mode &^= writeBits; !n.IsFolder() {
		out.Mode, out.Size, out.Blocks, out.Nlink = syscall.S_IFLNK|0o777, uint64(len(linkTarget(id, &n))), 0, 1
	} else if n.Ino == names.Root {
		out.Nlink = uint32(2 + n.Subfolders)
	}
	// The kernel does not know that a mirror changes with its name.
	return 0, nil
}

func (fs *filesystem) tableAttributes(id nodeID, out *fuse.Attr) (time.Duration, error) {
	n, readers, ok := fs.nodes.get(id)
	if !ok || n.verifying {
		return 0, syscall.ENOENT
	}
	if *out = fs.nodeAttr(&n); n.entry != nil {
		return longCache, nil
	}
	file, err := fs.store.Stat(fs.ctx, n.key)
	if n.gone {
		err = syscall.ENOENT
	}
	if err != nil && readers > 0 {
		// A reader reads on to the end, and may ask where that is.
		return 0, nil
	}
	n.stored = file.Stored
	*out = fs.nodeAttr(&n)
	return fs.keyCache, err
}

func (fs *filesystem) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	id := nodeID(in.NodeId)
	if err := fs.setAttr(id, in); err != nil {
		return fs.status(orStale(err))
	}
	return fs.status(fs.fillAttrOut(id, out))
}

func (fs *filesystem) setAttr(id nodeID, in *fuse.SetAttrIn) error {
	size, resize := in.GetSize()
	if n, _, _ := fs.nodes.get(id); !id.isName() && !n.verifying {
		if !id.inTable() || n.entry != nil {
			return syscall.EROFS
		} else if resize {
			return syscall.EPERM
		}
		// A key's mode and times are fixed, but a tool that has just copied
		// one here sets them, and must not fail for that.
		return nil
	}
	if err := fs.permitChown(in); err != nil {
		return err
	}
	if resize {
		if err := fs.truncate(in, int64(size)); err != nil {
			return err
		}
	}
	change := func(n *names.Inode) { applySetAttr(n, in, fs.cfg.Now()) }
	// Truncating has seen to the time of the change.
	const implied = fuse.FATTR_SIZE | fuse.FATTR_FH | fuse.FATTR_LOCKOWNER | fuse.FATTR_MTIME | fuse.FATTR_MTIME_NOW | fuse.FATTR_CTIME
	if resize && in.Valid&^implied == 0 {
		return nil
	}
	if f := fs.open.find(id); f != nil {
		return f.setAttributes(change, in.Valid&fuse.FATTR_MTIME != 0)
	}
	if !id.isName() {
		return syscall.ENOENT
	}
	_, err := fs.names.Change(id.ino(), change)
	return err
}

func applySetAttr(n *names.Inode, in *fuse.SetAttrIn, now time.Time) {
	if n.Ctime = now; in.Valid&fuse.FATTR_KILL_SUIDGID != 0 {
		dropPrivileges(n)
	}
	if mode, ok := in.GetMode(); ok {
		n.Mode = n.Mode&^modeBits | mode&modeBits
	}
	if uid, ok := in.GetUID(); ok {
		n.UID = uid
	}
	if gid, ok := in.GetGID(); ok {
		n.GID = gid
	}
	if in.Valid&fuse.FATTR_ATIME_NOW != 0 {
		n.Atime = now
	} else if in.Valid&fuse.FATTR_ATIME != 0 {
		n.Atime = time.Unix(int64(in.Atime), int64(in.Atimensec))
	}
	if in.Valid&fuse.FATTR_MTIME_NOW != 0 {
		n.Mtime = now
	} else if in.Valid&fuse.FATTR_MTIME != 0 {
		n.Mtime = time.Unix(int64(in.Mtime), int64(in.Mtimensec))
	}
}

func dropPrivileges(n *names.Inode) {
	if n.Mode &^= syscall.S_ISUID; n.Mode&syscall.S_IXGRP != 0 {
		n.Mode &^= syscall.S_ISGID
	}
}

// truncate without a descriptor is an open, a change and a close.
func (fs *filesystem) truncate(in *fuse.SetAttrIn, size int64) error {
	resize := func(h *fileHandle) error { return h.truncate(size) }
	if number, ok := in.GetFh(); ok {
		if h, ok := fs.handles.get(number).(*fileHandle); ok {
			return resize(h)
		}
	}
	id := nodeID(in.NodeId)
	if err := fs.permitOn(&in.InHeader, id, mayWrite); err != nil {
		return err
	}
	h, err := fs.openName(id, size == 0)
	if err != nil {
		return err
	}
	defer h.release()
	if err := resize(h); err != nil {
		return err
	}
	return h.flush()
}
