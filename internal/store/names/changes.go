package names

import (
	"errors"
	"slices"
	"strings"
	"syscall"
)

// A ChangeKind says what happened to a name.
type ChangeKind string

// The kinds of change.
const (
	Added      ChangeKind = "added"
	Changed    ChangeKind = "changed"
	Removed    ChangeKind = "removed"
	Renamed    ChangeKind = "renamed"
	Attributes ChangeKind = "attributes"
)

// A Change is what happened to one name.
type Change struct {
	Stamp Stamp
	Kind  ChangeKind
	// From is the path before a rename.
	Path, From string
	// Inode is as it became, or as it last was if the name was removed.
	Inode Inode
}

// Changes calls visit with the changes at and under a path that came after
// since and are still in the history, newest first.
func (h History) Changes(path string, since Stamp, visit func(Change) error) error {
	if !h.db.isComplete() {
		return ErrIncomplete
	}
	path = strings.Join(split(path), "/")
	since = max(since, h.Start())
	until := h.db.head.Load().visible()
	var s *step
	describe := func(e logEntry) error {
		if s == nil || s.after.at != e.stamp {
			s = newStep(h.db, e.stamp)
		}
		return s.describe(e.ino, path, visit)
	}
	// Most paths have few changes of their own among a great many others.
	entries, err := findEntries(h.db.store, path, since, until)
	if errors.Is(err, errEnough) {
		err = eachLogged(h.db.store, since, until, describe)
	}
	for _, e := range entries {
		if err == nil {
			err = describe(e)
		}
	}
	// Whatever is older than a change that has just expired has expired too.
	if errors.Is(err, syscall.ESTALE) {
		return nil
	}
	return err
}

// Touched calls visit with each inode that the change with a stamp altered, as
// it was before and after. Either is nil if the inode was not there.
func (h History) Touched(stamp Stamp, visit func(before, after *Inode) error) error {
	var f firstError
	return eachLogged(h.db.store, stamp-1, stamp, func(e logEntry) error {
		for _, ino := range append(e.touched, e.ino) {
			before := f.optional(readInode(snapshot{h.db.store, stamp - 1}, ino))
			after := f.optional(readInode(snapshot{h.db.store, stamp}, ino))
			if f.err == nil {
				f.fail(visit(before, after))
			}
		}
		return f.err
	})
}

// A step is the moments on either side of one stamp.
type step struct {
	firstError
	before, after           View
	pathsBefore, pathsAfter *pathFinder
}

func newStep(d *db, stamp Stamp) *step {
	before, after := View{d, stamp - 1}, View{d, stamp}
	return &step{before: before, after: after, pathsBefore: newPathFinder(before.Get), pathsAfter: newPathFinder(after.Get)}
}

func (s *step) path(paths *pathFinder, link Link) string {
	path, err := paths.path(link)
	s.fail(err)
	return path
}

// describe calls visit with what happened to an inode at or under top.
func (s *step) describe(ino Ino, top string, visit func(Change) error) error {
	for _, c := range s.changesOf(ino) {
		c.Stamp = s.after.at
		if !within(c.Path, top) && (c.Kind != Renamed || !within(c.From, top)) {
			c = s.carried(c, top)
		}
		if s.err == nil && c.Kind != "" {
			s.fail(visit(c))
		}
	}
	return s.err
}

// carried returns what the rename of a folder above a path did to that path, or no change.
func (s *step) carried(c Change, path string) Change {
	rest, ok := strings.CutPrefix(path, c.From+"/")
	if !ok {
		rest, ok = strings.CutPrefix(path, c.Path+"/")
	}
	if c.Kind != Renamed || !ok {
		return Change{}
	}
	c.Path, c.From = join(c.Path, rest), join(c.From, rest)
	n := s.optional(s.after.Resolve(c.Path))
	if n == nil {
		return Change{}
	}
	c.Inode = *n
	return c
}

func (s *step) changesOf(ino Ino) (changes []Change) {
	before := s.optional(s.before.Get(ino))
	after := s.optional(s.after.Get(ino))
	if s.err != nil {
		return nil
	}
	if ino == Root {
		return []Change{{Kind: Attributes, Inode: *after}}
	}
	gone, came := linksOnlyIn(before, after), linksOnlyIn(after, before)
	if len(gone)+len(came) == 0 {
		return s.alterations(before, after)
	}
	for i := range max(len(gone), len(came)) {
		switch {
		case i >= len(gone):
			changes = append(changes, s.addition(came[i], after))
		case i < len(came):
			changes = append(changes, Change{Kind: Renamed, From: s.path(s.pathsBefore, gone[i]), Path: s.path(s.pathsAfter, came[i]), Inode: *after})
		case s.optional(s.after.Lookup(gone[i])) == nil:
			// If another inode took the name, that one's change tells of it.
			changes = append(changes, Change{Kind: Removed, Path: s.path(s.pathsBefore, gone[i]), Inode: *before})
		}
	}
	return changes
}

// linksOnlyIn returns the links in the mount that one version of an inode has and another lacks.
func linksOnlyIn(n, other *Inode) []Link {
	if n == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(n.Links), func(link Link) bool {
		return !link.InMount() || other != nil && slices.Contains(other.Links, link)
	})
}

func alteration(before, after *Inode) ChangeKind {
	if sameContent(before, after) {
		return Attributes
	}
	return Changed
}

// alterations returns a change for each name of an inode whose links stayed.
func (s *step) alterations(before, after *Inode) (changes []Change) {
	if before == nil || after == nil || !after.inMount() {
		return nil
	}
	for _, link := range after.Links {
		changes = append(changes, Change{Kind: alteration(before, after), Path: s.path(s.pathsAfter, link), Inode: *after})
	}
	return changes
}

func (s *step) addition(link Link, n *Inode) Change {
	kind := Added
	if predecessor := s.optional(s.before.Lookup(link)); predecessor != nil {
		kind = alteration(predecessor, n)
	}
	return Change{Kind: kind, Path: s.path(s.pathsAfter, link), Inode: *n}
}
