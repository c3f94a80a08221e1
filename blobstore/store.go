package blobstore

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/btree"
	"github.com/ipfsring/ipfsring/internal/codec"
	"github.com/ipfsring/ipfsring/internal/disk"
	"github.com/ipfsring/ipfsring/internal/fault"
)

// A Table is one of a store's 16 key spaces, each with a tree of its own.
type Table uint8

// A Spec describes a store. It must be the same every time the store is opened.
type Spec struct {
	Dir string
	// ID is unique in the group. It tells the store from any other that turns
	// up in its directory.
	ID uint64
	// Order is the order of the B-trees; 0 means the default.
	Order int
	// Filtered lists the tables that get a Bloom filter in front of them.
	Filtered []Table
	// Weigh, if set, turns on [Store.Summarize], and gives an entry's part of
	// Summary.Weight.
	Weigh func(table Table, meta []byte) int64
}

// A Store is one directory of packs and their index. It is safe for concurrent use.
type Store struct {
	group     *Group
	spec      Spec
	dir       string
	id        uint64
	device    uint64
	packLimit int64
	tip       tip
	counters  filterCounters

	tidyMu     sync.Mutex // one compaction at a time; taken first
	tidiedSeq  int64      // the index's seq at the last tidy; guarded by tidyMu
	writeMu    sync.Mutex // one update or checkpoint at a time; taken before the group's locks
	strays     *strays    // set during a rewrite; guarded by writeMu
	roomyUntil time.Time  // the disk is sure to have room until then; guarded by writeMu
	// shapeMu is held to rebuild or checkpoint the index, and taken before mu.
	shapeMu sync.Mutex

	mu        sync.RWMutex // guards what follows; never held across a read of a body or a sync
	indexFile disk.File
	index     *index
	// broken is set for good when the index may no longer match the packs.
	broken error
	// changes counts what happened since the last checkpoint, the first of it at changedAt.
	changes   int
	changedAt time.Time
}

func compareStores(a, b *Store) int { return cmp.Compare(a.id, b.id) }

// An Entry is what a table holds under a key.
type Entry struct {
	Key, Meta []byte
	// metaPack holds the op that made the entry.
	metaPack packID
	body     extent
}

// HasBody reports whether the entry has a body, even an empty one.
func (e Entry) HasBody() bool { return e.body.present() }

// Size returns the length of the entry's body.
func (e Entry) Size() int64 { return e.body.size }

// treeValue is the entry as its tree holds it.
func (e Entry) treeValue() []byte {
	b := codec.AppendInt(make([]byte, 0, len(e.Meta)+16), int64(e.metaPack))
	b = codec.AppendInt(b, int64(e.body.pack))
	if e.body.present() {
		b = codec.AppendInt(codec.AppendInt(b, e.body.offset), e.body.size)
	}
	return append(b, e.Meta...)
}

func decodeEntry(key, value []byte) (Entry, error) {
	r := codec.NewReader(value)
	e := Entry{Key: key, metaPack: readPackID(&r)}
	if e.body.pack = readPackID(&r); e.body.present() {
		e.body.offset, e.body.size = r.Int(), int64(r.UpTo(maxBody))
	}
	if e.Meta = r.Rest(); !r.OK() {
		return Entry{}, fmt.Errorf("malformed entry: %w", btree.ErrCorrupt)
	}
	return e, nil
}

// view calls read with the index. If that proves damaged, it is rebuilt from
// the packs and read runs again.
func (s *Store) view(read func(*index) error) error {
	for rebuilt := false; ; rebuilt = true {
		s.mu.RLock()
		seen, err := s.index, s.broken
		if err == nil {
			err = read(seen)
		}
		s.mu.RUnlock()
		if rebuilt || !errors.Is(err, btree.ErrCorrupt) {
			return err
		}
		s.rebuild(seen, err)
	}
}

// Get returns the entry under key, if there is one.
func (s *Store) Get(table Table, key []byte) (entry Entry, found bool, err error) {
	entry, _, found, err = s.Find(key, table)
	return entry, found, err
}

