package namespace

import (
	"context"
	"slices"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// An Editor changes the present names. The watcher hears of every change that
// an editor other than its own makes.
type Editor struct {
	// OnStore, if it is set, hears of each attempt to store a version.
	OnStore func(start time.Time, err error)

	ns *Namespace
	// watched says that this is the watcher's own editor.
	watched bool
	// batched lets notices wait a moment for others like them.
	batched bool
	umask   uint32
}

// Editor returns an editor for a caller that caches nothing.
//
// A mount cannot make its kernel drop a folder's entry, or the pages of a file
// that is open there. So that a change shows in full, move no folder with this
// editor, and replace a file rather than write into it.
func (ns *Namespace) Editor() *Editor { return &Editor{ns: ns} }

// BatchEditor returns an editor for many changes in a row. The watcher hears of
// them a moment later, and at the latest in [Namespace.AwaitVisible].
func (ns *Namespace) BatchEditor() *Editor { return &Editor{ns: ns, batched: true} }

// WithUmask returns an editor that takes these bits from the modes of new
// names, except in a folder that has a default ACL.
func (e *Editor) WithUmask(umask uint32) *Editor {
	masked := *e
	masked.umask = umask
	return &masked
}

// report tells the watcher that inodes have changed, unless it changed them itself.
func (e *Editor) report(changed ...names.Ino) {
	if e.watched {
		return
	}
	for _, ino := range changed {
		e.ns.notices.changed(ino)
	}
	if e.batched {
		e.ns.deliverSoon()
		return
	}
	e.ns.Deliver()
}

// Make makes a name of any kind, with the mode, owner, target and device of n. A file is empty.
func (e *Editor) Make(link names.Link, n names.Inode) (Attr, error) {
	kind := n.Mode & syscall.S_IFMT
	switch {
	case e.ns.IsReserved(link):
		return Attr{}, syscall.EPERM
	case kind == syscall.S_IFREG:
		h, attr, err := e.Create(link, n)
		if err != nil {
			return Attr{}, err
		}
		defer h.Release()
		return attr, h.Flush(context.Background())
	case !slices.Contains(kindsWithoutContent, kind):
		return Attr{}, syscall.EINVAL
	}
	defer e.report(link.Parent)
	n, err := e.create(link, n)
	return inodeAttr(&n), err
}

var kindsWithoutContent = []uint32{syscall.S_IFDIR, syscall.S_IFLNK, syscall.S_IFIFO, syscall.S_IFSOCK, syscall.S_IFCHR, syscall.S_IFBLK}

// create stores a new inode, with what it inherits from its folder.
func (e *Editor) create(link names.Link, n names.Inode) (names.Inode, error) {
	xattrs, err := e.Inherit(link.Parent, &n)
	if err != nil {
		return n, err
	}
	return e.ns.cfg.Names.Create(link, n, xattrs...)
}

// Create makes an empty file with the permissions and owner of n, and opens it.
// A file that is named like a key, in the root, is stored only if it has that key.
func (e *Editor) Create(link names.Link, n names.Inode) (*Handle, Attr, error) {
	n.Mode = syscall.S_IFREG | n.Mode&permissionBits
	if key, isKey := RootKey(link); isKey {
		// It is no name: a lookup finds the key once it is stored, and nothing before.
		now := e.ns.cfg.Now()
		n.Ino = names.MaxIno + names.Ino(e.ns.unnamed.Add(1))
		n.Mode &^= e.umask
		n.Atime, n.Mtime, n.Ctime = now, now, now
		n.Links = []names.Link{link}
		attr := inodeAttr(&n)
		attr.Stability, attr.EntryStability = Volatile, Volatile
		return e.openNew(n, &key), attr, nil
	}
	if e.ns.IsReserved(link) {
		return nil, Attr{}, syscall.EPERM
	}
	defer e.report(link.Parent)
	n, err := e.create(link, n)
	if err != nil {
		return nil, Attr{}, err
	}
	return e.openNew(n, nil), inodeAttr(&n), nil
}

// Link gives anything but a folder one more entry.
func (e *Editor) Link(ctx context.Context, link names.Link, node Node) (Attr, error) {
	// A link to a key would let its bytes be changed.
	ino, isName := node.ID().Name()
	if e.ns.IsReserved(link) || !isName || ino > names.MaxIno {
		return Attr{}, syscall.EPERM
	}
	defer e.report(link.Parent, ino)
	var err error
	if orphan, _ := e.ns.orphans.get(ino); orphan.linkable {
		err = e.linkFirst(ctx, link, node)
	} else {
		_, err = e.ns.cfg.Names.AddLink(link, ino)
	}
	if err != nil {
		return Attr{}, err
	}
	return node.Attr(ctx)
}

// Remove removes an entry, which must be an empty folder if folder is set, and
// otherwise none. Removing a key moves its content and all its names to the trash.
func (e *Editor) Remove(link names.Link, folder bool) error {
	if key, isKey := RootKey(link); isKey && !folder {
		_, _, err := e.ns.cfg.Trash.Remove(context.Background(), key)
		return err
	}
	if e.ns.IsReserved(link) {
		return syscall.EPERM
	}
	defer e.report(link.Parent)
	remove := func() error { return e.ns.cfg.Names.Remove(link, folder) }
	if e.watched {
		return e.ns.orphaning(link, remove)
	}
	return e.ns.noticing(remove, link)
}

// Rename moves an entry. A file can take a key's name only if it has that key.
func (e *Editor) Rename(ctx context.Context, from, to names.Link, mode names.RenameMode) error {
	if e.ns.IsReserved(from) {
		return syscall.EPERM
	}
	defer e.report(from.Parent, to.Parent)
	if key, isKey := RootKey(to); isKey && mode != names.Exchange {
		return e.renameToKey(ctx, from, key)
	}
	if e.ns.IsReserved(to) {
		return syscall.EPERM
	}
	rename := func() error { return e.ns.cfg.Names.Rename(from, to, mode) }
	switch {
	case !e.watched:
		return e.ns.noticing(rename, from, to)
	case mode == names.Replace && from != to:
		return e.ns.orphaning(to, rename)
	}
	return rename()
}

// renameToKey is how rsync copies a key: the file stays for its own sake, and its name goes.
func (e *Editor) renameToKey(ctx context.Context, from names.Link, key digest.Key) error {
	tree := e.ns.cfg.Names
	n, err := tree.Lookup(from)
	if err != nil {
		return err
	}
	if !n.IsFile() {
		return syscall.EPERM
	}
	if f := e.ns.open.find(n.Ino); f != nil {
		if err := f.storeChanges(ctx); err != nil {
			return err
		}
		n, err = tree.Lookup(from)
		if err != nil {
			return err
		}
	}
	if n.Key != key {
		return objects.Mismatch(key, n.Key)
	}
	if err := e.ns.cfg.Objects.Pin(key, n.Mtime); err != nil {
		return err
	}
	if err := tree.Remove(from, false); err != nil {
		return err
	}
	// Even the watcher that asked for this believes that the inode has moved to the key.
	e.ns.entryGone(&n)
	return nil
}
