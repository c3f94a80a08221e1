package fusefs

import (
	"cmp"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
)

// link returns the entry of the names that a caller may add or remove.
func (fs *filesystem) link(in *fuse.InHeader, parent uint64, name string) (names.Link, error) {
	if !nodeID(parent).isName() {
		return names.Link{}, syscall.EROFS
	}
	return names.Link{Parent: names.Ino(parent), Name: name}, fs.permitAt(in, parent, name, namespace.Write|namespace.Execute)
}

func (fs *filesystem) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	start := time.Now()
	link, err := fs.link(&in.InHeader, in.NodeId, name)
	if err != nil {
		return fs.finish(metrics.Open, start, err)
	}
	h, attr, err := fs.editor.WithUmask(in.Umask).Create(link, names.Inode{Mode: in.Mode, UID: in.Uid, GID: in.Gid})
	if err == nil {
		fs.answer(nodeID(attr.Ino), &attr, &out.EntryOut)
		out.Fh = fs.handles.add(h)
		out.OpenFlags = fs.modes.add(nodeID(attr.Ino), in.Flags)
	} else if namespace.Refusal(err) == syscall.EEXIST && in.Flags&syscall.O_EXCL == 0 {
		// The name came back from the trash after the kernel's lookup. ESTALE makes it look again.
		err = syscall.ESTALE
	}
	return fs.finish(metrics.Open, start, err)
}

func (fs *filesystem) Tmpfile(_ <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	start := time.Now()
	link, err := fs.link(&in.InHeader, in.NodeId, "")
	if err != nil {
		return fs.finish(metrics.Open, start, err)
	}
	h, attr, err := fs.editor.WithUmask(in.Umask).CreateUnlinked(link.Parent, names.Inode{Mode: in.Mode, UID: in.Uid, GID: in.Gid})
	if err == nil {
		// The kernel takes one link away.
		attr.Nlink = 1
		fs.answer(nodeID(attr.Ino), &attr, &out.EntryOut)
		out.Fh = fs.handles.add(h)
		out.OpenFlags = fs.modes.add(nodeID(attr.Ino), in.Flags)
	}
	return fs.finish(metrics.Open, start, err)
}

func (fs *filesystem) makeNode(in *fuse.InHeader, name string, n names.Inode, umask uint32, out *fuse.EntryOut) fuse.Status {
	defer fs.ns.Deliver()
	link, err := fs.link(in, in.NodeId, name)
	if err != nil {
		return fs.status(err)
	}
	n.UID, n.GID = in.Uid, in.Gid
	attr, err := fs.editor.WithUmask(umask).Make(link, n)
	fs.answer(nodeID(attr.Ino), &attr, out)
	return fs.status(err)
}

func (fs *filesystem) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return fs.makeNode(&in.InHeader, name, names.Inode{Mode: in.Mode, Device: uint64(in.Rdev)}, in.Umask, out)
}

func (fs *filesystem) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return fs.makeNode(&in.InHeader, name, names.Inode{Mode: syscall.S_IFDIR | in.Mode&^syscall.S_IFMT}, in.Umask, out)
}

func (fs *filesystem) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return fs.makeNode(in, name, names.Inode{Mode: syscall.S_IFLNK | 0o777, Target: target}, 0, out)
}

func (fs *filesystem) Link(interrupt <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	id := nodeID(in.Oldnodeid)
	link, err := fs.link(&in.InHeader, in.NodeId, name)
	if err != nil {
		return fs.status(err)
	}
	known, err := fs.node(id)
	if err != nil {
		return fs.status(err)
	}
	ctx, cancel := fs.whileWanted(interrupt, &in.InHeader)
	defer cancel()
	defer fs.ns.Deliver()
	attr, err := fs.editor.Link(ctx, link, known.Node)
	fs.answer(id, &attr, out)
	return fs.status(orStale(err))
}

func (fs *filesystem) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	if !isRootKey(in.NodeId, name) {
		return fs.status(fs.remove(in, name, false))
	}
	if in.Uid != fs.uid && in.Uid != 0 {
		return fuse.EPERM
	}
	start := time.Now()
	return fs.finish(metrics.Remove, start, fs.remove(in, name, false))
}

func (fs *filesystem) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return fs.status(fs.remove(in, name, true))
}

func (fs *filesystem) remove(in *fuse.InHeader, name string, folder bool) error {
	link, err := fs.link(in, in.NodeId, name)
	if err != nil {
		return err
	}
	return fs.editor.Remove(link, folder)
}

func isRootKey(parent uint64, name string) bool {
	_, isKey := namespace.RootKey(names.Link{Parent: names.Ino(parent), Name: name})
	return isKey
}

var renameModes = map[uint32]names.RenameMode{0: names.Replace, unix.RENAME_NOREPLACE: names.NoReplace, unix.RENAME_EXCHANGE: names.Exchange}

func (fs *filesystem) Rename(interrupt <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	mode, known := renameModes[in.Flags]
	if !known {
		return fuse.EINVAL
	}
	from, fromErr := fs.link(&in.InHeader, in.NodeId, oldName)
	to, toErr := fs.link(&in.InHeader, in.Newdir, newName)
	if err := cmp.Or(fromErr, toErr); err != nil {
		return fs.status(err)
	}
	if !isRootKey(in.Newdir, newName) {
		return fs.status(fs.editor.Rename(fs.ctx, from, to, mode))
	}
	// The kernel will move the name's entry to the key, node and all. A node with
	// other links lives on, and must not be written through the key. The entry may
	// be one that was given out, with a timeout, before those links were made.
	_, file, _ := fs.ns.Name(from.Parent).Lookup(fs.ctx, oldName)
	ctx, cancel := fs.whileWanted(interrupt, &in.InHeader)
	defer cancel()
	err := fs.editor.Rename(ctx, from, to, mode)
	fs.ns.Deliver()
	if err == nil && file.Nlink > 1 {
		fs.kernel.awaitExpiry()
	}
	return fs.status(err)
}
