package names

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// rows returns all that a copy should have.
func (f *fixture) rows() map[string]string {
	rows := map[string]string{}
	for _, table := range sharedTables {
		must(f.t, eachEntry(f.db.store, table, nil, nil, func(entry blobstore.Entry) error {
			rows[fmt.Sprintf("%d %x", table, entry.Key)] = string(entry.Meta)
			return nil
		}))
	}
	return rows
}

func newCopy(t *testing.T) *fixture {
	c := newFixture(t, 99)
	c.keep = Forever
	c.readOnly = true
	c.crash()
	return c
}

// follow applies the transactions that a copy lacks, and returns their bytes.
func (f *fixture) follow(original *Tree, limit int) (size int) {
	f.t.Helper()
	for {
		batch, last, err := original.Journal().Read(f.Journal().Position().Seq, limit)
		must(f.t, err)
		if batch == nil {
			return size
		}
		size += len(batch)
		must(f.t, errors.Join(f.Journal().Apply(batch), f.Journal().Apply(batch)))
		if at := f.Journal().Position(); at != last {
			f.t.Fatalf("the copy is at %v, and the batch ends at %v", at, last)
		}
	}
}

func (f *fixture) load(original *Tree) {
	f.t.Helper()
	_, err := original.Journal().Dump(context.Background(), 1<<20, f.Journal().Apply)
	must(f.t, err)
}

func TestACopyIsExactThoughTheDumpRacedWithChanges(t *testing.T) {
	l, c := newTimeline(t, 3), newCopy(t)
	for range 100 {
		l.step()
	}
	parts := 0
	_, err := l.Journal().Dump(context.Background(), 300, func(batch []byte) error {
		parts++
		if parts > 1 && parts < 12 {
			if _, err := c.Get(Root); !errors.Is(err, ErrIncomplete) {
				t.Errorf("half a dump can be read: %v", err)
			}
			for range 8 {
				l.step()
			}
			must(t, l.Journal().Trim(l.Journal().Position().Seq))
			c.crash()
		}
		return c.Journal().Apply(batch)
	})
	must(t, err)
	for round := range 20 {
		if diff := cmp.Diff(l.rows(), c.rows()); diff != "" || parts < 12 {
			t.Fatalf("round %d, after a dump in %d parts (-original +copy):\n%s", round, parts, diff)
		}
		for range 5 {
			l.step()
		}
		l.clock = l.clock.Add(time.Minute)
		l.crash()
		c.follow(l.Tree, 500)
	}

	c.readOnly = false
	c.crash()
	wantPicture(t, "the names taken over", l.latest(), takePicture(t, c.View))
	indexed := 0
	must(t, c.Reindex(func(work []Reindex) error {
		for _, r := range work {
			indexed += len(r.Current)
		}
		return nil
	}))
	if files := len(l.latest().only(func(path string) bool { return l.latest()[path].Key != digest.Key{} })); indexed != files || files == 0 {
		t.Errorf("%d of %d names were indexed", indexed, files)
	}
}

func TestACopyRefusesGapsAndForks(t *testing.T) {
	f, fork, c := newFixture(t, 1), newFixture(t, 1), newCopy(t)
	c.load(f.Tree)
	newCopy(t).load(fork.Tree)
	fork.clock = fork.clock.Add(time.Second)
	for _, name := range []string{"a", "b"} {
		f.create(Root, name, folder)
		fork.create(Root, name, folder)
	}
	apply := func(from *fixture, seq uint64) error {
		batch, _, err := from.Journal().Read(seq, 1)
		must(t, err)
		return c.Journal().Apply(batch)
	}
	if err := apply(f, 2); !errors.Is(err, ErrDiverged) {
		t.Errorf("after a gap: %v", err)
	}
	must(t, apply(f, 1))
	if err := apply(fork, 2); !errors.Is(err, ErrDiverged) {
		t.Errorf("from a fork: %v", err)
	}
	at := c.Journal().Position()
	if !f.Journal().Has(at) || fork.Journal().Has(at) || c.Journal().Has(f.Journal().Position()) {
		t.Error("Has does not tell a past position from a fork's or a later one")
	}
	if c.Journal().Reset(Position{}) || !c.Journal().Reset(at) || c.Journal().Complete() {
		t.Error("Reset does not act at the store's position alone")
	}
	must(t, f.Journal().Trim(1))
	if _, _, err := f.Journal().Read(0, 1); !errors.Is(err, ErrTrimmed) {
		t.Errorf("reading what was trimmed: %v", err)
	}
}

func TestNamesUnchangedSinceFormat1AreNotMistakenForNone(t *testing.T) {
	old, heir, c := newFixture(t, 1), newFixture(t, 2), newCopy(t)
	old.create(Root, "kept", folder)
	// Format 1 notes the first free inode number, and has no head.
	must(t, errors.Join(old.SetNote(noteHead, nil), old.SetNote(noteInos, codec.AppendInt(nil, 1000))))
	old.crash()
	if at := old.Journal().Position(); at != (Position{}) {
		t.Fatalf("the old names are at %v", at)
	}
	c.load(old.Tree)
	if at := c.Journal().Position(); heir.Journal().Has(at) || !old.Journal().Has(at) {
		t.Errorf("the position %v does not tell the copied names from an empty store", at)
	}
}

func TestAChangeIsCopiedInFewBytes(t *testing.T) {
	f, c := newFixture(t, 1), newCopy(t)
	dir := f.create(Root, "documents", folder)
	c.load(f.Tree)
	from, to := Link{dir, "annual report.txt"}, Link{dir, "report 2025.txt"}
	var ino Ino
	for _, change := range []func() error{
		func() error { ino = f.create(dir, from.Name, file(1)); return nil },
		func() error { _, err := f.Change(ino, func(n *Inode) { n.Key = keyOf(2) }); return err },
		func() error { return f.Rename(from, to, Replace) },
		func() error { return f.Remove(to, false) },
	} {
		f.clock = f.clock.Add(1234567891)
		must(t, change())
		if size := c.follow(f.Tree, 1<<20); size == 0 || size > 320 {
			t.Errorf("a change took %d bytes", size)
		}
	}
}
