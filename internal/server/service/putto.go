package service

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/acl"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// maxTarget is the longest symlink that the kernel can read.
const maxTarget = 4095

// umask applies to the names whose request gives no mode.
const umask = 0o022

func (s nameService) PutTo(ctx context.Context, req api.PutToRequest, body io.Reader) (_ api.Stored, err error) {
	defer s.meter.Observe(metrics.Store, time.Now(), &err)
	req.Kind = cmp.Or(req.Kind, api.KindFile)
	if err := cmp.Or(s.writable(), s.host.Router.CheckEntry(req.From), checkPutTo(&req)); err != nil {
		return api.Stored{}, err
	}
	stored, err := s.putTo(ctx, &req, body)
	s.meter.ObservePath(stored.Path)
	path := api.Name(strings.Trim(string(req.Folder+"/"+req.Name), "/"))
	if namespace.Refusal(err) == syscall.ENOTDIR {
		// Missing folders are made, so nothing is lacking: something is in the way.
		return stored, fault.Refused.Errorf("%.200q leads through a name that is not a folder; choose another folder", path)
	}
	return stored, explain(path, err)
}

var specialKinds = []uint32{syscall.S_IFIFO, syscall.S_IFSOCK, syscall.S_IFCHR, syscall.S_IFBLK}

func isSpecial(req *api.PutToRequest) bool {
	return req.Kind == api.KindOther && slices.Contains(specialKinds, req.Special)
}

func checkPutTo(req *api.PutToRequest) error {
	switch {
	case strings.ContainsRune(string(req.Folder+req.Name+req.Target), 0):
		return fault.Invalid.Errorf("the name %.200q has a NUL byte; give one without", req.Folder+"/"+req.Name)
	case slices.Contains(api.Join(req.Name, req.LinkTo).Split(), ".."):
		return fault.Invalid.Errorf("the name %.200q has .. in it; give one that stays in the folder", req.Name)
	case req.Kind != api.KindFile && req.Kind != api.KindFolder && req.Kind != api.KindSymlink && !isSpecial(req):
		return fault.Invalid.Errorf("%.200q is of no kind that a folder holds; leave it out", req.Name)
	case req.Kind != api.KindFolder && len(req.Name.Split()) == 0:
		return fault.Invalid.Errorf("a file in the folder %.200q needs a name; give one", req.Folder)
	case xattrSize(req.Xattrs) > names.MaxXattrSize:
		return fault.TooLarge.Errorf("the extended attributes of %.200q pass the limit of 1 MiB; remove some", req.Name)
	case req.Kind == api.KindSymlink && (req.Target == "" || len(req.Target) > maxTarget):
		return fault.Invalid.Errorf("the symlink %.200q needs a target of 1 to %d bytes", req.Name, maxTarget)
	}
	return nil
}

// A destination is the folder that a request names, as far as it exists.
type destination struct {
	// path leads from the root to the last folder that exists, without symlinks, and missing on from there.
	path, missing []string
}

func (s nameService) findDestination(ctx context.Context, path api.Name) (destination, error) {
	plain := path.Split()
	if len(plain) <= names.MaxDepth {
		if _, err := s.store.Names.Folder(plain); err == nil {
			return destination{path: plain}, nil
		}
	}
	at, err := s.walk(ctx, path+"/", true)
	_, isName := at.Node.ID().Name()
	if !isName && at.Attr.IsFolder() && (err == nil || at.Missing != nil) {
		return destination{}, syscall.EROFS
	}
	if err != nil && (at.Missing == nil || slices.Contains(at.Missing, "..")) {
		return destination{}, err
	}
	return destination{at.Path, at.Missing}, nil
}

func (s nameService) putTo(ctx context.Context, req *api.PutToRequest, body io.Reader) (api.Stored, error) {
	at, err := s.findDestination(ctx, req.Folder)
	if err != nil {
		return api.Stored{}, err
	}
	// The whole path is checked before its first folder is made.
	whole := slices.Concat(at.path, at.missing, req.Name.Split())
	tooLong := func(name string) bool { return len(name) > names.MaxName }
	folders := whole
	if req.Kind != api.KindFolder {
		folders = whole[:len(whole)-1]
	}
	if slices.ContainsFunc(whole, tooLong) || len(folders) > names.MaxDepth {
		return api.Stored{}, syscall.ENAMETOOLONG
	}
	path := api.Name(strings.Join(whole, "/"))
	editor := s.store.Namespace.BatchEditor()
	if req.Kind == api.KindFolder {
		return api.Stored{Name: path}, s.putFolder(ctx, folders, req)
	}
	var n names.Inode
	if req.LinkTo != "" {
		n, err = s.linkTarget(at, req.LinkTo)
		if err != nil {
			return api.Stored{}, err
		}
	}
	parent, err := s.makeFolders(folders, nil)
	if err != nil {
		return api.Stored{}, err
	}
	link := names.Link{Parent: parent, Name: whole[len(whole)-1]}
	var xattrs []names.Xattr
	if req.LinkTo == "" {
		n, xattrs, err = s.newInode(req, parent)
		if err != nil {
			return api.Stored{}, err
		}
	}
	stored := objects.Stored{Key: n.Key, Size: n.Size}
	if req.LinkTo != "" || req.Kind != api.KindFile {
		err = editor.Place(link, n, names.Replace, xattrs...)
	} else {
		stored, err = editor.Put(ctx, link, n, cmp.Or[io.Reader](body, strings.NewReader("")), names.Replace, xattrs...)
	}
	if err != nil || !n.IsFile() {
		return api.Stored{Name: path}, err
	}
	return s.stored(ctx, stored, api.PutRequest{Name: path, From: req.From}), nil
}

