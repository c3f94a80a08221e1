package btree

import (
	"iter"
	"math/bits"
)

// A bitmap is a set of pages. It grows as needed.
type bitmap []uint64

// word returns the bits of pages 64i to 64i+63.
func (b bitmap) word(i int64) uint64 {
	if i < int64(len(b)) {
		return b[i]
	}
	return 0
}

// masks yields the index and the bits of each word in pages [from, to).
func masks(from, to int64) iter.Seq2[int64, uint64] {
	return func(yield func(int64, uint64) bool) {
		for from < to {
			n := min(to-from, 64-from%64)
			if !yield(from/64, ^uint64(0)>>(64-n)<<(from%64)) {
				return
			}
			from += n
		}
	}
}

func (b *bitmap) grow(words int) {
	if words > len(*b) {
		*b = append(*b, make(bitmap, words-len(*b))...)
	}
}

func (b *bitmap) add(from, to int64) {
	b.grow(int((to + 63) / 64))
	for i, mask := range masks(from, to) {
		(*b)[i] |= mask
	}
}

func (b *bitmap) addAll(other bitmap) {
	b.grow(len(other))
	for i, w := range other {
		(*b)[i] |= w
	}
}

func (b bitmap) remove(from, to int64) {
	for i, mask := range masks(from, min(to, int64(len(b))*64)) {
		b[i] &^= mask
	}
}

// countIn returns how many of pages [from, to) are in the set.
func (b bitmap) countIn(from, to int64) (n int64) {
	for i, mask := range masks(from, min(to, int64(len(b))*64)) {
		n += int64(bits.OnesCount64(b[i] & mask))
	}
	return n
}

func (b bitmap) count() int64 { return b.countIn(0, b.end()) }

// end returns the page after the last one in the set.
func (b bitmap) end() int64 {
	for i := len(b) - 1; i >= 0; i-- {
		if b[i] != 0 {
			return int64(i)*64 + int64(bits.Len64(b[i]))
		}
	}
	return 0
}
