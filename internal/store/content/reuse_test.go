package content

import (
	"bytes"
	"context"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

// restarted returns another store on the same ring, which remembers nothing, and clears the ring's counts.
func restarted(t *testing.T, old *Store, ring *memoryRing) *Store {
	t.Helper()
	store, err := New(ring, old.opts)
	must(t, err)
	t.Cleanup(store.Close)
	ring.read = 0
	ring.given = 0
	return store
}

func TestAChangeCostsWhatFollowsIt(t *testing.T) {
	const size = 64 << 20
	store, ring := newStore(t, 0)
	data := noise(size, 1)
	stored := storeBytes(t, store, data)
	for _, c := range []struct{ offset, maxRead int }{{size, maxFragment}, {size - 1000, 4 * midstateGap}, {size - 6<<20, size * 3 / 4}, {5, size + 2*maxFragment}} {
		store := restarted(t, store, ring)
		d := store.NewDraft(open(t, store, stored))
		write(t, d, []byte("line\n"), c.offset)
		unhashed := d.Unhashed()
		v := version(t, d)
		must(t, d.Close())
		if ring.read > c.maxRead || unhashed > int64(c.maxRead) || ring.given > 2*maxFragment {
			t.Errorf("a change at %d read %d bytes, announced %d and stored %d", c.offset, ring.read, unhashed, ring.given)
		}
		expect(t, store, v, slices.Concat(data[:c.offset], []byte("line\n"), data[min(c.offset+5, size):]))
	}
}

func TestAWrongMidstateNeverGivesAWrongKey(t *testing.T) {
	store, _ := newStore(t, 0)
	data := noise(12<<20, 2)
	stored := storeBytes(t, store, data)
	for name, spoil := range map[string]func(*midstate){
		"flipped":    func(c *midstate) { c.state[7] ^= 1 },
		"misplaced":  func(c *midstate) { c.offset-- },
		"unreadable": func(c *midstate) { c.state = c.state[:9] },
		"absent":     nil,
	} {
		x, err := decodeIndex(bytes.Clone(stored.Body), stored.Content.Size, maxLevel)
		must(t, err)
		if spoil == nil {
			x.midstates = nil
		}
		for i := range x.midstates {
			spoil(&x.midstates[i])
		}
		spoiled := stored
		spoiled.Body = encodeIndex(x.refs, x.midstates)
		if bytes.Equal(spoiled.Body, stored.Body) {
			t.Fatalf("%s: nothing was spoiled", name)
		}
		for _, offset := range []int{len(data), len(data) - 1} {
			d := store.NewDraft(open(t, store, spoiled))
			write(t, d, []byte("more"), offset)
			expect(t, store, version(t, d), slices.Concat(data[:offset], []byte("more")))
			must(t, d.Close())
		}
	}
}

func TestMidstatesStayFewAndNear(t *testing.T) {
	store, _ := newStore(t, 0)
	h := store.newHasher()
	for end := int64(maxFragment); end <= api.MaxFileSize; end += maxFragment {
		h.noteMidstate(end)
		if len(h.midstates) > maxMidstates {
			t.Fatalf("%d bytes have %d midstates", end, len(h.midstates))
		}
	}
	var before int64
	for _, c := range h.midstates {
		if c.offset-before > max(api.MaxFileSize-c.offset, midstateGap) {
			t.Errorf("there is no midstate between %d and %d", before, c.offset)
		}
		before = c.offset
	}
}

func TestManyAppendsKeepTheRecordSmall(t *testing.T) {
	store, ring := newStore(t, 0)
	data := bytes.Repeat(noise(maxFragment, 3), maxWrites+3)
	d := store.NewDraft(nil)
	var v Version
	for at := 0; at < len(data); at += maxFragment {
		write(t, d, data[at:at+maxFragment], at)
		v = version(t, d)
		must(t, d.Close())
		ring.sweep(v.Content.Writes)
		d = store.NewDraft(open(t, store, v))
	}
	must(t, d.Close())
	if len(v.Content.Writes) >= maxWrites || ring.read > len(data) {
		t.Errorf("the file has %d writes, and %d bytes were read", len(v.Content.Writes), ring.read)
	}
	expect(t, store, v, data)
}

func TestAWholeCopyMovesNoData(t *testing.T) {
	store, ring := newStore(t, 0)
	for _, data := range [][]byte{[]byte("small"), slices.Concat(make([]byte, 5<<20), noise(3<<20, 4), make([]byte, 7<<20), noise(1<<20, 5), make([]byte, 6<<20))} {
		stored := storeBytes(t, store, data)
		src := open(t, store, stored)
		size := src.Size()
		copyRange := func(d *Draft, offset, length int64) {
			_, err := d.Copy(cancelled(), src, offset, offset, length)
			must(t, err)
		}
		for name, copyAll := range map[string]func(*Draft){
			"at once": func(d *Draft) { copyRange(d, 0, math.MaxInt64) },
			"in ranges, after an empty version": func(d *Draft) {
				version(t, d)
				must(t, d.Truncate(size))
				for offset := int64(0); offset < size; offset += size/3 + 1 {
					copyRange(d, offset, size/3+1)
				}
			},
			"round the holes": func(d *Draft) {
				var offset int64
				for _, hole := range append(holesOf(t, src), [2]int64{size, size}) {
					copyRange(d, offset, hole[0]-offset)
					must(t, d.Truncate(hole[1]))
					must(t, d.Punch(hole[0], hole[1]-hole[0]))
					offset = hole[1]
				}
			},
		} {
			d := restarted(t, store, ring).NewDraft(nil)
			copyAll(d)
			unhashed := d.Unhashed()
			v := version(t, d)
			if !v.IsCopy() || v.Key != stored.Key || ring.read+ring.given > 0 || unhashed > 0 || d.DataSize() != src.DataSize() {
				t.Errorf("%s: the copy of %d bytes read %d, stored %d and had %d to hash", name, size, ring.read, ring.given, unhashed)
			}
			expect(t, store, v, data)
			must(t, d.Close())
		}
		must(t, src.Close())
	}
}

// Other cuts would share no fragment with files that were stored before there were holes.
func TestZerosDoNotMoveTheCuts(t *testing.T) {
	data := slices.Concat(noise(700<<10, 6), make([]byte, 5<<20), noise(2<<20, 7), make([]byte, 30_000), noise(1<<20, 8))
	var c chunker
	for start := 0; start < len(data); {
		rest := data[start:min(start+maxFragment, len(data))]
		want := min(minFragment, len(rest))
		for h := uint64(cutBelow); want < len(rest) && h >= cutBelow; want++ {
			if want == minFragment {
				h = 0
			}
			h = h<<1 + gear[rest[want]]
		}
		if got, _ := c.next(data[start:]); got != want {
			t.Fatalf("the fragment at %d has %d bytes, want %d", start, got, want)
		}
		start += want
	}
}

// A slowRing adds a reference only after a pause, in which a collection runs.
type slowRing struct{ *memoryRing }

func (r slowRing) AddReference(ctx context.Context, hash digest.Hash, write record.WriteID) error {
	time.Sleep(time.Second)
	r.sweep(nil)
	return r.memoryRing.AddReference(ctx, hash, write)
}

func TestReusedFragmentsStayLeasedUntilTheyHaveTheirReference(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, ring := newStore(t, 0)
		data := noise(4<<20, 9)
		d := store.NewDraft(open(t, store, storeBytes(t, store, data)))
		store.ring = slowRing{ring}
		write(t, d, []byte("first"), 0)
		expect(t, store, version(t, d), slices.Concat([]byte("first"), data[5:]))
		must(t, d.Close())
	})
}

// The chunker skims, and must find the same cuts as the plain hash at every place in a step.
func TestSkimmingFindsEveryCut(t *testing.T) {
	data := noise(16<<20, 9)
	cuts := 0
	var plain uint64
	for end := 1; end <= len(data); end++ {
		plain = plain<<1 + gear[data[end-1]]
		if plain >= cutBelow {
			continue
		}
		for back := range 2 * stride {
			var h uint64
			from := end - 1 - back
			for _, b := range data[from-64 : from] {
				h = h<<1 + gear[b]
			}
			if n, got := roll(h, data[from:]); n != back+1 || got != plain {
				t.Fatalf("from %d, the cut is after %d bytes, want %d", from, n, back+1)
			}
		}
		cuts++
	}
	if cuts < 32 {
		t.Fatalf("only %d cuts were tried", cuts)
	}
}
