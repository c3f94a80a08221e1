package namespace

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/store/acl"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// KeyXattr is the extended attribute that gives a file's key. It is not listed,
// or cp -a would put it on copies that then change.
const KeyXattr = api.OwnXattrs + "key"

// An xattrClass is what the name of an extended attribute says about it.
type xattrClass uint8

const (
	unknownXattr xattrClass = iota
	userXattr
	trustedXattr
	securityXattr
	aclXattr
)

var xattrClasses = map[string]xattrClass{"user": userXattr, "trusted": trustedXattr, "security": securityXattr}

func classOf(name string) xattrClass {
	if name == acl.Access || name == acl.Default {
		return aclXattr
	}
	prefix, rest, _ := strings.Cut(name, ".")
	if rest == "" {
		return unknownXattr
	}
	return xattrClasses[prefix]
}

// Xattrs reads the extended attributes of a node. The zero value has none.
type Xattrs struct {
	// They are in the view, unless the inode is an orphan, whose attributes are held.
	view  names.View
	inode names.Inode
	held  names.XattrList
}

// xattrsAt returns the extended attributes of an inode that was read from a view.
func xattrsAt(view names.View, n *names.Inode) Xattrs { return Xattrs{view: view, inode: *n} }

// noXattrs is embedded by the nodes that have no extended attributes.
type noXattrs struct{}

func (noXattrs) Xattrs(context.Context) (Xattrs, error) { return Xattrs{}, nil }

// Get returns the value of an attribute, or ENODATA.
func (x Xattrs) Get(name string) ([]byte, error) {
	if name != acl.Access {
		return x.stored(name)
	}
	list, err := x.list(name)
	if err != nil {
		return nil, err
	}
	if list == nil {
		return nil, syscall.ENODATA
	}
	return list.Encode(), nil
}

func (x Xattrs) stored(name string) ([]byte, error) {
	if x.inode.XattrSize == 0 {
		return x.held.Get(name)
	}
	return x.view.Xattr(x.inode.Ino, name)
}

