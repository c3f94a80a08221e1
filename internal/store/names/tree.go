// Package names keeps the names that were written on one host, and their
// history: a tree of folders, files, symlinks and hard links, in which each
// file leads to a key.
//
// Changes have one order, and each is atomic, for readers and across a power
// cut. Every moment, and every copy made through the journal, is a prefix of
// that order. Nothing is held in memory. The filesystem's refusals are errnos.
// The package knows neither content nor permissions.
package names

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// Limits on names.
const (
	MaxName  = 255
	MaxDepth = 1024
	MaxLinks = 4096
)

// Forever is a history that does not expire by itself.
const Forever time.Duration = math.MaxInt64

// Options adjust Open.
type Options struct {
	// Now gives changes their times, and SteadyNow decides what has expired. It is Now if it is nil.
	Now, SteadyNow func() time.Time
	// History is how long every moment can be read.
	History time.Duration
	// ReadOnly refuses changes, except those that Journal.Apply brings.
	ReadOnly bool
}

// A Tree is one host's names: the view of their present, and the ways to
// change it. It is safe for concurrent use.
type Tree struct{ View }

// Open returns the tree in store, which may be of format 1. It undoes a change
// that was cut short, and drops the files that were never closed: they would
// pass for empty ones.
func Open(store *blobstore.Store, o Options) (*Tree, error) {
	if o.SteadyNow == nil {
		o.SteadyNow = o.Now
	}
	t := &Tree{View{&db{store: store, Options: o, stale: make(chan struct{}, 1)}, Present}}
	if err := t.load(); err != nil {
		return nil, err
	}
	if o.ReadOnly || !t.Journal().Complete() {
		return t, nil
	}
	err := t.repair()
	if fault.Of(err) == fault.NoSpace {
		// The host must start, so that files can be removed.
		return t, nil
	}
	return t, err
}

// load reads what the tree keeps in memory.
func (t *Tree) load() error {
	d := t.db
	saved, errHead := t.Note(noteHead)
	reserved, errInos := t.Note(noteInos)
	journaling, errJournal := t.Note(noteJournal)
	floor, errFloor := d.state(stateFloor)
	if err := errors.Join(errHead, errInos, errJournal, errFloor); err != nil {
		return err
	}
	r := codec.NewReader(reserved)
	h := head{next: max(Ino(r.Int()), firstIno)}
	if len(saved) > 0 {
		r = codec.NewReader(saved)
		h = readHead(&r)
		if !r.Done() {
			return errMalformed
		}
	}
	if floor == 0 {
		floor = max(StampOf(d.Now()), h.Stamp)
	}
	d.head.Store(&h)
	d.floor.Store(int64(floor))
	d.sealed.Store(int64(floor))
	d.journaling.Store(len(journaling) > 0)
	return nil
}

// repair finishes what the last run left undone.
func (t *Tree) repair() error {
	if err := t.beginHistory(); err != nil {
		return err
	}
	applied, err := t.Note(noteApplied)
	if err != nil {
		return err
	}
	if len(applied) > 0 {
		return t.Adopt()
	}
	// Any update undoes a partial change first.
	if err := t.db.update(func(*tx) {}); err != nil {
		return err
	}
	return t.dropHollowIn(tableStale)
}

// beginHistory notes where the history begins, unless that is known. It is all
// that a store of format 1 needs.
func (t *Tree) beginHistory() error {
	d := t.db
	if floor, err := d.state(stateFloor); err != nil || floor != 0 {
		return err
	}
	now := Stamp(d.floor.Load())
	ops := []op{stateOp(stateFloor, now)}
	reserved, err := t.Note(noteInos)
	if err != nil {
		return err
	}
	if len(reserved) > 0 {
		ops = append(ops, stateOp(stateMigrated, now))
	}
	return d.write(ops, true)
}

// DropHollow removes the files whose record of their content was lost to
// damage: they would pass for empty ones.
func (t *Tree) DropHollow() error {
	// The head may have been lost too, and numbers must not be used twice.
	if err := t.db.recoverHead(); err != nil {
		return err
	}
	return t.dropHollowIn(tableInodes)
}

// dropHollowIn removes the files without content among the inodes that are a table's keys.
func (t *Tree) dropHollowIn(table blobstore.Table) error {
	return eachEntry(t.db.store, table, nil, nil, func(entry blobstore.Entry) error {
		ino, _ := cutIno(entry.Key)
		if n, err := t.Get(ino); err == nil && n.isHollow() {
			return t.Discard(ino)
		}
		return nil
	})
}

// recoverHead moves the head past every inode number and stamp in the tables.
func (d *db) recoverHead() error {
	d.writeMu.Lock()
	defer d.writeMu.Unlock()
	if d.ReadOnly {
		return errReadOnly
	}
	h := *d.head.Load()
	err := eachVersion(d.store, tableInodes, nil, tableEnd, func(v version) error {
		ino, _ := cutIno(v.key)
		h.next = max(h.next, ino+1)
		h.Stamp = max(h.Stamp, v.since)
		return nil
	})
	if err != nil || h == *d.head.Load() {
		return err
	}
	return d.advance(h, nil, true)
}

// Adopt makes names that Journal.Apply has brought this host's own. It drops
// the files that were never closed, and marks all others for the search index.
func (t *Tree) Adopt() error {
	if err := t.db.update(func(*tx) {}); err != nil {
		return err
	}
	if err := t.dropHollowIn(tableInodes); err != nil {
		return err
	}
	if err := cmp.Or(t.markIndexed(), t.MarkAllStale()); err != nil {
		return err
	}
	return t.SetNote(noteApplied, nil)
}

// A Note is a small value that the host keeps beside its names. Copies lack it.
type Note string

const (
	noteHead    Note = "head"
	noteInos    Note = "inos"    // format 1's first free inode number
	noteStamp   Note = "stamp"   // the last stamp given to the search index
	noteJournal Note = "journal" // set while transactions are journaled
	noteApplied Note = "applied" // set from Journal.Apply until Adopt
)

// noteSet is the value of a note that is only set or not.
var noteSet = []byte{1}

// Note returns a note's value, or nil.
func (t *Tree) Note(name Note) ([]byte, error) {
	entry, _, err := t.db.store.Get(tableNotes, []byte(name))
	return entry.Meta, err
}

// SetNote sets a note's value.
func (t *Tree) SetNote(name Note, value []byte) error {
	return t.db.write([]op{noteOp(name, value)}, false)
}

func noteOp(name Note, value []byte) op {
	return op{table: tableNotes, key: []byte(name), value: value}
}

// ViewAt returns the view whose Stamp is at, which must have come from a view of this tree or its original.
func (t *Tree) ViewAt(at Stamp) View { return View{t.db, at} }

// History returns the tree's past.
func (t *Tree) History() History { return History{t.db} }

// Tags returns the tree's tags.
func (t *Tree) Tags() Tags { return Tags{t.db} }

// Journal returns the means to copy the tree.
func (t *Tree) Journal() Journal { return Journal{t.db} }