// Find is Get for the first of several tables that has the key, all looked at
// in the same moment.
func (s *Store) Find(key []byte, tables ...Table) (entry Entry, in Table, found bool, err error) {
	err = s.view(func(x *index) error {
		for _, in = range tables {
			filtered := x.filter.covers(in)
			if filtered && !x.filter.mayHold(in, key) {
				s.counters.skipped.Add(1)
				continue
			}
			value, ok, err := x.trees.Tree(uint8(in)).Get(key)
			if err != nil {
				return err
			}
			if filtered {
				s.counters.countSearch(ok)
			}
			if found = ok; found {
				entry, err = decodeEntry(key, value)
				return err
			}
		}
		return nil
	})
	return entry, in, found && err == nil, err
}

// Scan returns up to limit entries in key order, from `from` up to but not
// including to. An empty to is the end of the table.
func (s *Store) Scan(table Table, from, to []byte, limit int) (entries []Entry, err error) {
	err = s.view(func(x *index) error {
		entries = entries[:0]
		return x.scan(table, from, to, func(e Entry) bool {
			both := append(append(make([]byte, 0, len(e.Key)+len(e.Meta)), e.Key...), e.Meta...)
			e.Key, e.Meta = both[:len(e.Key):len(e.Key)], both[len(e.Key):]
			entries = append(entries, e)
			return len(entries) < limit
		})
	})
	return entries, err
}

// Pages calls visit with each run of entries that Scan would return, up to the
// end of the span. The store is not locked meanwhile, so visit may change it.
func (s *Store) Pages(table Table, from, to []byte, visit func([]Entry) error) error {
	const pageSize = 256
	for {
		page, err := s.Scan(table, from, to, pageSize)
		if err != nil || len(page) == 0 {
			return err
		}
		from = append(bytes.Clone(page[len(page)-1].Key), 0)
		if err := visit(page); err != nil || len(page) < pageSize {
			return err
		}
	}
}

// ErrChanged means that an entry was replaced or moved while its body was
// read. Get it again.
var ErrChanged = errors.New("the entry changed while it was read")

// ReadAt fills dst with verified bytes from offset in the body of an entry of
// table.
func (s *Store) ReadAt(table Table, entry Entry, dst []byte, offset int64) error {
	switch {
	case !entry.HasBody():
		return fault.Damaged.Errorf("%s holds the record without its bytes", s.dir)
	case offset < 0 || offset+int64(len(dst)) > entry.body.size:
		return fault.Damaged.Errorf("%s: a body of %d bytes is shorter than its reader expects", s.dir, entry.body.size)
	}
	err := s.readBody(entry.Key, entry.body, dst, offset)
	if err == nil {
		return nil
	}
	// No lock keeps a body in place, so a failure counts only if it is still there.
	if now, _, getErr := s.Get(table, entry.Key); getErr == nil && now.body != entry.body {
		return ErrChanged
	}
	return err
}

// Place returns the file that holds the entry, and where its body starts in it.
func (s *Store) Place(entry Entry) (path string, offset int64) {
	if !entry.HasBody() {
		return s.packPath(entry.metaPack), 0
	}
	return s.packPath(entry.body.pack), entry.body.offset + sumsSize(entry.body.size)
}

// Outline returns the top levels of a table's tree, or all of it for 0, with
// the tree's order and size.
func (s *Store) Outline(table Table, levels int) (outline *btree.Outline, order int, entries int64, err error) {
	err = s.view(func(x *index) error {
		tree := x.trees.Tree(uint8(table))
		order, entries = x.trees.Order(), tree.Len()
		outline, err = tree.Outline(levels)
		return err
	})
	return outline, order, entries, err
}

// Stats describes a store.
type Stats struct {
	// DiskBytes is the space that the packs and the index take.
	DiskBytes int64
	// Lookups counts the Gets in filtered tables since the store was opened.
	// The filter answered Skipped of them, and let FalsePositives through in vain.
	Lookups, Skipped, FalsePositives int64
}

// Stats returns the store's figures.
func (s *Store) Stats() Stats {
	stats := Stats{Skipped: s.counters.skipped.Load(), FalsePositives: s.counters.inVain.Load()}
	stats.Lookups = stats.Skipped + stats.FalsePositives + s.counters.found.Load()
	s.mu.RLock()
	defer s.mu.RUnlock()
	// An index that cannot be measured adds nothing.
	stats.DiskBytes, _ = s.indexFile.Size()
	for _, use := range s.index.packs {
		stats.DiskBytes += use.onDisk()
	}
	return stats
}
