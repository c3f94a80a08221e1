package service

import (
	"cmp"
	"context"
	"path"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/when"
	"github.com/ipfsring/ipfsring/internal/store/history"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
)

// A historyService is the api.History of a daemon.
type historyService struct{ *core }

// ownPath cleans a path among this host's names, which may be gone.
func (s historyService) ownPath(name api.Name) (string, error) {
	clean := path.Clean(strings.TrimLeft(string(name), "/"))
	first, _, _ := strings.Cut(clean, "/")
	switch {
	case first == "..":
		return "", explain(name, namespace.ErrOutside)
	case strings.ContainsRune(clean, 0):
		return "", fault.Invalid.Errorf("%.200q has a NUL byte, which no name can", name)
	case s.store.Namespace.IsReserved(names.Link{Parent: names.Root, Name: first}):
		return "", fault.Refused.Errorf("%.200q is a key or lies in a hidden folder; give the path of one of this host's names", name)
	}
	return clean, nil
}

// inHost matches a clean path among the names of any host.
var inHost = regexp.MustCompile(`^\.hosts/([^/]+)(?:/|$)`)

// historyOf returns the history that has a path, and splits the path into the top of that host's names and the rest.
func (s historyService) historyOf(ctx context.Context, name api.Name) (past names.History, top string, rest api.Name, err error) {
	clean := path.Clean(strings.TrimLeft(string(name), "/"))
	match := inHost.FindStringSubmatch(clean)
	if match == nil || !s.store.Namespace.IsReserved(names.Link{Parent: names.Root, Name: ".hosts"}) {
		return s.store.Names.History(), "", name, nil
	}
	tree, err := s.store.NamesOf(ctx, match[1])
	if err != nil {
		return past, "", "", err
	}
	return tree.History(), match[0], api.Name(clean[len(match[0]):]), nil
}

func (s historyService) since(past names.History, text api.When) (names.Stamp, error) {
	if text == "" {
		return 0, nil
	}
	// "In the last week" makes sense even if the history is younger.
	if ago, err := when.Duration(string(text)); err == nil {
		return names.StampOf(s.store.History.Now().Add(-ago)), nil
	}
	moment, err := past.Find(string(text))
	return moment.Stamp(), err
}

