package service

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/objects"
	"github.com/ipfsring/ipfsring/internal/store/search"
)

// A fileService is the api.Files of a daemon.
type fileService struct{ *core }

func (s fileService) Put(ctx context.Context, req api.PutRequest, body io.Reader) (_ api.Stored, err error) {
	defer s.meter.Observe(metrics.Store, time.Now(), &err)
	// A wrong --from is refused before anything is stored.
	if err := cmp.Or(s.writable(), s.host.Router.CheckEntry(req.From)); err != nil {
		return api.Stored{}, err
	}
	if strings.ContainsRune(string(req.Name), 0) {
		return api.Stored{}, fault.Invalid.Errorf("the name %q has a NUL byte; give one without", req.Name)
	}
	stored, err := s.store.Objects.Put(ctx, body, string(req.Name))
	if err != nil {
		return api.Stored{}, err
	}
	result := s.stored(ctx, stored, req)
	s.meter.ObservePath(result.Path)
	return result, nil
}

func (s fileService) Label(ctx context.Context, ref api.KeyRef, label api.Name) (api.File, error) {
	if err := s.writable(); err != nil {
		return api.File{}, err
	}
	if label == "" || strings.ContainsRune(string(label), 0) {
		return api.File{}, fault.Invalid.Errorf("the label %q is empty or has a NUL byte; give another", label)
	}
	key, err := resolve(ctx, ref, s.store.Objects.List)
	if err != nil {
		return api.File{}, err
	}
	content, err := s.store.Objects.Label(ctx, key, string(label))
	file := s.describe(key, content)
	file.Names = []api.Name{label}
	return file, err
}

func (s fileService) Sync(ctx context.Context) (err error) {
	defer s.meter.Observe(metrics.Sync, time.Now(), &err)
	defer s.store.Namespace.AwaitVisible()
	return s.store.Sync(ctx)
}

// reach resolves a key, and routes a request to its owner.
func (s fileService) reach(ctx context.Context, ref api.KeyRef, from api.MachineRef) (digest.Key, api.Route, error) {
	key, err := resolve(ctx, ref, s.store.Objects.List)
	if err != nil {
		return key, api.Route{}, err
	}
	route, err := s.route(ctx, from, key)
	return key, route, err
}

type openFile struct {
	*content.Reader
	info  api.Opened
	meter metrics.Meter
}

// opened returns the file that a request has reached by a route, under one of its names.
func (s *core) opened(reader *content.Reader, name api.Name, route api.Route) openFile {
	s.meter.ObservePath(route.Path)
	return openFile{reader, api.Opened{File: s.describe(reader.Key(), reader.Content()), Name: name, Path: route.Path}, s.meter}
}

func (f openFile) ReadAt(p []byte, offset int64) (int, error) {
	var failure error
	defer f.meter.Observe(metrics.Read, time.Now(), &failure)
	n, err := f.Reader.ReadAt(p, offset)
	if !errors.Is(err, io.EOF) {
		failure = err
	}
	return n, err
}

func (f openFile) Info() api.Opened { return f.info }

func (s fileService) Open(ctx context.Context, ref api.KeyRef, from api.MachineRef) (_ api.Content, err error) {
	defer s.meter.Observe(metrics.Open, time.Now(), &err)
	key, route, err := s.reach(ctx, ref, from)
	if err != nil {
		return nil, err
	}
	reader, err := s.store.Objects.OpenFile(ctx, key)
	if err != nil {
		return nil, err
	}
	return s.opened(reader, cmp.Or(s.store.Objects.NamesOf(key, 1)...), route), nil
}

func (s fileService) Stat(ctx context.Context, ref api.KeyRef) (_ api.Stat, err error) {
	defer s.meter.Observe(metrics.Lookup, time.Now(), &err)
	key, err := resolve(ctx, ref, s.store.Objects.List)
	if err != nil {
		return api.Stat{}, err
	}
	file, err := s.store.Objects.Stat(ctx, key)
	if err != nil {
		return api.Stat{}, err
	}
	row := s.describe(key, file.Content)
	stat := api.Stat{Key: key, Size: row.Size, ID: row.ID, Stored: row.Stored, Folder: row.Folder, Names: s.store.Objects.NamesOf(key, objects.MaxNames)}
	stat.Places, err = s.host.Reader.Places(ctx, record.Files, key[:])
	if err != nil {
		return stat, err
	}
	stat.Copies = lists.Map(stat.Places, func(place api.Place) api.ID { return place.Machine })
	if file.Form == record.Indexed {
		err = s.countFragments(ctx, &stat)
	}
	return stat, err
}

