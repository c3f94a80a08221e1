package names

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// ErrTrimmed means that the journal lacks the transactions that were asked for.
var ErrTrimmed = fault.NotFound.Errorf("the journal of names does not reach back that far")

// A Position is a place in the order of a tree's transactions.
type Position struct {
	// Seq counts the transactions.
	Seq uint64
	// Stamp is the last one's. It tells apart two that got the same Seq, as after a power cut.
	Stamp Stamp
}

// A Journal copies a tree to another store, with its history, tags and trash:
// first as a dump, and then transaction by transaction.
type Journal struct{ db *db }

func seqKey(seq uint64) []byte { return binary.BigEndian.AppendUint64(nil, seq) }

func (d *db) isComplete() bool { return d.head.Load().awaited == 0 }

// Complete reports whether the store is not in the middle of taking a dump.
func (j Journal) Complete() bool { return j.db.isComplete() }

// Position returns where the last transaction left the store. It is zero until the store is complete.
func (j Journal) Position() Position {
	if h := j.db.head.Load(); h.awaited == 0 {
		return h.Position
	}
	return Position{}
}

// Empty reports whether the store has never held a name, a label or a tag.
func (j Journal) Empty() bool {
	h := j.db.head.Load()
	return h.Seq == 0 && h.next == firstIno
}

// Has reports whether the store is at a position, or was there and can bring a copy on from it.
func (j Journal) Has(p Position) bool {
	if !j.Complete() {
		return false
	}
	if p == j.Position() {
		return true
	}
	entry, _, err := j.db.store.Get(tableJournal, seqKey(p.Seq+1))
	if err != nil {
		return false
	}
	data, err := j.transaction(entry)
	if err != nil {
		return false
	}
	next, err := decodeRecord(data)
	return err == nil && next.previous == p.Stamp
}

// Keep journals every transaction from now on, also after a restart.
func (j Journal) Keep() error {
	d := j.db
	if d.journaling.Load() {
		return nil
	}
	d.writeMu.Lock()
	defer d.writeMu.Unlock()
	if d.ReadOnly {
		return errReadOnly
	}
	if err := d.write([]op{noteOp(noteJournal, noteSet)}, true); err != nil {
		return err
	}
	d.journaling.Store(true)
	return nil
}

// Trim deletes the transactions up to seq, except those that a running dump needs.
func (j Journal) Trim(seq uint64) error {
	d := j.db
	d.mu.Lock()
	seq = slices.Min(append([]uint64{seq, d.head.Load().Seq}, d.dumps...))
	d.mu.Unlock()
	return deleteSpan(d.store, tableJournal, nil, seqKey(seq+1))
}

// Read returns the transactions after seq as a batch of about limit bytes at
// most, and the position after the last of them. The batch is nil if there are none.
func (j Journal) Read(seq uint64, limit int) (sealed []byte, last Position, err error) {
	return j.read(seq, j.Position(), limit)
}

// read is Read up to a position.
func (j Journal) read(seq uint64, end Position, limit int) (sealed []byte, last Position, err error) {
	if seq == end.Seq {
		return nil, end, nil
	}
	var b []byte
	err = eachEntry(j.db.store, tableJournal, seqKey(seq+1), seqKey(end.Seq+1), func(entry blobstore.Entry) error {
		data, err := j.transaction(entry)
		if err != nil {
			return err
		}
		r := codec.NewReader(data)
		r.Byte()
		h := readHead(&r)
		if h.Seq != seq+1 || len(b) > 0 && len(b)+len(data) > limit {
			return errEnough
		}
		b = codec.AppendBytes(b, data)
		seq++
		last = h.Position
		return nil
	})
	if err := ignoreEnough(err); err != nil {
		return nil, Position{}, err
	}
	if len(b) == 0 {
		return nil, Position{}, ErrTrimmed
	}
	return seal(b), last, nil
}