func (s historyService) Changes(ctx context.Context, req api.ChangesRequest, row func(api.Change) error) error {
	past, top, rest, err := s.historyOf(ctx, req.Path)
	if err != nil {
		return err
	}
	under, err := s.ownPath(rest)
	if err != nil {
		return err
	}
	since, err := s.since(past, req.Since)
	if err != nil {
		return err
	}
	return past.Changes(under, since, func(c names.Change) error {
		change := api.Change{
			Time: c.Stamp.Time(), Name: shownPath(path.Join(top, c.Path)), Change: api.ChangeKind(c.Kind),
			Kind: cmp.Or(kinds[c.Inode.Mode&syscall.S_IFMT], api.KindOther), Size: c.Inode.Size,
			Stored: s.store.Namespace.IsStored(ctx, &c.Inode),
		}
		if c.From != "" {
			change.From = api.Name(path.Join(top, c.From))
		}
		if c.Inode.HasContent() {
			change.Key = api.Ref(c.Inode.Key)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		return row(change)
	})
}

func shownPath(path string) api.Name { return api.Name(cmp.Or(path, ".")) }

func (s historyService) Revert(ctx context.Context, req api.RevertRequest, row func(api.Difference) error) (api.Reverted, error) {
	if err := s.writable(); err != nil && !req.DryRun {
		return api.Reverted{}, err
	}
	top, err := s.ownPath(req.Path)
	if err != nil {
		return api.Reverted{}, err
	}
	to, err := s.store.Names.History().Find(string(req.To))
	if err != nil {
		return api.Reverted{}, err
	}
	done, err := s.store.History.Revert(ctx, history.RevertOptions{Path: top, To: to, DryRun: req.DryRun, Partial: req.Partial})
	if err != nil {
		return api.Reverted{}, explain(req.Path, err)
	}
	reverted := api.Reverted{Omitted: done.Omitted}
	if !req.DryRun {
		reverted.Before = (done.Stamp - 1).Time()
		if err := s.store.Namespace.Sync(); err != nil {
			return reverted, err
		}
		s.store.Namespace.AwaitVisible()
	}
	err = done.Changes(func(path string, kind names.ChangeKind) error {
		return row(api.Difference{Name: shownPath(path), Change: api.ChangeKind(kind)})
	})
	if err != nil && !req.DryRun {
		return reverted, fault.Of(err).Errorf("the revert was made, but cannot be listed: %w", err)
	}
	return reverted, err
}

func (s historyService) Diff(ctx context.Context, a, b api.Name, row func(api.Difference) error) error {
	var folders []namespace.Node
	for _, name := range []api.Name{a, b} {
		found, err := nameService(s).walk(ctx, name+"/", true)
		if err != nil {
			return explain(name, err)
		}
		folders = append(folders, found.Node)
	}
	return namespace.Diff(ctx, folders[0], folders[1], func(path string, kind names.ChangeKind) error {
		return row(api.Difference{Name: api.Name(path), Change: api.ChangeKind(kind)})
	})
}

func describeTag(tag names.Tag) api.Tag {
	described := api.Tag{Name: api.Name(tag.Name), Time: tag.Stamp.Time()}
	if tag.Expires != 0 {
		described.Expires = new(tag.Expires.Time())
	}
	return described
}

func (s historyService) Tags(context.Context) ([]api.Tag, error) {
	tags := []api.Tag{}
	err := s.store.Names.Tags().Each("", func(tag names.Tag) error {
		tags = append(tags, describeTag(tag))
		return nil
	})
	slices.SortStableFunc(tags, func(a, b api.Tag) int { return a.Time.Compare(b.Time) })
	return tags, err
}

func (s historyService) AddTag(ctx context.Context, req api.TagRequest) (api.Tag, error) {
	if err := cmp.Or(s.writable(), names.CheckTagName(string(req.Name))); err != nil {
		return api.Tag{}, err
	}
	if req.Lifetime < 0 {
		return api.Tag{}, fault.Invalid.Errorf("a tag cannot expire before it is added")
	}
	moment := s.store.Names.View
	if req.At != "" {
		var err error
		moment, err = s.store.Names.History().Find(string(req.At))
		if err != nil {
			return api.Tag{}, err
		}
	}
	tag, err := s.store.History.Tag(ctx, string(req.Name), moment, req.Lifetime)
	if err != nil {
		return api.Tag{}, err
	}
	return describeTag(tag), s.store.Namespace.Sync()
}

func (s historyService) RemoveTags(_ context.Context, list []api.Name) ([]api.Tag, error) {
	if err := s.writable(); err != nil {
		return nil, err
	}
	removed, err := s.store.Names.Tags().Remove(lists.As[string](list)...)
	if err != nil {
		return nil, err
	}
	s.store.Namespace.MomentsChanged()
	defer s.store.Namespace.AwaitVisible()
	return lists.Map(removed, describeTag), s.store.Namespace.Sync()
}

// timeAgo finds what may be a time ago in a path into the moments of any host.
var timeAgo = regexp.MustCompile(`^(?:\.?/)*(?:\.hosts/[^/]+/)?\.at/([^/]+)`)

// fixTimeAgo turns a path such as .at/10m/data into one with a time, which is all that the namespace takes.
func (s *core) fixTimeAgo(name api.Name) string {
	path := string(name)
	at := timeAgo.FindStringSubmatchIndex(path)
	if at == nil || !s.store.Namespace.IsReserved(names.Link{Parent: names.Root, Name: ".at"}) {
		return path
	}
	ago, err := when.Duration(path[at[2]:at[3]])
	if err != nil {
		return path
	}
	return path[:at[2]] + names.StampOf(s.store.History.Now().Add(-ago)).String() + path[at[3]:]
}