// list returns one of the two ACLs, or nil.
func (x Xattrs) list(name string) (acl.List, error) {
	value, err := x.stored(name)
	if Refusal(err) == syscall.ENODATA {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	list, err := acl.Parse(value)
	if err != nil {
		return nil, fmt.Errorf("a stored ACL cannot be read: %w", err)
	}
	if list != nil && name == acl.Access {
		return list.WithMode(x.inode.Mode), nil
	}
	return list, nil
}

// Names returns the names of the attributes, in order.
func (x Xattrs) Names() (list []string, err error) {
	all := x.held
	if x.inode.XattrSize != 0 {
		all, err = x.view.Xattrs(&x.inode)
	}
	return lists.Map(all, func(attr names.Xattr) string { return attr.Name }), err
}

// GetXattr returns one extended attribute of a node, which may be [KeyXattr], or ENODATA.
func GetXattr(ctx context.Context, node Node, name string) ([]byte, error) {
	if name != KeyXattr {
		xattrs, err := node.Xattrs(ctx)
		if err != nil {
			return nil, err
		}
		return xattrs.Get(name)
	}
	attr, err := node.Attr(ctx)
	// A key that has gone still gives its attributes.
	if attr.Key != (digest.Key{}) {
		return []byte(attr.Key.String()), nil
	}
	if err != nil {
		return nil, err
	}
	return nil, syscall.ENODATA
}

// An XattrChange sets or removes one extended attribute.
type XattrChange struct {
	names.Xattr
	Mode names.XattrMode
	// DropSetGID goes with an ACL from an owner who is not in the file's group.
	DropSetGID bool
}

// SetXattr changes an extended attribute of a name. An access ACL also sets the mode.
func (e *Editor) SetXattr(node Node, change XattrChange) error {
	ino, isName := node.ID().Name()
	_, isKey := node.(keyNode)
	switch {
	case isKey || isName && ino > names.MaxIno:
		// On this errno, tools that copy a key carry on without its attributes.
		return syscall.ENOTSUP
	case !isName:
		return syscall.EROFS
	}
	attr, err := node.Attr(context.Background())
	if err != nil {
		return err
	}
	mode, err := change.normalize(attr.Mode)
	if err != nil {
		return err
	}
	alsoChange := func(*names.Inode) {}
	if mode != attr.Mode {
		alsoChange = func(n *names.Inode) { n.Mode = mode }
		// Not every kernel expects an attribute to change the mode.
		defer e.ns.notices.changed(ino)
	}
	defer e.report(ino)
	return e.ns.setXattr(ino, change, alsoChange)
}

// normalize checks the change for an inode of this mode, and turns it into what
// is stored. It returns the mode that goes with it.
func (c *XattrChange) normalize(mode uint32) (uint32, error) {
	kind := mode & syscall.S_IFMT
	switch class := classOf(c.Name); {
	case strings.HasPrefix(c.Name, api.OwnXattrs), class == userXattr && kind != syscall.S_IFREG && kind != syscall.S_IFDIR:
		return 0, syscall.EPERM
	case class == unknownXattr, class == aclXattr && kind == syscall.S_IFLNK:
		return 0, syscall.ENOTSUP
	case class != aclXattr:
		return mode, nil
	}
	list, err := acl.Parse(c.Value)
	switch {
	case err != nil:
		return 0, err
	case list == nil:
		c.Mode = names.XattrClear
		return mode, nil
	case c.Name == acl.Default && kind != syscall.S_IFDIR:
		return 0, syscall.EACCES
	}
	c.Mode = names.XattrAny
	c.Value = list.Encode()
	if c.Name == acl.Default {
		return mode, nil
	}
	if !list.IsExtended() {
		c.Mode = names.XattrClear
	}
	if c.DropSetGID {
		mode &^= syscall.S_ISGID
	}
	return mode&^0o777 | list.Mode(), nil
}

// storable checks the extended attributes for a new inode, and returns them as
// they are stored. An access ACL among them sets the inode's mode.
func storable(n *names.Inode, xattrs []names.Xattr) (list names.XattrList, err error) {
	for _, attr := range xattrs {
		change := XattrChange{Xattr: attr}
		n.Mode, err = change.normalize(n.Mode)
		if err != nil {
			return nil, err
		}
		list, err = list.With(change.Xattr, change.Mode)
		if err != nil {
			return nil, err
		}
	}
	return list, nil
}

// SetXattrs gives a name these extended attributes, and leaves alone those that it
// has already. An ACL without a value is removed.
func (e *Editor) SetXattrs(ctx context.Context, node Node, xattrs []names.Xattr) error {
	for _, attr := range xattrs {
		old, err := GetXattr(ctx, node, attr.Name)
		staysAbsent := Refusal(err) == syscall.ENODATA && classOf(attr.Name) == aclXattr && len(attr.Value) == 0
		if staysAbsent || err == nil && bytes.Equal(old, attr.Value) {
			continue
		}
		if err := e.SetXattr(node, XattrChange{Xattr: attr}); err != nil {
			return err
		}
	}
	return nil
}

// setXattr makes a change together with one to the inode, which may be open or an orphan.
func (ns *Namespace) setXattr(ino names.Ino, change XattrChange, alsoChange func(*names.Inode)) error {
	f := ns.open.find(ino)
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
	}
	n, err := ns.cfg.Names.SetXattr(ino, change.Xattr, change.Mode, alsoChange)
	if !IsMissing(err) {
		if err == nil && f != nil {
			f.inode.Store(&n)
		}
		return err
	}
	if err := ns.orphans.setXattr(ino, change); err != nil {
		return err
	}
	touch := func(n *names.Inode) {
		alsoChange(n)
		n.Ctime = ns.cfg.Now()
	}
	if f != nil {
		return f.changeInode(touch)
	}
	return ns.orphans.change(ino, touch)
}

// capabilitiesXattr gives a program privileges.
const capabilitiesXattr = "security.capability"

// dropCapabilities takes a program's privileges away, as a write must. The
// kernel does that only before a cached write. The caller does not hold f.mu.
func (f *openFile) dropCapabilities() error {
	if n := f.inode.Load(); n.XattrSize == 0 && len(n.Links) > 0 {
		return nil
	}
	_, err := GetXattr(context.Background(), f.ns.Name(f.ino), capabilitiesXattr)
	if Refusal(err) == syscall.ENODATA {
		return nil
	}
	if err != nil {
		return err
	}
	defer f.ns.notices.changed(f.ino)
	return f.ns.setXattr(f.ino, XattrChange{Xattr: names.Xattr{Name: capabilitiesXattr}, Mode: names.XattrClear}, func(*names.Inode) {})
}

// Inherit gives a new inode the mode that it gets in a folder, and returns its
// ACLs. A default ACL of the folder takes the place of the umask.
func (e *Editor) Inherit(folder names.Ino, n *names.Inode) (attrs []names.Xattr, err error) {
	if n.Mode&syscall.S_IFMT == syscall.S_IFLNK {
		return nil, nil
	}
	xattrs, err := e.ns.Name(folder).Xattrs(context.Background())
	if err != nil {
		return nil, err
	}
	list, err := xattrs.list(acl.Default)
	if err != nil || list == nil {
		n.Mode &^= e.umask
		return nil, err
	}
	n.Mode &^= 0o777 &^ list.Mode()
	if list.IsExtended() {
		attrs = append(attrs, names.Xattr{Name: acl.Access, Value: list.WithMode(n.Mode).Encode()})
	}
	if n.IsFolder() {
		attrs = append(attrs, names.Xattr{Name: acl.Default, Value: list.Encode()})
	}
	return attrs, nil
}
