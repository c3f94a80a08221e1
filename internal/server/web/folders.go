package web

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/server/transfer"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// What one path may cost: as many links as Linux follows, and twice the
// listings of the deepest folder.
const (
	maxLinks = 40
	maxSteps = 2 * listing.MaxDepth
)

// getFolder serves a file in a stored folder, a listing, or an archive.
func (s *router) getFolder(w http.ResponseWriter, r *http.Request) error {
	root, err := s.folderKey(w, r)
	if err != nil {
		return err
	}
	names := api.Name(r.PathValue("path")).Split()
	if slices.Contains(names, "..") {
		return fault.NotFound.Errorf("a path in a stored folder cannot hold ..; give it from the folder's top")
	}
	entry, err := s.follow(r.Context(), root, names)
	if err != nil {
		return err
	}
	if entry.Kind == listing.Folder && wantsArchive(r) {
		return s.serveStoredArchive(w, r, entry)
	}
	if entry.Kind == listing.Folder {
		return s.serveStoredListing(w, r, location{"/folders/", root.String() + "/", names}, entry.Key)
	}
	content, err := s.svc.Open(r.Context(), api.Ref(entry.Key), "")
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	return s.serveContent(w, r, content, api.Name(names[len(names)-1]), content.Info().Stored)
}

// serveStoredArchive reaches the folder by its own key, so that no symlink can lead a stranger to the names.
func (s *router) serveStoredArchive(w http.ResponseWriter, r *http.Request, entry listing.Entry) error {
	path := storedFolder(entry.Key)
	folder, err := s.describe(r.Context(), path)
	if err != nil {
		return err
	}
	folder.Name = api.Name(entry.Name)
	return s.serveArchive(w, r, path, folder)
}

// folderKey returns the whole key that r's path gives or abbreviates.
func (s *router) folderKey(w http.ResponseWriter, r *http.Request) (digest.Key, error) {
	ref, err := s.keyRef(w, r)
	if key, whole := digest.ParseKey(string(ref)); whole || err != nil {
		return key, err
	}
	stat, err := s.svc.Stat(r.Context(), ref)
	return stat.Key, err
}

// follow returns the file or folder at names below root. It follows symlinks
// from listing to listing, so they can reach nothing but the folder's own entries.
func (s *router) follow(ctx context.Context, root digest.Key, names []string) (listing.Entry, error) {
	asked := strings.Join(names, "/")
	nowhere := func(why string) (listing.Entry, error) {
		return listing.Entry{}, fault.NotFound.Errorf("%.300q in folder %s %s", asked, root, why)
	}
	trail := []listing.Entry{{Kind: listing.Folder, Key: root}}
	for links, steps := 0, 0; len(names) > 0; steps++ {
		at := trail[len(trail)-1]
		name := names[0]
		names = names[1:]
		switch {
		case links > maxLinks || steps > maxSteps:
			return nowhere("leads through too many symlinks")
		case at.Kind != listing.Folder:
			return nowhere("leads through a file")
		case name == ".." && len(trail) == 1:
			return nowhere("is a symlink that leads out of it")
		case name == "..":
			trail = trail[:len(trail)-1]
			continue
		}
		next, err := s.findStored(ctx, at.Key, name)
		switch {
		case err != nil:
			return listing.Entry{}, err
		case next.Name == "":
			return listing.Entry{}, fault.NotFound.Errorf("folder %s holds nothing at %q", at.Key, name)
		case next.Kind != listing.Symlink:
			trail = append(trail, next)
		case strings.HasPrefix(next.Target, "/"):
			return nowhere("is a symlink that leads out of it")
		default:
			links++
			names = append(api.Name(next.Target).Split(), names...)
		}
	}
	return trail[len(trail)-1], nil
}

// findStored returns the entry of a name in a stored folder, or the zero entry. It reads the whole listing.
func (s *router) findStored(ctx context.Context, folder digest.Key, name string) (found listing.Entry, err error) {
	_, err = transfer.ReadListing(ctx, s.svc, api.Ref(folder), "", func(entry listing.Entry) error {
		if entry.Name == name {
			found = entry
		}
		return nil
	})
	if errors.Is(err, listing.ErrInvalid) {
		err = fault.NotFound.Errorf("%w", err)
	}
	return found, err
}

// serveStoredListing streams the listing stored under key, which may have a million entries.
func (s *router) serveStoredListing(w http.ResponseWriter, r *http.Request, at location, key digest.Key) error {
	// Read it through once while a failure can still have a status.
	if _, err := s.findStored(r.Context(), key, ""); err != nil {
		return err
	}
	return s.serveListing(w, r, at, func(send func(listingRow) error) error {
		_, err := transfer.ReadListing(r.Context(), s.svc, api.Ref(key), "", func(entry listing.Entry) error {
			return send(listingRow{Name: entry.Name, Kind: entry.Kind.String(), Key: entry.Key, Size: entry.Size, Target: entry.Target})
		})
		return err
	})
}
