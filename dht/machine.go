package dht

import (
	"bytes"
	"errors"
	"sync"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/buffers"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/record"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// promiseTime is how long a sender has to deliver a body that it was asked for.
const promiseTime = 10 * time.Second

var allTables = []wire.Table{wire.Table_FRAGMENTS, wire.Table_REMOVALS, wire.Table_FILES, wire.Table_WORDS}

var fileTables = []blobstore.Table{tableOf(wire.Table_FILES), tableOf(wire.Table_REMOVALS)}

func tableOf(table wire.Table) blobstore.Table { return blobstore.Table(table) }

// A machine is one of this host's members of the ring: its store, and the
// rules by which records are merged into it.
type machine struct {
	host  *Host
	name  string
	store *blobstore.Store

	// mu guards promised: bodies that a sender was asked for, and until when.
	// It is taken within an update of the store.
	mu       sync.Mutex
	promised map[string]time.Time
}

func newMachine(h *Host, name string, store *blobstore.Store) *machine {
	return &machine{host: h, name: name, store: store, promised: map[string]time.Time{}}
}

// A stored record is an entry and the table in which it was found.
type stored struct {
	blobstore.Entry
	table wire.Table
}

// find returns the record at a position, or nil.
func (m *machine) find(table wire.Table, position []byte) (*stored, error) {
	tables := []blobstore.Table{tableOf(table)}
	if table == wire.Table_FILES || table == wire.Table_REMOVALS {
		tables = fileTables
	}
	entry, in, found, err := m.store.Find(position, tables...)
	if !found {
		return nil, err
	}
	return &stored{entry, wire.Table(in)}, nil
}

// readBody returns a buffer that the caller may give to buffers.Put.
func (m *machine) readBody(s *stored) ([]byte, error) {
	body := buffers.Get(int(s.Size()))
	return body, m.store.ReadAt(tableOf(s.table), s.Entry, body, 0)
}

// get returns a record. One whose body is wanted but damaged is marked lost.
func (m *machine) get(table wire.Table, position []byte, withBody bool) (*stored, *wire.Record, error) {
	for {
		s, err := m.find(table, position)
		if err == nil && s == nil && m.store.Lossy() {
			err = fault.Damaged.Errorf("machine %q has lost records and cannot tell whether it held this one; run `ipfsring ctl check --repair`", m.name)
		}
		if err != nil || s == nil {
			return nil, nil, err
		}
		rec := &wire.Record{Position: position, Meta: s.Meta}
		if !withBody {
			return s, rec, nil
		}
		traits, err := record.Describe(s.table, s.Meta)
		if err != nil || traits.Body.Form == record.Gone {
			return s, rec, err
		}
		body, err := m.readBody(s)
		switch {
		case errors.Is(err, blobstore.ErrChanged):
			continue
		case errors.Is(err, fault.Damaged), errors.Is(err, syscall.EIO):
			m.host.noteDamage(m, s.table, position, err)
			rec.Lost = true
		case err != nil:
			return nil, nil, err
		default:
			rec.Body = body
		}
		return s, rec, nil
	}
}

// put merges records into the store, all in one update.
func (m *machine) put(req *wire.PutRequest) (outcomes []*wire.Outcome, err error) {
	err = m.store.Update(func(b *blobstore.Batch) error {
		for _, rec := range req.GetRecords() {
			outcome, err := m.mergeRecord(b, req, rec)
			if err != nil {
				return err
			}
			outcomes = append(outcomes, outcome)
		}
		return nil
	})
	return outcomes, err
}

func (m *machine) mergeRecord(b *blobstore.Batch, req *wire.PutRequest, rec *wire.Record) (*wire.Outcome, error) {
	table, position := req.GetTable(), rec.GetPosition()
	if rec.Body != nil || rec.GetLost() {
		m.delivered(position)
	}
	old, err := m.find(table, position)
	if err != nil {
		return nil, err
	}
	var oldMeta []byte
	if old != nil {
		oldMeta = old.Meta
	}
	meta, err := record.Merge(table, oldMeta, rec.GetMeta())
	if err != nil {
		return nil, err
	}
	held := &wire.Outcome{}
	if table == wire.Table_FRAGMENTS {
		// A copy that a sweep has not reached yet must not undo it here.
		if meta = m.host.writes.withoutDead(meta); len(meta) == 0 {
			return held, nil
		}
	} else if !req.GetRepair() {
		held.Meta = meta
	}
	merged, err := record.Describe(table, meta)
	if err != nil {
		return nil, err
	}
	m.host.writes.touch(merged.Writes)
	source, err := m.chooseBody(req, rec, old, merged)
	switch {
	case err != nil:
		return nil, err
	case source == bodyWanted || merged.Hollow:
		return &wire.Outcome{Result: m.want(position, req.GetRepair())}, nil
	case source == bodyOffered:
		b.PutBody(tableOf(merged.Table), position, meta, rec.GetBody())
	case bytes.Equal(meta, oldMeta):
		return held, nil
	case source == bodyKept:
		b.Amend(tableOf(merged.Table), old.Entry, meta)
	default:
		b.Put(tableOf(merged.Table), position, meta)
	}
	if old != nil && old.table != merged.Table {
		b.Delete(tableOf(old.table), position)
	}
	// A removal must be possible on a full disk, and so must what follows from it.
	if merged.Table == wire.Table_REMOVALS {
		b.Frees()
	}
	return held, nil
}

// A bodySource says where the body of a merged record comes from.
type bodySource uint8

const (
	bodyNone bodySource = iota
	bodyKept
	bodyOffered
	bodyWanted
)

func (m *machine) chooseBody(req *wire.PutRequest, rec *wire.Record, old *stored, merged record.Traits) (bodySource, error) {
	if merged.Body.Form == record.Gone {
		return bodyNone, nil
	}
	fits := func(meta []byte) bool {
		traits, err := record.Describe(req.GetTable(), meta)
		return err == nil && traits.Body == merged.Body
	}
	theirsFits, oursFits := fits(rec.GetMeta()), old != nil && fits(old.Meta)
	offered := theirsFits && rec.Body != nil
	sound := oursFits && old.HasBody()
	if sound && (offered || req.GetVerify()) {
		// Storing the bytes again is how a damaged copy is healed.
		ours, err := m.readBody(old)
		defer buffers.Put(ours)
		if sound = err == nil; sound && offered && !bytes.Equal(ours, rec.GetBody()) && !req.GetRepair() {
			return 0, fault.Collision.Errorf("other bytes are stored under the same key; the stored file stays")
		}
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
	}
	m.host.noteDamage(m, merged.Table, rec.GetPosition(), fault.Damaged.Errorf("it arrived without its bytes"))
	return bodyNone, nil
}

// want asks for a body. Repair gets it from one sender, not from every holder at once.
func (m *machine) want(position []byte, repair bool) wire.Outcome_Result {
	const tooMany = 1 << 14
	if !repair {
		return wire.Outcome_WANTED
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if now.Before(m.promised[string(position)]) {
		return wire.Outcome_PROMISED
	}
	if len(m.promised) >= tooMany {
		clear(m.promised)
	}
	m.promised[string(position)] = now.Add(promiseTime)
	return wire.Outcome_WANTED
}

func (m *machine) delivered(position []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.promised, string(position))
}

func (m *machine) forgetPromises() {
	m.mu.Lock()
	defer m.mu.Unlock()
	clear(m.promised)
}

// holdsFiles reports whether the machine has a file, live or in the trash. In doubt, it has.
func (m *machine) holdsFiles() bool {
	errFound := errors.New("found")
	for _, table := range fileTables {
		err := m.store.Pages(table, nil, nil, func(page []blobstore.Entry) error {
			for _, entry := range page {
				if table == tableOf(wire.Table_FILES) || entry.HasBody() {
					return errFound
				}
			}
			return nil
		})
		if err != nil {
			return true
		}
	}
	return false
}
