package content

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
)

// A modelled draft has the same changes made to it and to a slice.
type modelled struct {
	t     *testing.T
	rng   *rand.Rand
	store *Store
	ring  *memoryRing
	draft *Draft
	model []byte
	// source is stored with its holes, for copies.
	source      *Reader
	sourceBytes []byte
	sawHole     bool
}

func (m *modelled) length() int {
	return m.rng.IntN([]int{10, 70_000, 1 << 20, 5 << 20}[m.rng.IntN(4)])
}

func (m *modelled) inside() int { return m.rng.IntN(len(m.model) + 1) }

func (m *modelled) offset() int {
	end := len(m.model)
	return []int{end, end, end + m.length(), m.inside(), max(end-m.length(), 0)}[m.rng.IntN(5)]
}

func (m *modelled) resize(size int) {
	m.model = append(m.model, make([]byte, max(size-len(m.model), 0))...)[:size]
}

func (m *modelled) put(data []byte, offset int) {
	if len(data) > 0 {
		m.resize(max(len(m.model), offset+len(data)))
		copy(m.model[offset:], data)
	}
}

func (m *modelled) write() {
	offset := m.offset()
	data := m.sourceBytes[m.rng.IntN(4<<20):][:m.length()+1]
	write(m.t, m.draft, data, offset)
	m.put(data, offset)
}

func (m *modelled) truncate() {
	size := []int{0, m.inside(), m.offset()}[m.rng.IntN(3)]
	must(m.t, m.draft.Truncate(int64(size)))
	m.resize(size)
}

func (m *modelled) punch() {
	offset := m.inside()
	length := m.length()
	must(m.t, m.draft.Punch(int64(offset), int64(length)))
	clear(m.model[offset:min(offset+length, len(m.model))])
}

func (m *modelled) copy() {
	offset := m.offset()
	length := m.length()
	from := []int{offset, offset, m.length()}[m.rng.IntN(3)]
	want := m.sourceBytes[min(from, len(m.sourceBytes)):min(from+length, len(m.sourceBytes))]
	n, err := m.draft.Copy(m.t.Context(), m.source, int64(from), int64(offset), int64(length))
	if err != nil || n != int64(len(want)) {
		m.t.Fatalf("copied %d bytes, want %d (%v)", n, len(want), err)
	}
	m.put(want, offset)
}

func (m *modelled) read() {
	offset := m.inside()
	got := make([]byte, m.length())
	n, err := m.draft.ReadAt(got, int64(offset))
	if want := m.model[offset:min(offset+len(got), len(m.model))]; !bytes.Equal(got[:n], want) || err != nil && !errors.Is(err, io.EOF) {
		m.t.Fatalf("reading at %d gave %d bytes that are not the %d written (%v)", offset, n, len(want), err)
	}
	m.checkHoles(m.draft)
}

// checkHoles sees that holes are zeros, and that the rest adds up to DataSize.
func (m *modelled) checkHoles(file sparseFile) {
	counted := int64(len(m.model))
	for _, hole := range holesOf(m.t, file) {
		if !isZero(m.model[hole[0]:hole[1]]) {
			m.t.Fatalf("the hole %v has data", hole)
		}
		counted -= hole[1] - hole[0]
		m.sawHole = true
	}
	if file.DataSize() != counted {
		m.t.Fatalf("%T says that it has %d bytes of data, and has %d", file, file.DataSize(), counted)
	}
}

func (m *modelled) version() Version {
	v := version(m.t, m.draft)
	m.ring.sweep(v.Content.Writes)
	expect(m.t, m.store, v, m.model)
	r := open(m.t, m.store, v)
	defer func() { must(m.t, r.Close()) }()
	m.checkHoles(r)
	// However the bytes came about, they must share fragments with any other copy of them.
	fresh, _ := newStore(m.t, 0)
	other := open(m.t, fresh, storeBytes(m.t, fresh, m.model))
	defer func() { must(m.t, other.Close()) }()
	if got, want := r.root.refs[:r.root.firstPiece()], other.root.refs[:other.root.firstPiece()]; !slices.Equal(got, want) {
		m.t.Fatalf("the file is cut into %v, and written afresh into %v", got, want)
	}
	return v
}

func (m *modelled) reopen() {
	v := m.version()
	must(m.t, m.draft.Close())
	m.draft = m.store.NewDraft(open(m.t, m.store, v))
}

func (m *modelled) interrupt() {
	if _, err := m.draft.Version(cancelled()); err != nil && !errors.Is(err, context.Canceled) {
		m.t.Fatal(err)
	}
}

func TestADraftBehavesLikeAFile(t *testing.T) { runModel(t, 6) }

func runModel(t *testing.T, seeds uint64) {
	source := slices.Concat(noise(3<<20, 2), make([]byte, 5<<20), noise(2<<20, 3))
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			store, ring := newStore(t, 0)
			m := &modelled{t: t, rng: rand.New(rand.NewPCG(seed, 0)), store: store, ring: ring, draft: store.NewDraft(nil), sourceBytes: source}
			m.source = open(t, store, storeBytes(t, store, source))
			defer func() { must(t, errors.Join(m.draft.Close(), m.source.Close())) }()
			steps := []func(){m.write, m.write, m.write, m.truncate, m.punch, m.copy, m.copy, m.read, m.read, m.interrupt, m.reopen, func() { m.version() }}
			for step := 0; step < 60 || !m.sawHole; step++ {
				steps[m.rng.IntN(len(steps))]()
			}
			m.version()
		})
	}
}
