package blobstore

import (
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/bits-and-blooms/bloom/v3"

	"github.com/ipfsring/ipfsring/internal/base/codec"
)

// Ten bits a key and five probes let 1% of absent keys through when full.
const (
	filterBitsPerKey = 10
	filterProbes     = 5
	minFilterKeys    = 4096
)

// A filter is a Bloom filter over the keys of some tables. It may hold keys
// that are gone, never lack one that is there; when too many were added, a
// new one is made from the trees.
type filter struct {
	tables uint16
	bloom  *bloom.BloomFilter
	added  int64
	// successor is the replacement that is being filled. New keys are added to it too.
	successor *filter
}

type filterCounters struct{ skipped, found, falsePositives atomic.Int64 }

func newFilter(tables []Table, keys int64) *filter {
	f := new(filter)
	for _, table := range tables {
		f.tables |= 1 << table
	}
	if f.tables != 0 {
		words := (max(keys, minFilterKeys)*filterBitsPerKey + 63) / 64
		f.bloom = bloom.New(uint(words*64), filterProbes)
	}
	return f
}

func (f *filter) covers(table Table) bool { return f.tables&(1<<table) != 0 }

func (f *filter) overfull() bool {
	return f.bloom != nil && f.added*filterBitsPerKey > int64(f.bloom.Cap())
}

func (f *filter) mayHold(table Table, key []byte) bool {
	var buffer [64]byte
	return f.bloom.Test(append(append(buffer[:0], byte(table)), key...))
}

func (f *filter) add(table Table, key []byte) {
	if !f.covers(table) {
		return
	}
	var buffer [64]byte
	f.bloom.Add(append(append(buffer[:0], byte(table)), key...))
	f.added++
	if f.successor != nil {
		f.successor.add(table, key)
	}
}

func (f *filter) appendTo(b []byte) []byte {
	if f.bloom == nil {
		return b
	}
	words := f.bloom.BitSet().Words()
	b = codec.AppendInt(codec.AppendInt(b, f.added), int64(len(words)))
	// Growing in steps would leave several times the filter as garbage. What follows it is shorter than b.
	b = slices.Grow(b, 8*len(words)+len(b))
	for _, word := range words {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return b
}

func (f *filter) read(r *codec.Reader) {
	if f.bloom == nil {
		return
	}
	f.added = r.Int()
	words := make([]uint64, r.Count())
	for i := range words {
		words[i] = r.Uint64()
	}
	if len(words) == 0 {
		r.Fail()
	}
	f.bloom = bloom.From(words, filterProbes)
}

// refreshFilter replaces an overfull filter, without holding up reads or
// writes. The caller holds compactMu.
func (s *Store) refreshFilter() error {
	s.mu.Lock()
	x := s.index
	old := x.filter
	if !old.overfull() {
		s.mu.Unlock()
		return nil
	}
	var keys int64
	for _, table := range s.spec.Filtered {
		keys += x.trees.Tree(uint8(table)).Len()
	}
	fresh := newFilter(s.spec.Filtered, 2*keys)
	old.successor = fresh
	s.mu.Unlock()

	for _, table := range s.spec.Filtered {
		err := s.Pages(table, nil, nil, func(page []Entry) error {
			s.mu.Lock()
			defer s.mu.Unlock()
			for _, e := range page {
				fresh.add(table, e.Key)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// If the index was rebuilt meanwhile, x is no longer in use.
	x.filter = fresh
	s.noteChanges(1)
	return nil
}
