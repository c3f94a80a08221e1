package web

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

const (
	// maxLocated is how many of a file's names are looked up to be shown.
	maxLocated = 20
	// maxTakenBytes bounds the list of names in a question whether they are taken.
	maxTakenBytes = 16 << 20
)

func pathIn(r *http.Request) api.Name { return api.Name(strings.Trim(r.URL.Query().Get("path"), "/")) }

type listView struct {
	rowPage
	// File says that the path is that of a file, which has no rows.
	File bool `json:"file,omitempty"`
	// Key is that of a stored folder.
	Key digest.Key `json:"key,omitzero"`
	// Label is the name under which the folder at the top of the path was stored.
	Label    exactName `json:"label,omitempty"`
	ReadOnly bool      `json:"read_only"`
}

// list returns a page of the file browser.
func (s *router) list(r *http.Request) (listView, error) {
	ctx, query := r.Context(), r.URL.Query()
	from := source{view: query.Get("view"), path: pathIn(r), words: query.Get("q")}
	shown := listView{Label: s.labelOf(ctx, from.path), ReadOnly: s.readOnly}
	if from.view == "names" {
		entry, err := s.describe(ctx, from.path)
		if err != nil {
			return listView{}, err
		}
		if entry.Kind != api.KindFolder {
			return listView{File: true}, nil
		}
		shown.Key = entry.Key
	}
	list, err := s.listOf(ctx, from, query.Get("snapshot"))
	if err != nil {
		return listView{}, err
	}
	number, _ := strconv.Atoi(query.Get("page")) // anything else means the first
	shown.rowPage = list.page(pageRequest{order: orderIn(query), filter: query.Get("filter"), number: number, open: exactName(query.Get("open"))})
	s.followSymlinks(ctx, shown.Rows)
	return shown, nil
}

// followSymlinks gives each symlink the kind, key and size of what it leads to, if that is in the ring.
func (s *router) followSymlinks(ctx context.Context, rows []row) {
	for i := range rows {
		link := &rows[i]
		if link.Kind != api.KindSymlink {
			continue
		}
		if entry, err := s.describe(ctx, api.Name(link.Path)); err == nil {
			link.Kind = entry.Kind
			link.Key = entry.Key
			link.Size = entry.Size
		}
	}
}

// labelOf returns a name of the stored folder that a path leads into, if there is one.
func (s *router) labelOf(ctx context.Context, path api.Name) exactName {
	names := path.Split()
	if len(names) < 2 || names[0] != ".folders" {
		return ""
	}
	content, err := s.svc.Open(ctx, api.KeyRef(names[1]), "")
	if err != nil {
		return ""
	}
	defer func() { _ = content.Close() }()
	return exactName(strings.TrimRight(string(content.Info().Name), "/"))
}

type fileView struct {
	api.Stat
	// Found has the first of the names, each with its path unless it is a label.
	Found []foundName `json:"found"`
}

type foundName struct {
	Name exactName `json:"name"`
	Path exactName `json:"path,omitempty"`
}

func (s *router) file(r *http.Request) (fileView, error) {
	stat, err := s.svc.Stat(r.Context(), api.KeyRef(r.URL.Query().Get("key")))
	file := fileView{Stat: stat, Found: []foundName{}}
	for _, name := range stat.Names[:min(len(stat.Names), maxLocated)] {
		found := foundName{Name: exactName(name)}
		if entry, err := s.svc.Describe(r.Context(), name, false); err == nil && entry.Key == stat.Key {
			found.Path = found.Name
		}
		file.Found = append(file.Found, found)
	}
	return file, err
}

// taken returns those of the names in the body that a folder already has.
func (s *router) taken(r *http.Request) ([]api.Name, error) {
	var names []api.Name
	if err := json.NewDecoder(io.LimitReader(r.Body, maxTakenBytes)).Decode(&names); err != nil {
		return nil, fault.Invalid.Errorf("the body is no list of names: %w", err)
	}
	taken := []api.Name{}
	for _, name := range names {
		_, err := s.svc.Describe(r.Context(), api.Join(pathIn(r), name), false)
		if err == nil {
			taken = append(taken, name)
		} else if fault.Of(err) != fault.NotFound {
			return nil, err
		}
	}
	return taken, nil
}
