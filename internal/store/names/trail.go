package names

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

// maxTrail is how many changes a trail follows. With more, it reads whole folders.
const maxTrail = 32 << 10

// A trail leads to the names that may differ between a moment and a later view,
// so that comparing them takes time in proportion to the changes.
type trail struct {
	then, now View
	// names has, by folder, the entries at or under which something changed.
	// It is nil if the changes are too many, or no longer known.
	names map[Ino]map[string]bool
	seen  map[Ino]bool
}

func newTrail(then, now View) (*trail, error) {
	t := &trail{then: then, now: now, names: map[Ino]map[string]bool{}, seen: map[Ino]bool{}}
	d := then.db
	changes := 0
	var f firstError
	err := eachLogged(d.store, then.at, min(now.at, d.head.Load().visible()), func(e logEntry) error {
		changes++
		if changes > maxTrail {
			return errEnough
		}
		for _, ino := range append(e.touched, e.ino) {
			t.mark(&f, ino)
		}
		return f.err
	})
	if errors.Is(err, errEnough) || then.at < Stamp(d.floor.Load()) {
		t.names = nil
	}
	t.seen = nil
	return t, ignoreEnough(err)
}

// mark marks every way from the root to an inode, in both views.
func (t *trail) mark(f *firstError, ino Ino) {
	if t.seen[ino] {
		return
	}
	t.seen[ino] = true
	for _, v := range []View{t.then, t.now} {
		for _, link := range linksOnlyIn(f.optional(v.Get(ino)), nil) {
			if t.names[link.Parent] == nil {
				t.names[link.Parent] = map[string]bool{}
			}
			t.names[link.Parent][link.Name] = true
			t.mark(f, link.Parent)
		}
	}
}

// each calls visit, in order, with the names that may differ between a folder
// of the moment and one of the later view. Either may be 0, for none. It ends at a failure.
func (w walk) each(then, now Ino, visit func(name string)) {
	visitAll := func(names []string) {
		for _, name := range names {
			if w.err == nil {
				visit(name)
			}
		}
	}
	if then == now && w.names != nil {
		visitAll(slices.Sorted(maps.Keys(w.names[then])))
		return
	}
	for after := ""; w.err == nil; {
		thenEntries, errThen := w.then.List(then, after, pageSize)
		nowEntries, errNow := w.now.List(now, after, pageSize)
		w.fail(cmp.Or(errThen, errNow))
		var names []string
		for _, entry := range slices.Concat(thenEntries, nowEntries) {
			names = append(names, entry.Name)
		}
		slices.Sort(names)
		names = slices.Compact(names)
		if len(names) < pageSize {
			visitAll(names)
			return
		}
		// Past this many, a name of one listing may still be missing.
		visitAll(names[:pageSize])
		after = names[pageSize-1]
	}
}
