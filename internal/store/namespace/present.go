package namespace

import (
	"context"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

const folderSize = 4096

// Name returns the node of an inode of the present names, which may have gone.
func (ns *Namespace) Name(ino names.Ino) Node { return nameNode{ns, ino} }

// Name returns the inode of the present names that has this ID, if one does.
// Only those can be changed.
func (id ID) Name() (names.Ino, bool) {
	return names.Ino(id.Ino), id.Ino < mirrorInos && id.Ino != foldersIno
}

// A nameNode is an inode of the present. The root lists its
// names like any folder; keys and hidden folders are found only by Lookup.
type nameNode struct {
	ns  *Namespace
	ino names.Ino
}

func (n nameNode) ID() ID { return ID{Ino: uint64(n.ino)} }

func (n nameNode) Attr(context.Context) (Attr, error) {
	if f := n.ns.open.find(n.ino); f != nil {
		return f.attr()
	}
	inode, err := n.ns.inode(n.ino)
	if err != nil {
		return Attr{}, err
	}
	return inodeAttr(&inode), nil
}

func (n nameNode) Lookup(ctx context.Context, name string) (Node, Attr, error) {
	link := names.Link{Parent: n.ino, Name: name}
	if n.ns.IsReserved(link) {
		return n.ns.lookupReserved(ctx, name)
	}
	inode, err := n.ns.cfg.Names.Lookup(link)
	if err != nil {
		return nil, Attr{}, err
	}
	node := n.ns.Name(inode.Ino)
	if !inode.IsFile() {
		return node, inodeAttr(&inode), nil
	}
	// A file may be open, or have been closed with another size since it was read.
	attr, err := node.Attr(ctx)
	return node, attr, err
}

func (n nameNode) List(_ context.Context, after string, visit func(Entry) error) error {
	return n.ns.cfg.Names.EachAfter(n.ino, after, func(e names.Entry) error {
		return visit(Entry{Name: e.Name, Ino: uint64(e.Ino), Kind: e.Kind})
	})
}

func (n nameNode) Open(ctx context.Context) (*content.Reader, error) {
	// An interim version may be withdrawn before it is opened. The name then leads to the next.
	var tried digest.Key
	for {
		attr, err := n.Attr(ctx)
		switch {
		case err != nil:
			return nil, err
		case !attr.IsFile():
			return nil, notFile(attr.Mode)
		case attr.Key == tried:
			return nil, syscall.ENOENT
		}
		reader, err := n.ns.cfg.Objects.OpenRecent(ctx, attr.Key)
		if !IsMissing(err) {
			return reader, err
		}
		tried = attr.Key
	}
}

func (n nameNode) Xattrs(context.Context) (Xattrs, error) {
	inode, err := n.ns.cfg.Names.Get(n.ino)
	if !IsMissing(err) {
		return xattrsAt(n.ns.cfg.Names.View, &inode), err
	}
	orphan, isOrphan := n.ns.orphans.get(n.ino)
	if f := n.ns.open.find(n.ino); f != nil {
		orphan.Mode = f.inode.Load().Mode
	} else if !isOrphan {
		return Xattrs{}, err
	}
	return Xattrs{inode: names.Inode{Mode: orphan.Mode}, held: orphan.xattrs}, nil
}

// notFile refuses to open what has this mode and no content.
func notFile(mode uint32) error {
	switch mode & syscall.S_IFMT {
	case syscall.S_IFDIR:
		return syscall.EISDIR
	case syscall.S_IFLNK:
		return syscall.ELOOP
	}
	return syscall.ENXIO
}

func inodeAttr(n *names.Inode) Attr {
	size := n.Size + int64(len(n.Target))
	attr := Attr{
		Ino: uint64(n.Ino), Mode: n.Mode, UID: n.UID, GID: n.GID, Nlink: uint32(len(n.Links)), Size: size, Blocks: blocksFor(size - n.Holes),
		Atime: n.Atime, Mtime: n.Mtime, Ctime: n.Ctime, Key: n.Key, Target: n.Target, Device: n.Device,
		Stability: Watched, EntryStability: Watched,
	}
	if !n.IsFolder() {
		return attr
	}
	attr.Size = folderSize
	attr.Parent = uint64(names.Root)
	if n.Ino == names.Root {
		// The mount does not list its folders.
		attr.Nlink = 2
	} else if len(n.Links) > 0 {
		attr.Nlink = uint32(2 + n.Subfolders)
		attr.Parent = uint64(n.Links[0].Parent)
	}
	return attr
}
