package btree

import (
	"math/bits"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// space hands out runs of pages. A page is free if it is neither live nor held.
type space struct {
	live bitmap // pages of the nodes that the trees point at now
	held bitmap // pages that a header on the device may lead to

	// floor[n] is a page below which no free run of n pages was found. It saves
	// a batch of allocations from searching the same full pages again and again.
	floor [64]int64
}

// allocate makes the first free run of n pages live. Taking the first keeps
// data towards the front, so that the file can be truncated.
func (s *space) allocate(n int64) int64 {
	class := min(n, int64(len(s.floor))-1)
	start := s.nextFree(slices.Max(s.floor[:class+1]))
	for {
		taken := s.nextTaken(start, start+n)
		if taken == start+n {
			break
		}
		start = s.nextFree(taken)
	}
	if class == n {
		s.floor[n] = start + n
	}
	s.live.mark(start, start+n, true)
	return start
}

// release gives up an extent. If a checkpoint holds its pages, they become
// free only once another has replaced it.
func (s *space) release(r ref) { s.live.mark(r.page, r.end(), false) }

// rewind lets allocate find the pages freed since the last rewind.
func (s *space) rewind() { clear(s.floor[:]) }

func (s *space) isLive(r ref) bool { return s.live.countIn(r.page, r.end()) == r.pages() }

// taken has a bit for each of the 64 pages from page on that is not free.
func (s *space) taken(page int64) uint64 {
	return s.live.GetWord64AtBit(uint(page)) | s.held.GetWord64AtBit(uint(page))
}

func (s *space) nextFree(page int64) int64 {
	for ; ; page += 64 {
		if w := ^s.taken(page); w != 0 {
			return page + int64(bits.TrailingZeros64(w))
		}
	}
}

// nextTaken returns the first page in [page, limit) that is not free, or limit.
func (s *space) nextTaken(page, limit int64) int64 {
	for ; page < limit; page += 64 {
		if w := s.taken(page); w != 0 {
			return min(page+int64(bits.TrailingZeros64(w)), limit)
		}
	}
	return limit
}

// hold protects everything that h leads to, the live nodes being h's trees.
func (s *space) hold(h header) {
	s.held.InPlaceUnion(&s.live.BitSet)
	s.held.mark(h.catalog.page, h.catalog.end(), true)
	s.held.mark(h.state.page, h.state.end(), true)
}

// holdOnly is hold, and frees what only earlier checkpoints needed.
func (s *space) holdOnly(h header) {
	s.held.ClearAll()
	s.hold(h)
}

// A bitmap is a set of pages. It grows as needed.
type bitmap struct{ bitset.BitSet }

// mark adds pages [from, to) to the set, or removes them.
func (b *bitmap) mark(from, to int64, in bool) {
	for page := from; page < to; page++ {
		b.SetTo(uint(page), in)
	}
}

// countIn returns how many of pages [from, to) are in the set.
func (b *bitmap) countIn(from, to int64) int64 {
	// A damaged pointer may lead anywhere.
	size := int64(b.Len())
	return int64(b.OnesBetween(uint(min(from, size)), uint(min(to, size))))
}

func (b *bitmap) count() int64 { return int64(b.Count()) }

// end returns the page after the last one in the set.
func (b *bitmap) end() int64 {
	last, ok := b.PreviousSet(b.Len() - 1)
	if !ok {
		return 0
	}
	return int64(last) + 1
}