// transaction returns the record in an entry of the journal.
func (j Journal) transaction(entry blobstore.Entry) ([]byte, error) {
	for entry.HasBody() {
		data := make([]byte, entry.Size())
		err := j.db.store.ReadAt(tableJournal, entry, data, 0)
		if !errors.Is(err, blobstore.ErrChanged) {
			return data, err
		}
		entry, _, err = j.db.store.Get(tableJournal, entry.Key)
		if err != nil {
			return nil, err
		}
	}
	return entry.Meta, nil
}

// Dump passes everything to emit, in batches of about limit bytes, and returns
// the position at which they are exact. It switches the journal on.
//
// Writers go on meanwhile, so the tables are read at different times. The dump
// ends with the transactions made since it began, which even that out.
func (j Journal) Dump(ctx context.Context, limit int, emit func(batch []byte) error) (Position, error) {
	d := j.db
	if !d.ReadOnly {
		if err := cmp.Or(j.Keep(), j.leaveZero()); err != nil {
			return Position{}, err
		}
	}
	start, release := j.pin()
	defer release()
	if start.awaited != 0 {
		return Position{}, ErrIncomplete
	}
	send := func(rec record) error {
		return errors.Join(ctx.Err(), emit(seal(codec.AppendBytes(nil, rec.encode()))))
	}
	if err := send(record{kind: recordBegin, head: start}); err != nil {
		return Position{}, err
	}
	parts, err := j.dumpTables(limit, send)
	if err != nil {
		return Position{}, err
	}
	// A transaction whose rows were read may not have moved the head yet.
	d.writeMu.Lock()
	end := *d.head.Load()
	d.writeMu.Unlock()
	for at := start.Position; at.Seq != end.Seq; {
		var sealed []byte
		sealed, at, err = j.read(at.Seq, end.Position, limit)
		if err == nil {
			err = errors.Join(ctx.Err(), emit(sealed))
		}
		if err != nil {
			return Position{}, err
		}
	}
	end.awaited = parts + 1
	return end.Position, send(record{kind: recordEnd, head: end})
}

// leaveZero makes a first transaction if there has been none. An empty store
// and every store of format 1 are at position zero, whatever names they have,
// so a copy made there would pass for the state of any of them.
func (j Journal) leaveZero() error {
	return j.db.update(func(x *tx) {
		if x.head.Seq == 0 {
			x.add(stateOp(stateFloor, Stamp(j.db.floor.Load())))
		}
	})
}

// pin returns the head, and keeps the transactions after it until release is called.
func (j Journal) pin() (start head, release func()) {
	d := j.db
	d.mu.Lock()
	defer d.mu.Unlock()
	start = *d.head.Load()
	d.dumps = append(d.dumps, start.Seq)
	return start, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		i := slices.Index(d.dumps, start.Seq)
		d.dumps = slices.Delete(d.dumps, i, i+1)
	}
}

// dumpTables sends the rows of the shared tables, and returns in how many parts.
func (j Journal) dumpTables(limit int, send func(record) error) (parts uint64, err error) {
	// A store that was opened read-only may know its floor only in memory.
	rows := []op{stateOp(stateFloor, Stamp(j.db.floor.Load()))}
	size := 0
	flush := func() error {
		parts++
		err := send(record{kind: recordRows, head: head{awaited: parts}, ops: rows})
		rows = rows[:0]
		size = 0
		return err
	}
	for _, table := range sharedTables {
		err := eachEntry(j.db.store, table, nil, nil, func(entry blobstore.Entry) error {
			rows = append(rows, op{table: table, key: entry.Key, value: entry.Meta})
			size += len(entry.Key) + len(entry.Meta) + 3
			// One part is one update of the store that takes it.
			if size < min(limit, 4<<20) {
				return nil
			}
			return flush()
		})
		if err != nil {
			return 0, err
		}
	}
	err = flush()
	return parts, err
}
