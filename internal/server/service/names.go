package service

import (
	"cmp"
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// A nameService is the api.Names of a daemon.
type nameService struct{ *core }

func (s nameService) walk(ctx context.Context, path api.Name, follow bool) (namespace.Found, error) {
	return s.store.Namespace.Walk(ctx, s.fixTimeAgo(path), namespace.Walk{Mount: s.cfg.Mount, Follow: follow})
}

// explain words a refusal of the namespace, and gives it a kind.
func explain(path api.Name, err error) error {
	switch {
	case errors.Is(err, namespace.ErrOutside):
		return fault.Refused.Errorf("%.200q leads out of the ring, through .. or a symlink; give a path that stays in it", path)
	case errors.Is(err, listing.ErrNotListing):
		return fault.NotFound.Errorf("%.200q does not start with the key of a stored folder; give a file's key alone", path)
	}
	switch namespace.Refusal(err) { //nolint:exhaustive // the rest need no words
	case syscall.ENOENT:
		return fault.NotFound.Errorf("nothing has the name %.200q; `ipfsring ctl search` finds names and labels", path)
	case syscall.ENOTDIR:
		return fault.NotFound.Errorf("%.200q needs a folder where there is none; check the path", path)
	case syscall.EISDIR:
		return fault.Refused.Errorf("%.200q is a folder; name a file", path)
	case syscall.EEXIST:
		return fault.Refused.Errorf("%.200q already exists; choose another name", path)
	case syscall.ELOOP:
		return fault.Refused.Errorf("%.200q leads through too many symlinks; look for a loop", path)
	case syscall.EROFS, syscall.EPERM:
		return fault.Refused.Errorf("%.200q is a key or lies in a hidden folder, and cannot be changed; choose another name", path)
	case syscall.ENAMETOOLONG:
		return fault.TooLarge.Errorf("%.200q passes the limit of %d bytes a name, or of %d folders deep; use a shorter one", path, names.MaxName, names.MaxDepth)
	case syscall.EMLINK:
		return fault.TooLarge.Errorf("%.200q passes the limit of %d hard links to one file; copy the file instead", path, names.MaxLinks)
	}
	return err
}

func (s nameService) Describe(ctx context.Context, path api.Name, follow bool) (_ api.Entry, err error) {
	defer s.meter.Observe(metrics.Lookup, time.Now(), &err)
	found, err := s.walk(ctx, path, follow)
	if err != nil {
		return api.Entry{}, explain(path, err)
	}
	name := ""
	if len(found.Path) > 0 {
		name = found.Path[len(found.Path)-1]
	}
	return s.entry(name, &found.Attr, found.InStoredFolder()), nil
}

var kinds = map[uint32]api.Kind{syscall.S_IFREG: api.KindFile, syscall.S_IFDIR: api.KindFolder, syscall.S_IFLNK: api.KindSymlink}

func (s nameService) entry(name string, attr *namespace.Attr, stored bool) api.Entry {
	entry := api.Entry{
		Name: api.Name(name), Kind: cmp.Or(kinds[attr.Mode&syscall.S_IFMT], api.KindOther), Key: attr.Key, Target: api.Name(attr.Target),
		Access: api.Access{Mode: attr.Mode &^ syscall.S_IFMT, UID: attr.UID, GID: attr.GID}, Modified: attr.Mtime, Accessed: attr.Atime,
		Inode: attr.Ino, Links: attr.Nlink, Stored: stored,
	}
	if !attr.IsFolder() {
		entry.Size = attr.Size
	}
	if attr.Key != (digest.Key{}) {
		entry.ID = s.host.Router.ID(attr.Key[:])
	}
	return entry
}

var errPageFull = errors.New("the page is full")

func (s nameService) ListFolder(ctx context.Context, req api.FolderRequest, row func(api.Entry) error) (err error) {
	defer s.meter.Observe(metrics.List, time.Now(), &err)
	// The slash makes a key a stored folder, and refuses a file.
	folder, err := s.walk(ctx, req.Path+"/", true)
	if err != nil {
		return explain(req.Path, err)
	}
	var owner api.ID
	if req.Machine != "" {
		table, err := s.host.Router.RoutingTable(req.Machine)
		if err != nil {
			return err
		}
		owner = table.Machine.ID
	}
	reported := 0
	report := func(listed namespace.Entry) error {
		_, attr, err := folder.Node.Lookup(ctx, listed.Name)
		if namespace.IsMissing(err) {
			return nil // it has gone since it was listed
		}
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		entry := s.entry(listed.Name, &attr, folder.InStoredFolder())
		hasKey := entry.ID != ""
		if owner != "" && (!hasKey || s.host.Router.Owner(entry.Key[:]) != owner) {
			return nil
		}
		if req.Names && hasKey {
			entry.Names = s.store.Objects.NamesOf(entry.Key, objects.MaxNames)
		}
		if err := row(entry); err != nil {
			return err
		}
		reported++
		if reported == req.Limit {
			return errPageFull
		}
		return nil
	}
	err = folder.Node.List(ctx, string(req.After), report)
	if errors.Is(err, errPageFull) {
		return nil
	}
	return explain(req.Path, err)
}

func (s nameService) OpenPath(ctx context.Context, path api.Name, from api.MachineRef) (_ api.Content, err error) {
	defer s.meter.Observe(metrics.Open, time.Now(), &err)
	found, err := s.walk(ctx, path, true)
	switch {
	case err != nil:
		return nil, explain(path, err)
	case found.Attr.IsFolder():
		return nil, explain(path, syscall.EISDIR)
	case !found.Attr.IsFile():
		return nil, fault.Refused.Errorf("%.200q is a pipe, a socket or a device, and has no bytes; name a file", path)
	case found.Attr.Key == digest.Key{}:
		return nil, fault.NotFound.Errorf("%.200q is still being written; wait until it is closed", path)
	}
	reader, err := found.Node.Open(ctx)
	if err != nil {
		return nil, explain(path, err)
	}
	route, err := s.route(ctx, from, reader.Key())
	if err != nil {
		return nil, errors.Join(err, reader.Close())
	}
	return s.opened(reader, path, route), nil
}
