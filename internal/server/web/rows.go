package web

import (
	"context"
	"strings"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// What one list of the file browser may hold.
const (
	maxRows       = 500_000
	maxSearchRows = 10_000
)

// A row is a line in the file browser.
type row struct {
	// ID tells the rows of a list apart.
	ID   exactName `json:"id"`
	Name exactName `json:"name"`
	Kind api.Kind  `json:"kind"`
	// Path is where it is in the mount.
	Path   exactName  `json:"path"`
	Key    digest.Key `json:"key,omitzero"`
	Size   int64      `json:"size"`
	Target exactName  `json:"target,omitempty"`
	// Time and Expires are in milliseconds since 1970. Only the trash has Expires.
	Time    int64 `json:"time,omitempty"`
	Expires int64 `json:"expires,omitempty"`

	// order is the name as it is sorted.
	order string
}

// A source says which rows to list.
type source struct {
	view string
	// path is that of the view "names", and words are those of "search".
	path  api.Name
	words string
}

// collect fills a list with the rows of a source. It ends with errEnough if there are more than a list may hold.
func (s *router) collect(ctx context.Context, from source, list *rowList) error {
	limit := maxRows
	add := func(r row) error {
		r.order = sortName(string(r.Name))
		return appendUpTo(limit, &list.rows, &r)
	}
	switch from.view {
	case "names":
		return s.folderRows(ctx, from.path, add)
	case "all", "trash":
		return s.keyRows(ctx, from.view == "trash", add)
	case "folders":
		return s.storedFolderRows(ctx, add)
	case "search":
		limit = maxSearchRows
		return s.searchRows(ctx, from.words, add)
	}
	return fault.Invalid.Errorf("there is no view %.40q", from.view)
}

func (s *router) folderRows(ctx context.Context, folder api.Name, add func(row) error) error {
	return s.svc.ListFolder(ctx, api.FolderRequest{Path: folder}, func(entry api.Entry) error {
		path := exactName(api.Join(folder, entry.Name))
		name := path[len(path)-len(entry.Name):] // sharing its bytes
		return add(row{
			ID: name, Name: name, Path: path, Kind: entry.Kind, Key: entry.Key, Size: entry.Size,
			Target: exactName(entry.Target), Time: entry.Modified.UnixMilli(),
		})
	})
}

// keyRow returns the row of a file that is known by its key, under the first of its names.
func keyRow(key digest.Key, size int64, isFolder bool, names ...api.Name) row {
	id := exactName(key.String())
	r := row{ID: id, Path: id, Kind: api.KindFile, Key: key, Size: size}
	if isFolder {
		r.Kind = api.KindFolder
		r.Path = exactName(storedFolder(key))
	}
	if len(names) > 0 {
		r.Name = exactName(strings.TrimRight(string(names[0]), "/"))
	}
	return r
}

func (s *router) keyRows(ctx context.Context, trash bool, add func(row) error) error {
	return s.svc.List(ctx, api.ListRequest{Trash: trash, Names: true}, func(file api.File) error {
		r := keyRow(file.Key, file.Size, file.Folder, file.Names...)
		r.Time = file.Stored.UnixMilli()
		if trash {
			r.Time = file.Removed.UnixMilli()
			r.Expires = file.Expires.UnixMilli()
		}
		return add(r)
	})
}

// storedFolderRows looks up labels by itself, since most keys are no folders.
func (s *router) storedFolderRows(ctx context.Context, add func(row) error) error {
	return s.svc.List(ctx, api.ListRequest{}, func(file api.File) error {
		if !file.Folder {
			return nil
		}
		r := keyRow(file.Key, file.Size, true)
		r.Name = s.labelOf(ctx, api.Name(r.Path))
		r.Time = file.Stored.UnixMilli()
		return add(r)
	})
}

// searchRows also takes a key, or its start, for a word.
func (s *router) searchRows(ctx context.Context, words string, add func(row) error) error {
	file, err := s.svc.Stat(ctx, api.KeyRef(words))
	if err == nil {
		err = add(keyRow(file.Key, file.Size, file.Folder, file.Names...))
	}
	if kind := fault.Of(err); err != nil && kind != fault.Invalid && kind != fault.NotFound && kind != fault.Refused {
		return err
	}
	ignoreRoute := func(api.WordRoute) error { return nil }
	return s.svc.Search(ctx, api.SearchRequest{Words: wordsIn(words)}, ignoreRoute, func(match api.Match) error {
		r := keyRow(match.Key, match.Size, match.Folder && match.Label, match.Name)
		r.ID = exactName(match.Location)
		if match.Location == api.Name(match.Key.String()) {
			r.ID += exactName(" " + match.Host + " " + string(match.Name))
		} else {
			r.Name = r.ID
			r.Path = r.ID
		}
		return add(r)
	})
}
