// Package machine keeps this host's copies of records.
//
// A [Machine] merges records into one blobstore, a [Set] has the running
// machines, and a [Server] answers requests for them. [Disks] opens and makes
// their stores, a [DiskWatch] notices their loss, and a [Collector] gives space
// back. Nothing here calls another host.
package machine

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
	"syscall"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A Machine is one of this host's members of the ring.
type Machine struct {
	Name  string
	Store *blobstore.Store

	set      *Set
	expected expectedBodies
}

// A stored record is an entry and the table in which it was found.
type stored struct {
	blobstore.Entry
	table blobstore.Table
}

// find returns the record at a position, live or not, or nil.
func (m *Machine) find(table record.Table, position []byte) (*stored, error) {
	kind := table.Kind()
	tables := slices.Compact([]blobstore.Table{blobstore.Table(kind.Table), blobstore.Table(kind.Tombstones)})
	entry, in, found, err := m.Store.Find(position, tables...)
	if !found {
		return nil, err
	}
	return &stored{entry, in}, nil
}

// readBody returns a record that has only the body, as it is stored, in a buffer
// that the caller may give to buffers.Put.
func (m *Machine) readBody(s *stored) (*wire.Record, error) {
	rec := &wire.Record{Body: buffers.Get(int(s.StoredSize()))}
	switch {
	case s.IsCompressed():
		rec.Encoding = wire.Record_COMPRESSED
	case s.IsCompressible():
		rec.Encoding = wire.Record_COMPRESSIBLE
	}
	return rec, m.Store.ReadStored(s.table, s.Entry, rec.GetBody())
}

// anyBody is the limit for reading a body of any size, and noBody for reading none.
const (
	anyBody = math.MaxInt64
	noBody  = -1
)

// get returns a record, or nil. It comes with its body if that takes no more
// room than bodyLimit, and is marked lost if that body is damaged.
func (m *Machine) get(table record.Table, position []byte, bodyLimit int64) (*stored, *wire.Record, error) {
	for {
		s, err := m.find(table, position)
		if err == nil && s == nil && m.Store.Lossy() {
			err = fault.Damaged.Errorf("machine %q has lost records and cannot tell whether it held this one; run `ipfsring ctl check --repair`", m.Name)
		}
		if err != nil || s == nil {
			return nil, nil, err
		}
		rec := &wire.Record{Position: position, Meta: s.Meta}
		if s.StoredSize() > bodyLimit {
			return s, rec, nil
		}
		traits, err := table.Describe(s.Meta)
		if err != nil || traits.Body.Form == record.Gone {
			return s, rec, err
		}
		body, err := m.readBody(s)
		switch {
		case errors.Is(err, blobstore.ErrChanged):
			continue
		case errors.Is(err, fault.Damaged), errors.Is(err, syscall.EIO):
			m.Copy(table, position).NoteDamage(err)
			rec.Lost = true
		case err != nil:
			return nil, nil, err
		default:
			rec.TakeBody(body)
		}
		return s, rec, nil
	}
}

// Load returns a record with its body, or nil if there is none. If the body
// cannot be read, it comes from fetch; failing that, the record is marked lost.
func (m *Machine) Load(table record.Table, position []byte, fetch func(record.BodyID) *wire.Record) (*wire.Record, error) {
	s, rec, err := m.get(table, position, anyBody)
	if err != nil || !rec.GetLost() {
		return rec, err
	}
	traits, err := table.Describe(rec.GetMeta())
	rec.TakeBody(fetch(traits.Body))
	if !rec.GetLost() {
		return rec, err
	}
	// The disk may yet give up the only copy, which handing on its loss would drop.
	if _, failed := m.readBody(s); !errors.Is(failed, fault.Damaged) {
		return nil, cmp.Or(failed, fault.Unreachable.Errorf("machine %q failed a read", m.Name))
	}
	return rec, err
}

// Scan returns the first entries of a span.
func (m *Machine) Scan(span *wire.Span, limit int) ([]blobstore.Entry, error) {
	return m.Store.Scan(blobstore.Table(span.GetTable()), span.GetFrom(), span.GetTo(), limit)
}

// Pages calls visit with all the entries of a span, some at a time.
func (m *Machine) Pages(span *wire.Span, visit func([]blobstore.Entry) error) error {
	return m.Store.Pages(blobstore.Table(span.GetTable()), span.GetFrom(), span.GetTo(), visit)
}

// Summarize sums up a span, so that it can be compared with another machine's.
func (m *Machine) Summarize(span *wire.Span) (*wire.Summary, error) {
	sum, bodies, err := m.Store.Measure(blobstore.Table(span.GetTable()), span.GetFrom(), span.GetTo())
	return &wire.Summary{Count: sum.Count, Bytes: sum.Weight, Hash: sum.Hash, Bodies: bodies}, err
}

// HoldsFiles reports whether the machine has a file, live or in the trash. In doubt, it has.
func (m *Machine) HoldsFiles() bool {
	live, errLive := m.Scan(wire.NewSpan(record.Files, nil, nil), 1)
	errTrash := m.Pages(wire.NewSpan(record.Removals, nil, nil), func(page []blobstore.Entry) error {
		if slices.ContainsFunc(page, blobstore.Entry.HasBody) {
			return errors.New("a file is in the trash")
		}
		return nil
	})
	return len(live) > 0 || errLive != nil || errTrash != nil
}

// Drop deletes the entries that may go and have not changed since they were
// listed. It counts those that remain.
func (m *Machine) Drop(table record.Table, entries []blobstore.Entry, mayGo []bool) (remaining int64, err error) {
	err = m.Store.Update(func(b *blobstore.Batch) error {
		for i, listed := range entries {
			now, found, err := m.Store.Get(blobstore.Table(table), listed.Key)
			switch {
			case err != nil:
				return err
			case !found:
			case mayGo[i] && bytes.Equal(now.Meta, listed.Meta):
				b.Delete(blobstore.Table(table), listed.Key)
			default:
				remaining++
			}
		}
		return nil
	})
	return remaining, err
}
