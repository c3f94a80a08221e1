package names

import (
	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// ErrDiverged means that a batch does not follow from what the store has.
var ErrDiverged = fault.Refused.Errorf("a batch of copied names does not follow from the names here")

// Apply takes the next batch of another tree's Dump or Read. It passes over
// the transactions that the store has. A dump replaces all that was there.
func (j Journal) Apply(sealed []byte) error {
	records, err := unseal(sealed)
	if err != nil {
		return err
	}
	d := j.db
	d.writeMu.Lock()
	defer d.writeMu.Unlock()
	defer d.folders.reset()
	// Whoever takes these names over has to index them.
	if entry, _, err := d.store.Get(tableNotes, []byte(noteApplied)); err != nil || len(entry.Meta) == 0 {
		if err := d.write([]op{noteOp(noteApplied, noteSet)}, false); err != nil {
			return err
		}
	}
	for _, rec := range records {
		if err := d.apply(rec); err != nil {
			return err
		}
	}
	return nil
}

// apply writes one record. The caller holds writeMu.
func (d *db) apply(rec record) error {
	h := *d.head.Load()
	switch rec.kind {
	case recordBegin:
		return d.beginDump(rec.head)
	case recordRows:
		if h.awaited == 0 || rec.head.awaited != h.awaited {
			return ErrDiverged
		}
		h.awaited++
	case recordEnd:
		if h.awaited == 0 || rec.head != h {
			return ErrDiverged
		}
		h.awaited = 0
	case recordTransaction:
		if rec.head.Seq < h.Seq || rec.head.Position == h.Position {
			return nil
		}
		if rec.head.Seq != h.Seq+1 || rec.previous != h.Stamp {
			return ErrDiverged
		}
		rec.head.awaited = h.awaited
		h = rec.head
	}
	d.readMu.Lock()
	defer d.readMu.Unlock()
	return d.advance(h, rec.ops, false)
}

// awaitingDump is the number of no part, so only the start of a dump can follow it.
const awaitingDump = 1 << 60

// Reset makes the store incomplete until a dump has been applied, and reports
// whether it has. It does nothing if the store is no longer at this position.
func (j Journal) Reset(at Position) bool {
	d := j.db
	d.writeMu.Lock()
	defer d.writeMu.Unlock()
	return j.Position() == at && d.awaitDump(*d.head.Load()) == nil
}

func (d *db) awaitDump(h head) error {
	d.readMu.Lock()
	defer d.readMu.Unlock()
	defer d.folders.reset()
	h.awaited = awaitingDump
	return d.advance(h, nil, true)
}

// beginDump empties the store. The head goes first, so that nobody reads what is left after a crash.
func (d *db) beginDump(h head) error {
	if err := d.awaitDump(h); err != nil {
		return err
	}
	for _, table := range append([]blobstore.Table{tableJournal}, sharedTables...) {
		if err := deleteSpan(d.store, table, nil, nil); err != nil {
			return err
		}
	}
	h.awaited = 1
	return d.advance(h, nil, false)
}
