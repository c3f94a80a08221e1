package fusefs

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// With --allow-other the kernel checks permissions. Without it only the
// daemon's user gets in, and checking here spares a request for each file made.

type access uint32

const (
	mayEnter access = 1 << iota
	mayWrite
	mayRead
)

func (fs *filesystem) checksAccess(in *fuse.InHeader) bool { return !fs.cfg.AllowOther && in.Uid != 0 }

// permitOn checks the caller's access to a name.
func (fs *filesystem) permitOn(in *fuse.InHeader, id nodeID, want access) error {
	if !fs.checksAccess(in) || !id.isName() {
		return nil
	}
	var attr fuse.Attr
	if _, err := fs.attributes(id, &attr); err != nil {
		return err
	}
	return permit(in, &attr, want)
}

func permit(in *fuse.InHeader, attr *fuse.Attr, want access) error {
	have := access(attr.Mode)
	switch {
	case in.Uid == 0 && (attr.IsDir() || attr.Mode&0o111 != 0):
		have = mayRead | mayWrite | mayEnter
	case in.Uid == 0:
		have = mayRead | mayWrite
	case in.Uid == attr.Uid:
		have >>= 6
	case in.Gid == attr.Gid:
		have >>= 3
	}
	if want&^have != 0 {
		return syscall.EACCES
	}
	return nil
}

func (fs *filesystem) permitChown(in *fuse.SetAttrIn) error {
	// In this request, in.Uid is the new owner and not the caller.
	caller := &in.InHeader
	if uid, ok := in.GetUID(); ok && fs.checksAccess(caller) && uid != caller.Uid {
		return syscall.EPERM
	}
	return nil
}

func (fs *filesystem) Access(_ <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	id, want := nodeID(in.NodeId), access(in.Mask)
	var attr fuse.Attr
	if _, err := fs.attributes(id, &attr); err != nil {
		return fs.status(orStale(err))
	}
	if want&mayWrite != 0 && !id.isName() && (attr.IsDir() || !id.inTable()) {
		return fuse.EROFS
	}
	return fs.status(permit(&in.InHeader, &attr, want))
}
