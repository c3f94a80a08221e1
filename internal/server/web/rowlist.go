package web

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
)

const (
	pageRows = 200
	// Lists of several pages are kept for a while, so that turning a page, sorting
	// and filtering do not read them again, and no row moves between two pages.
	keptLists    = 2
	listLifetime = 2 * time.Minute
)

// A rowList is all the rows of a source, as they were at one time.
type rowList struct {
	// id is empty unless the list is kept.
	id   string
	more bool

	mu     sync.Mutex // guards the rest
	rows   []*row
	sorted order
}

// listOf returns the list with the id snapshot if it is still kept, or else a new one.
func (s *router) listOf(ctx context.Context, from source, snapshot string) (*rowList, error) {
	if list, isKept := s.lists.Peek(from); isKept && list.id == snapshot {
		return list, nil
	}
	list := new(rowList)
	err := s.collect(ctx, from, list)
	list.more, err = cutShort(err)
	if err != nil || len(list.rows) <= pageRows {
		return list, err
	}
	id := rand.Text()
	list.id = id
	s.lists.Add(from, list)
	time.AfterFunc(listLifetime, func() {
		if latest, isKept := s.lists.Peek(from); isKept && latest.id == id {
			s.lists.Remove(from)
		}
	})
	return list, nil
}

// A pageRequest chooses a page of a list.
type pageRequest struct {
	order order
	// filter keeps the rows that have it in their name, or whose key starts with it.
	filter string
	// number counts from 1. It gives way to the page that has the row with the ID open.
	number int
	open   exactName
}

// A rowPage is one page of a list. Matched, Folders and Size sum up all that passes the filter.
type rowPage struct {
	Rows    []row  `json:"rows"`
	Page    int    `json:"page"`
	Pages   int    `json:"pages"`
	Sort    string `json:"sort"`
	Desc    bool   `json:"desc"`
	Total   int    `json:"total"`
	Matched int    `json:"matched"`
	Folders int    `json:"folders"`
	Size    int64  `json:"size"`
	More    bool   `json:"more"`
	// Snapshot asks for further pages of the same list.
	Snapshot string `json:"snapshot,omitempty"`
}

func (l *rowList) page(req pageRequest) rowPage {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sorted != req.order {
		slices.SortFunc(l.rows, req.order.compare)
		l.sorted = req.order
	}
	matches := matching(l.rows, req.filter)
	page := rowPage{
		Rows: []row{}, Pages: max(1, (len(matches)+pageRows-1)/pageRows), Sort: req.order.column, Desc: req.order.descending,
		Total: len(l.rows), Matched: len(matches), More: l.more, Snapshot: l.id,
	}
	page.Page = min(max(req.number, 1), page.Pages)
	for i, r := range matches {
		if r.ID == req.open {
			page.Page = i/pageRows + 1
		}
		if r.Kind == api.KindFolder {
			page.Folders++
		} else {
			page.Size += r.Size
		}
	}
	for _, r := range matches[(page.Page-1)*pageRows : min(page.Page*pageRows, len(matches))] {
		page.Rows = append(page.Rows, *r)
	}
	return page
}

func matching(rows []*row, filter string) []*row {
	filter = folded(filter)
	if filter == "" {
		return rows
	}
	return slices.DeleteFunc(slices.Clone(rows), func(r *row) bool {
		return !strings.Contains(folded(string(r.Name)), filter) && !strings.HasPrefix(string(r.ID), filter)
	})
}
