package web

import (
	"net/http"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
)

// How many changes and tags the dashboard is given.
const (
	maxChanges = 100
	maxTags    = 100
)

type historyView struct {
	Changes []changeRow `json:"changes"`
	// More says that earlier changes were left out.
	More     bool `json:"more"`
	ReadOnly bool `json:"read_only"`
}

type changeRow struct {
	Name   exactName      `json:"name"`
	From   exactName      `json:"from,omitempty"`
	Change api.ChangeKind `json:"change"`
	Kind   api.Kind       `json:"kind"`
	Key    api.KeyRef     `json:"key,omitempty"`
	Size   int64          `json:"size"`
	// Gone says that the file's content has been removed since.
	Gone bool `json:"gone"`
	// Time is the first moment with the change, and Before the last without. A page cannot count in nanoseconds.
	Time   time.Time `json:"time"`
	Before time.Time `json:"before"`
}

// history returns the latest changes at and under a path, except those of attributes alone.
func (s *router) history(r *http.Request) (historyView, error) {
	shown := historyView{Changes: []changeRow{}, ReadOnly: s.readOnly}
	err := s.svc.Changes(r.Context(), api.ChangesRequest{Path: pathIn(r)}, func(c api.Change) error {
		if c.Change == api.NameAttributes {
			return nil
		}
		return appendUpTo(maxChanges, &shown.Changes, changeRow{
			Name: exactName(c.Name), From: exactName(c.From), Change: c.Change, Kind: c.Kind, Key: c.Key, Size: c.Size,
			Gone: c.Kind == api.KindFile && !c.Stored, Time: c.Time.UTC(), Before: c.Time.UTC().Add(-time.Nanosecond),
		})
	})
	shown.More, err = cutShort(err)
	return shown, err
}

type tagsView struct {
	Tags []tagRow `json:"tags"`
	More bool     `json:"more"`
}

type tagRow struct {
	Name exactName `json:"name"`
	Time time.Time `json:"time,omitzero"`
}

// tags returns this host's newest tags, or the first of another host's, whose times are not known here.
func (s *router) tags(r *http.Request) (tagsView, error) {
	rows := []tagRow{}
	var err error
	if host := r.URL.Query().Get("host"); host != "" {
		request := api.FolderRequest{Path: api.Name(".hosts/" + host + "/.at"), Limit: maxTags + 1}
		err = s.svc.ListFolder(r.Context(), request, func(entry api.Entry) error {
			rows = append(rows, tagRow{Name: exactName(entry.Name)})
			return nil
		})
	} else {
		var tags []api.Tag
		tags, err = s.svc.Tags(r.Context())
		for _, tag := range slices.Backward(tags) {
			rows = append(rows, tagRow{exactName(tag.Name), tag.Time})
		}
	}
	return tagsView{Tags: rows[:min(len(rows), maxTags)], More: len(rows) > maxTags}, err
}

type revertView struct {
	api.Reverted
	// Counts has the number of names for each kind of change.
	Counts map[api.ChangeKind]int `json:"counts"`
}

// revert makes a path what it was at a moment.
func (s *router) revert(r *http.Request) (done revertView, err error) {
	query := r.URL.Query()
	request := api.RevertRequest{Path: pathIn(r), To: api.When(query.Get("to")), DryRun: query.Has("dry"), Partial: query.Has("partial")}
	done.Counts = map[api.ChangeKind]int{}
	done.Reverted, err = s.svc.Revert(r.Context(), request, func(difference api.Difference) error {
		done.Counts[difference.Change]++
		return nil
	})
	return done, err
}

// restore takes a file out of the trash, and returns how many came back with it.
func (s *router) restore(r *http.Request) (restored int, err error) {
	request := api.RestoreRequest{Keys: []api.KeyRef{api.KeyRef(r.URL.Query().Get("key"))}}
	err = s.svc.Restore(r.Context(), request, func(api.File) error {
		restored++
		return nil
	})
	return restored, err
}
