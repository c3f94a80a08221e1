package web

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// A location is a folder's place in a route.
type location struct {
	// route is /names/ or /folders/, and top is what a path in it starts with.
	route, top string
	names      []string
}

// path ends with a slash, unless it is empty.
func (l location) path() string {
	path := l.top
	for _, name := range l.names {
		path += name + "/"
	}
	return path
}

func (l location) url() string {
	link := url.URL{Path: l.route + l.path()}
	return link.EscapedPath()
}

// A listingRow is an entry as a client sees it. JSON cannot hold a name that
// is not UTF-8, but URL is exact.
type listingRow struct {
	Name     string     `json:"name"`
	Kind     string     `json:"kind"`
	Key      digest.Key `json:"key,omitzero"`
	Size     int64      `json:"size"`
	Target   string     `json:"target,omitempty"`
	Modified time.Time  `json:"modified,omitzero"`
	URL      string     `json:"url"`
}

// Label is the text of the row's link on a page.
func (row listingRow) Label() string {
	if row.Kind == listing.Folder.String() {
		return legible(row.Name) + "/"
	}
	return legible(row.Name)
}

// Detail is what a page shows beside the link.
func (row listingRow) Detail() string {
	switch row.Kind {
	case listing.Folder.String():
		return ""
	case listing.Symlink.String():
		return "→ " + legible(row.Target)
	}
	return humanize.IBytes(uint64(row.Size))
}

type listingPage struct {
	Title, Parent string
	Rows          iter.Seq[listingRow]
}

// serveListing streams the rows that list sends, as a page or as JSON, whichever r asks for.
func (s *router) serveListing(w http.ResponseWriter, r *http.Request, at location, list func(send func(listingRow) error) error) (err error) {
	base := at.url()
	rows := func(yield func(listingRow) bool) {
		err := list(func(row listingRow) error {
			row.URL = base + url.PathEscape(row.Name)
			if row.Kind == listing.Folder.String() {
				row.URL += "/"
			}
			if !yield(row) {
				return errEnough
			}
			return nil
		})
		if err != nil && !errors.Is(err, errEnough) {
			s.abort(r, err)
		}
	}
	// Even where the entries never change, how they are shown may.
	w.Header().Set("Cache-Control", "no-store")
	out := bufio.NewWriterSize(w, stallBytes)
	if strings.Contains(r.Header.Get("Accept"), "json") || r.URL.Query().Get("format") == "json" {
		w.Header().Set("Content-Type", jsonLines)
		err = writeLines(out, rows)
	} else {
		setPageHeaders(w.Header(), listingPolicy)
		err = pages.ExecuteTemplate(out, "listing.html", at.page(rows))
	}
	if err != nil || out.Flush() != nil {
		panic(http.ErrAbortHandler)
	}
	return nil
}

func (l location) page(rows iter.Seq[listingRow]) listingPage {
	page := listingPage{Title: legible(cmp.Or(l.path(), "/")), Rows: rows}
	if len(l.names) > 0 {
		page.Parent = location{l.route, l.top, l.names[:len(l.names)-1]}.url()
	}
	return page
}

func writeLines[T any](out io.Writer, rows iter.Seq[T]) error {
	encoder := json.NewEncoder(out)
	for row := range rows {
		if err := encoder.Encode(row); err != nil {
			return err
		}
	}
	return nil
}