func (s fileService) countFragments(ctx context.Context, stat *api.Stat) error {
	reader, err := s.store.Objects.OpenFile(ctx, stat.Key)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()
	shares := map[api.ID]api.Share{}
	err = reader.Fragments(func(f content.Fragment) error {
		if owner := s.host.Router.Owner(f.Hash[:]); f.Size > 0 {
			shares[owner] = api.Share{Machine: owner, Fragments: shares[owner].Fragments + 1, Bytes: shares[owner].Bytes + f.Size}
			stat.Fragments++
		}
		return ctx.Err()
	})
	// Decimal IDs have no padding, so the shorter is the smaller.
	stat.Spread = slices.SortedFunc(maps.Values(shares), func(a, b api.Share) int {
		return cmp.Or(cmp.Compare(len(a.Machine), len(b.Machine)), cmp.Compare(a.Machine, b.Machine))
	})
	return err
}

func (s fileService) List(ctx context.Context, req api.ListRequest, row func(api.File) error) (err error) {
	defer s.meter.Observe(metrics.List, time.Now(), &err)
	list := s.store.Objects.List
	if req.Trash {
		list = s.store.Objects.ListTrash
	}
	for listed, err := range list(ctx, nil, req.Machine) {
		if err != nil {
			return err
		}
		file := s.describe(listed.Key, listed.Content)
		if req.Trash {
			file.Removed = time.UnixMilli(listed.Removal.At)
			file.Expires = time.UnixMilli(listed.Removal.Expires)
		}
		file.Names, err = s.namesFor(listed.Key, req)
		if err == nil && (!req.Labels || len(file.Names) > 0) {
			err = row(file)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// namesFor returns the names of a key that a listing is to show.
func (s fileService) namesFor(key digest.Key, req api.ListRequest) ([]api.Name, error) {
	switch {
	case req.Labels:
		labels, err := s.store.Names.Labels(key)
		return lists.As[api.Name](labels), err
	case req.Names && req.Trash:
		moved, err := s.store.Names.Trashed(key, objects.MaxNames)
		return objects.PathsOf(moved), err
	case req.Names:
		return s.store.Objects.NamesOf(key, objects.MaxNames), nil
	}
	return nil, nil
}

func (s fileService) Restore(ctx context.Context, req api.RestoreRequest, row func(api.File) error) (err error) {
	defer s.meter.Observe("restore", time.Now(), &err)
	if err := s.writable(); err != nil {
		return err
	}
	restore := func(key digest.Key) error {
		file, moved, err := s.store.Trash.Restore(ctx, key)
		if err != nil {
			return err
		}
		restored := s.describe(key, file.Content)
		restored.Names = objects.PathsOf(moved)
		return row(restored)
	}
	// A folder comes last, so that it is never listed while it lacks files.
	restoreAll := func(key digest.Key) error {
		inside, err := s.store.Folders.RemovedWith(ctx, key)
		if err != nil {
			return err
		}
		for _, file := range inside {
			if err := restore(file); err != nil && fault.Of(err) != fault.NotFound {
				return err
			}
		}
		return restore(key)
	}
	for _, ref := range req.Keys {
		key, err := resolve(ctx, ref, s.store.Objects.ListTrash)
		if err == nil {
			err = restoreAll(key)
		}
		if err != nil {
			return cmp.Or(s.store.Sync(ctx), err)
		}
	}
	if req.Since > 0 {
		since := s.cfg.Now().Add(-req.Since).UnixMilli()
		for listed, err := range s.store.Objects.ListTrash(ctx, nil, "") {
			if err == nil && listed.Removal.At >= since {
				err = restore(listed.Key)
			}
			// One that has expired or been restored since it was listed is no failure.
			if err != nil && fault.Of(err) != fault.NotFound {
				return cmp.Or(s.store.Sync(ctx), err)
			}
		}
	}
	return s.store.Sync(ctx)
}

func (s fileService) Snapshot(ctx context.Context, path api.Name) (_ api.Stored, err error) {
	defer s.meter.Observe("snapshot", time.Now(), &err)
	if err := s.writable(); err != nil {
		return api.Stored{}, err
	}
	snapshot, err := s.store.Snapshots.Snapshot(ctx, s.fixTimeAgo(path))
	if err != nil {
		return api.Stored{}, err
	}
	stored := s.stored(ctx, snapshot.Stored, api.PutRequest{Name: path})
	stored.Skipped = lists.As[api.Name](snapshot.Skipped)
	return stored, s.store.Sync(ctx)
}

func (s fileService) Search(ctx context.Context, req api.SearchRequest, route func(api.WordRoute) error, row func(api.Match) error) (err error) {
	defer s.meter.Observe("search", time.Now(), &err)
	query, err := search.ParseQuery(req.Words)
	if err != nil {
		return err
	}
	if err := s.host.Router.CheckEntry(req.From); err != nil {
		return err
	}
	// A file that was just closed is found too.
	s.store.Index(ctx)
	for _, word := range query {
		if word.Prefix {
			continue // it has no one owner
		}
		taken, err := s.route(ctx, req.From, record.WordHash(word.Term))
		if err == nil {
			s.meter.ObservePath(taken.Path)
			err = route(api.WordRoute{Word: word.Term, Route: taken})
		}
		if err != nil {
			return err
		}
	}
	return s.store.Searcher.Search(ctx, query, row)
}
