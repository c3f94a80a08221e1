package machine

import (
	"bytes"
	"cmp"
	"errors"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// ErrReadOnly refuses a change to a machine of a read-only host.
func ErrReadOnly(machine string) error {
	return fault.ReadOnly.Errorf("the host of machine %q was started with --read-only; restart it without to make changes", machine)
}

// put merges records into the store, all in one update.
func (m *Machine) put(req *wire.PutRequest) (outcomes []*wire.Outcome, err error) {
	if m.set.ReadOnly {
		return nil, ErrReadOnly(m.Name)
	}
	err = m.Store.Update(func(b *blobstore.Batch) error {
		for _, rec := range req.GetRecords() {
			outcome, err := m.merge(b, req, rec)
			if err != nil {
				return err
			}
			outcomes = append(outcomes, outcome)
		}
		return nil
	})
	return outcomes, err
}

func (m *Machine) merge(b *blobstore.Batch, req *wire.PutRequest, rec *wire.Record) (*wire.Outcome, error) {
	table := record.Table(req.GetTable())
	position := rec.GetPosition()
	if rec.Body != nil || rec.GetLost() {
		m.expected.arrived(position)
	}
	old, err := m.find(table, position)
	if err != nil {
		return nil, err
	}
	var oldMeta []byte
	if old != nil {
		oldMeta = old.Meta
	}
	if req.Expected != nil && !m.knowsOnly(table, req.GetExpected(), oldMeta) {
		return &wire.Outcome{Result: wire.Outcome_UNEXPECTED}, nil
	}
	meta, err := table.Merge(oldMeta, rec.GetMeta())
	if err != nil {
		return nil, err
	}
	held := &wire.Outcome{}
	if drop := table.Kind().DropReferences; drop != nil {
		// A copy that a sweep has not reached yet must not undo it here.
		meta = drop(meta, m.set.Leases.wasSwept)
		if len(meta) == 0 {
			return held, nil
		}
	} else if !req.GetRepair() {
		held.Meta = meta
	}
	merged, err := table.Describe(meta)
	if err != nil {
		return nil, err
	}
	m.set.Leases.count(merged.Writes, 0)
	// What little room a full host has left is for removals, and for its names.
	if old == nil && req.GetRepair() && !merged.Table.HasTombstonesOnly() && m.set.full() {
		return &wire.Outcome{Result: wire.Outcome_WANTED}, nil
	}
	into := blobstore.Table(merged.Table)
	source, err := m.chooseBody(req, rec, old, merged)
	switch {
	case err != nil:
		return nil, err
	case source == bodyWanted || merged.Hollow:
		return &wire.Outcome{Result: m.expected.ask(req, position)}, nil
	case source == bodyOffered:
		if err := putBody(b, into, meta, rec); err != nil {
			return nil, err
		}
	case bytes.Equal(meta, oldMeta):
		return held, nil
	case source == bodyKept:
		b.Amend(into, old.Entry, meta)
	default:
		b.Put(into, position, meta)
	}
	if old != nil && old.table != into {
		b.Delete(old.table, position)
	}
	// A removal must be possible on a full disk, and so must what follows from it.
	if merged.Table.HasTombstonesOnly() {
		b.Frees()
	}
	return held, nil
}

// knowsOnly reports whether the machine's record, or its lack of one, adds nothing to expected.
func (m *Machine) knowsOnly(table record.Table, expected, ours []byte) bool {
	if ours == nil {
		return !m.Store.Lossy()
	}
	merged, err := table.Merge(ours, expected)
	return err == nil && bytes.Equal(merged, expected)
}

func putBody(b *blobstore.Batch, table blobstore.Table, meta []byte, rec *wire.Record) error {
	switch rec.GetEncoding() {
	case wire.Record_COMPRESSED:
		return b.PutCompressed(table, rec.GetPosition(), meta, rec.GetBody())
	case wire.Record_COMPRESSIBLE:
		b.PutCompressible(table, rec.GetPosition(), meta, rec.GetBody())
	default:
		b.PutBody(table, rec.GetPosition(), meta, rec.GetBody())
	}
	return nil
}

var errCollision = fault.Collision.Errorf("other bytes are stored under the same key; the stored file stays")

// checkBody reads a stored body, and compares it with the one offered, if that is not nil.
func (m *Machine) checkBody(s *stored, offered *wire.Record) error {
	ours, err := m.readBody(s)
	defer buffers.Put(ours.GetBody())
	if err := cmp.Or(err, m.Store.CheckPlace(s.Entry)); err != nil {
		return err
	}
	if offered != nil && ours.GetEncoding() == offered.GetEncoding() && bytes.Equal(ours.GetBody(), offered.GetBody()) {
		return nil
	}
	return ours.WithPlain(func(a []byte) error {
		return offered.WithPlain(func(b []byte) error {
			if offered != nil && !bytes.Equal(a, b) {
				return errCollision
			}
			return nil
		})
	})
}

// A bodySource says where the body of a merged record comes from.
type bodySource uint8

const (
	bodyNone bodySource = iota
	bodyKept
	bodyOffered
	bodyWanted
)

func (m *Machine) chooseBody(req *wire.PutRequest, rec *wire.Record, old *stored, merged record.Traits) (bodySource, error) {
	if merged.Body.Form == record.Gone {
		return bodyNone, nil
	}
	theirsFits := merged.Table.HasBody(rec.GetMeta(), merged.Body)
	oursFits := old != nil && merged.Table.HasBody(old.Meta, merged.Body)
	offered := theirsFits && rec.Body != nil
	sound := oursFits && old.HasBody()
	if sound && (offered || req.GetVerify()) {
		// Storing the bytes again is how a damaged copy is healed.
		var toCompare *wire.Record
		if offered && !req.GetRepair() {
			toCompare = rec
		}
		err := m.checkBody(old, toCompare)
		if disk.IsShortage(err) || errors.Is(err, fault.Collision) {
			return 0, err
		}
		sound = err == nil
	}
	switch {
	case sound:
		return bodyKept, nil
	case offered:
		return bodyOffered, nil
	case theirsFits && !rec.GetLost():
		return bodyWanted, nil
	case oursFits:
		return bodyKept, nil
	case theirsFits && !req.GetRepair():
		// The file may have been purged since the writer saw it, and must not come back without its bytes.
		return bodyWanted, nil
	}
	m.Copy(merged.Table, rec.GetPosition()).NoteDamage(fault.Damaged.Errorf("it arrived without its bytes"))
	return bodyNone, nil
}

// expectedBodies has the bodies that a sender was asked for, so that repair
// gets each from one replica and not from all at once.
type expectedBodies struct {
	mu    sync.Mutex // taken within an update of the store
	view  uint64     // under which they were asked for
	until map[string]time.Time
}

func (e *expectedBodies) ask(req *wire.PutRequest, position []byte) wire.Outcome_Result {
	const timeToSend, tooMany = 10 * time.Second, 1 << 14
	if !req.GetRepair() {
		return wire.Outcome_WANTED
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	view := req.GetTarget().GetView()
	if view == e.view && time.Now().Before(e.until[string(position)]) {
		return wire.Outcome_ON_ITS_WAY
	}
	if view != e.view || len(e.until) >= tooMany {
		clear(e.until)
	}
	e.view = view
	e.until[string(position)] = time.Now().Add(timeToSend)
	return wire.Outcome_WANTED
}

func (e *expectedBodies) arrived(position []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.until, string(position))
}