// linkTarget returns the inode that a hard link is to lead to.
func (s nameService) linkTarget(folder destination, name api.Name) (names.Inode, error) {
	path := strings.Join(slices.Concat(folder.path, folder.missing, name.Split()), "/")
	n, err := s.store.Names.Resolve(path)
	if err == nil && n.IsFolder() {
		err = syscall.EISDIR
	}
	return n, explain(api.Name(path), err)
}

// newInode returns a file or symlink with the attributes that were asked for.
func (s nameService) newInode(req *api.PutToRequest, parent names.Ino) (names.Inode, []names.Xattr, error) {
	access := cmp.Or(req.Access, &api.Access{Mode: 0o666, UID: names.DaemonUID, GID: names.DaemonGID})
	now := s.cfg.Now()
	n := names.Inode{
		Mode: syscall.S_IFREG | access.Mode&0o7777, UID: access.UID, GID: access.GID,
		Atime: *cmp.Or(ifSet(req.Accessed), &now), Mtime: *cmp.Or(ifSet(req.Modified), &now),
	}
	switch req.Kind {
	case api.KindSymlink:
		n.Mode = syscall.S_IFLNK | 0o777
		n.Target = string(req.Target)
	case api.KindOther:
		n.Mode = req.Special | access.Mode&0o7777
		n.Device = req.Device
	}
	if req.Access != nil {
		return n, xattrsOf(req), nil
	}
	folder, err := s.store.Names.Get(parent)
	if err != nil {
		return n, nil, err
	}
	if folder.Mode&syscall.S_ISGID != 0 {
		n.GID = folder.GID
	}
	inherited, err := s.store.Namespace.Editor().WithUmask(umask).Inherit(parent, &n)
	return n, append(inherited, xattrsOf(req)...), err
}

func xattrsOf(req *api.PutToRequest) []names.Xattr {
	return lists.Map(req.Xattrs, func(attr api.Xattr) names.Xattr { return names.Xattr{Name: string(attr.Name), Value: attr.Value} })
}

func xattrSize(xattrs []api.Xattr) (size int) {
	for _, attr := range xattrs {
		size += len(attr.Name) + len(attr.Value)
	}
	return size
}

func ifSet(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

func (s nameService) putFolder(ctx context.Context, path []string, req *api.PutToRequest) error {
	ino, err := s.makeFolders(path, req.Access)
	if err != nil {
		return err
	}
	change := namespace.AttrChange{Atime: ifSet(req.Accessed), Mtime: ifSet(req.Modified)}
	if a := req.Access; a != nil {
		folder, err := s.store.Names.Get(ino)
		if err != nil {
			return err
		}
		if *a != (api.Access{Mode: folder.Mode &^ syscall.S_IFMT, UID: folder.UID, GID: folder.GID}) {
			change.Mode, change.UID, change.GID = &a.Mode, &a.UID, &a.GID
		}
	}
	editor := s.store.Namespace.BatchEditor()
	node := s.store.Namespace.Name(ino)
	if change != (namespace.AttrChange{}) {
		if err := editor.SetAttr(node, change); err != nil {
			return err
		}
	}
	xattrs := xattrsOf(req)
	for _, name := range []string{acl.Access, acl.Default} {
		given := slices.ContainsFunc(xattrs, func(attr names.Xattr) bool { return attr.Name == name })
		if req.Access != nil && !given {
			xattrs = append(xattrs, names.Xattr{Name: name})
		}
	}
	return editor.SetXattrs(ctx, node, xattrs)
}

// makeFolders returns the folder at a path from the root, and makes what is
// missing. It follows no symlink. A new last folder gets access, unless that is nil.
func (s nameService) makeFolders(path []string, access *api.Access) (names.Ino, error) {
	if folder, err := s.store.Names.Folder(path); err == nil {
		return folder, nil
	}
	folder := names.Root
	for i, name := range path {
		next, err := s.store.Names.Folder(path[:i+1])
		if refusal := namespace.Refusal(err); refusal == syscall.ENOENT || refusal == syscall.ENOTDIR {
			var given *api.Access
			if i == len(path)-1 {
				given = access
			}
			next, err = s.makeFolder(names.Link{Parent: folder, Name: name}, given)
		}
		if err != nil {
			return 0, err
		}
		folder = next
	}
	return folder, nil
}

func (s nameService) makeFolder(link names.Link, access *api.Access) (names.Ino, error) {
	editor := s.store.Namespace.BatchEditor()
	if access == nil {
		editor = editor.WithUmask(umask)
		access = &api.Access{Mode: 0o777, UID: names.DaemonUID, GID: names.DaemonGID}
	}
	made, err := editor.Make(link, names.Inode{Mode: syscall.S_IFDIR | access.Mode&0o7777, UID: access.UID, GID: access.GID})
	if namespace.Refusal(err) != syscall.EEXIST {
		return names.Ino(made.Ino), err
	}
	// Another request may have made it meanwhile.
	there, err := s.store.Names.Lookup(link)
	if err == nil && !there.IsFolder() {
		return 0, fault.Refused.Errorf("%q is in the way of a folder; move it away, or choose another name", link.Name)
	}
	return there.Ino, err
}
