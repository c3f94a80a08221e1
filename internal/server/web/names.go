package web

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// folderPage is how many entries of a folder are fetched at once, so that a
// slow client holds neither a large folder in memory nor a read of the names open.
const folderPage = 4096

// getName serves the file or the folder at a path of the mount.
func (s *router) getName(w http.ResponseWriter, r *http.Request) error {
	path := api.Name(r.PathValue("path"))
	names := path.Split()
	if slices.Contains(names, "..") {
		return fault.NotFound.Errorf("a path cannot hold ..; give it from the top of the mount")
	}
	entry, err := s.describe(r.Context(), path)
	if err != nil {
		return err
	}
	switch {
	case entry.Kind == api.KindFolder && (wantsArchive(r) || !wantsListing(r)):
		return s.serveArchive(w, r, path, entry)
	case entry.Kind == api.KindFolder:
		return s.serveNames(w, r, location{route: "/names/", names: names}, path)
	}
	content, err := s.svc.OpenPath(r.Context(), path, "")
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	w.Header().Set("Cache-Control", "private, no-cache")
	// A name may go back to older bytes under an older time, so only the key can validate it.
	return s.serveContent(w, r, content, path, time.Time{})
}

// describe returns what a path leads to. One that leaves the ring leads nowhere, as in a stored folder.
func (s *router) describe(ctx context.Context, path api.Name) (api.Entry, error) {
	entry, err := s.svc.Describe(ctx, path, true)
	if fault.Of(err) == fault.Refused {
		return entry, fault.NotFound.Errorf("%w", err)
	}
	return entry, err
}

// serveNames streams the listing of a folder of the mount.
func (s *router) serveNames(w http.ResponseWriter, r *http.Request, at location, path api.Name) error {
	// Ask once while a failure can still have a status.
	err := s.svc.ListFolder(r.Context(), api.FolderRequest{Path: path, Limit: 1}, func(api.Entry) error { return nil })
	if err != nil {
		return err
	}
	return s.serveListing(w, r, at, func(send func(listingRow) error) error {
		return s.eachEntry(r.Context(), path, func(entry api.Entry) error {
			row := listingRow{Name: string(entry.Name), Kind: string(entry.Kind), Key: entry.Key, Size: entry.Size, Target: string(entry.Target)}
			if !entry.Stored {
				row.Modified = entry.Modified
			}
			return send(row)
		})
	})
}

// eachEntry visits the entries of a folder in the byte order of their names.
func (s *router) eachEntry(ctx context.Context, folder api.Name, visit func(api.Entry) error) error {
	request := api.FolderRequest{Path: folder, Limit: folderPage}
	for {
		var page []api.Entry
		if err := s.svc.ListFolder(ctx, request, api.Collect(&page)); err != nil {
			return err
		}
		for _, entry := range page {
			if err := visit(entry); err != nil {
				return err
			}
		}
		if len(page) < folderPage {
			return nil
		}
		request.After = page[len(page)-1].Name
	}
}

// storedFolder returns the path of the folder that is stored under a key.
func storedFolder(key digest.Key) api.Name { return api.Name(".folders/" + key.String()) }
