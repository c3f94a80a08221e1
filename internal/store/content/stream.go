package content

import (
	"bytes"
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

const (
	// perStream is how many fragments one writer has under way.
	perStream = 8
	// smallBuffer is the size up to which a stream's buffer grows in steps.
	smallBuffer = 128 << 10
	// maxWriteHash bounds what one write may have hashed beside its own bytes.
	// More is left to the next version, which can be interrupted.
	maxWriteHash = 64 << 20
)

// A stream hashes, cuts and stores bytes as they arrive, on all cores. What
// follows the last cut stays in its buffer.
type stream struct {
	store   *Store
	size    int64
	chunker chunker
	hasher  *hasher

	buffer []byte
	// hasData says that the buffer is not all zeros.
	hasData bool
	// holes counts the bytes in holes before the buffer.
	holes int64
	// listing says that the first fragment starts like a folder's listing.
	listing bool

	mu sync.Mutex // guards snapshot, uploads, levels and err against concurrent readers
	// snapshot reads the stream until it next changes.
	snapshot *Reader
	// uploads are the fragments under way, in order.
	uploads []*upload
	// levels has the refs that are not yet in a full index, by level.
	levels [maxLevel][]ref
	err    error

	// reference keeps the fragments that this stream cuts; it is 0 before the first.
	reference record.WriteID
	// writes are all the references on the fragments in levels.
	writes []record.WriteID
	leases []func()
	// pieces cover the start of the buffer, as the last version had it.
	pieces []piece
	// lastVersion is the size of the last version that was stored.
	lastVersion int64
	// unrecordedSince is when the first fragment was stored that no file record needs yet.
	unrecordedSince time.Time
}

// An upload is a fragment being hashed and stored.
type upload struct {
	ref
	done chan struct{}
	err  error
}

// newWrite returns a write that is leased until release is called.
func (s *Store) newWrite() (write record.WriteID, release func()) {
	write = record.WriteID(max(rand.Uint64(), 1))
	return write, s.ring.Lease([]record.WriteID{write})
}

func (st *stream) noteUnrecorded() {
	if st.unrecordedSince.IsZero() {
		st.unrecordedSince = time.Now()
	}
}

// stored returns where the buffer starts.
func (st *stream) stored() int64 { return st.size - int64(len(st.buffer)) }

// dataSize returns how many of the bytes are not in holes.
func (st *stream) dataSize() int64 {
	if st.hasData {
		return st.size - st.holes
	}
	return st.stored() - st.holes
}

func (st *stream) isListing() bool {
	if st.stored() > 0 {
		return st.listing
	}
	return bytes.HasPrefix(st.buffer, []byte(listing.Magic))
}

// write appends data. A failure to store an earlier fragment may show here.
func (st *stream) write(data []byte) error {
	for len(data) > 0 {
		n, cut := st.chunker.next(data)
		st.snapshot = nil
		st.makeRoom(n)
		st.buffer = append(st.buffer, data[:n]...)
		st.hasData = st.hasData || !isZero(data[:n])
		st.size += int64(n)
		data = data[n:]
		if !cut {
			continue
		}
		if err := st.cut(); err != nil {
			return err
		}
	}
	return st.err
}

// writeZeros appends n zeros, in a time that does not depend on n.
func (st *stream) writeZeros(n int64) (err error) {
	for n > 0 && err == nil {
		// Zeros from a cut on are cut again at maxFragment.
		step := n - n%maxFragment
		if len(st.buffer) == 0 && step > 0 {
			st.size += step
			err = st.addHole(step)
		} else {
			step = min(n, int64(maxFragment-len(st.buffer)))
			err = st.write(zeros[:step])
		}
		n -= step
	}
	return err
}

// makeRoom lets the buffer take n more bytes.
func (st *stream) makeRoom(n int) {
	size := len(st.buffer) + n
	old := st.buffer
	if size <= cap(old) {
		return
	}
	if st.size+int64(n) > smallBuffer {
		size = maxFragment
	}
	st.buffer = append(buffers.Get(size)[:0], old...)
	buffers.Put(old)
}

// cut sends the buffer off as a fragment, or as a hole if it is all zeros.
func (st *stream) cut() error {
	data := st.buffer
	start := st.stored()
	st.listing = st.isListing()
	if !st.hasData {
		st.buffer = data[:0]
		return st.addHole(int64(len(data)))
	}
	st.buffer = nil
	st.hasData = false
	var users atomic.Int32
	users.Store(2)
	release := func() {
		if users.Add(-1) == 0 {
			buffers.Put(data)
		}
	}
	st.hasher.add(start, data, release)
	return st.upload(ref{size: int64(len(data))}, func(r *ref, write record.WriteID) error {
		r.hash = digest.HashOf(data)
		return st.store.ring.PutFragment(st.store.ctx, r.hash, write, data, release)
	})
}

// addHole makes the last n bytes a hole. The buffer is empty.
func (st *stream) addHole(n int64) error {
	st.holes += n
	st.listing = st.listing && st.size > n
	if n <= maxWriteHash {
		st.hasher.addZeros(st.size-n, n)
	}
	return st.upload(ref{hole: true, size: n}, func(*ref, record.WriteID) error { return nil })
}

// reuse appends a fragment that is already stored, without reading it. The buffer is empty.
func (st *stream) reuse(fragment ref) error {
	st.size += fragment.size
	return st.upload(fragment, func(r *ref, write record.WriteID) error {
		return st.store.ring.AddReference(st.store.ctx, r.hash, write)
	})
}

// upload runs put in the background, after which the ref enters the index.
func (st *stream) upload(r ref, put func(*ref, record.WriteID) error) error {
	s := st.store
	if st.reference == 0 {
		var release func()
		st.reference, release = s.newWrite()
		st.writes = append(st.writes, st.reference)
		st.leases = append(st.leases, release)
	}
	st.snapshot = nil
	st.dropPieces(0)
	st.noteUnrecorded()
	f := &upload{ref: r, done: make(chan struct{})}
	st.uploads = append(st.uploads, f)
	// Every upload ends and frees its slot, so this wait needs no cancelling.
	_ = s.slots.Acquire(context.Background(), 1)
	write := st.reference
	hashed := st.hasher.idle
	go func() {
		f.err = put(&f.ref, write)
		<-hashed
		s.slots.Release(1)
		close(f.done)
	}()
	return st.finishUploads(perStream)
}

// finishUploads enters finished fragments in the index, waiting until at most `left` are under way.
func (st *stream) finishUploads(left int) error {
	st.mu.Lock()
	defer st.mu.Unlock()
	for len(st.uploads) > 0 {
		f := st.uploads[0]
		if len(st.uploads) > left {
			<-f.done
		}
		select {
		case <-f.done:
		default:
			return st.err
		}
		st.uploads = st.uploads[1:]
		st.err = cmp.Or(st.err, f.err)
		if st.err == nil {
			st.err = st.push(f.ref)
		}
	}
	return st.err
}

// push enters a ref in the index. A full level becomes a fragment only when the
// next ref comes, since a hole at its end may still grow.
func (st *stream) push(r ref) error {
	refs := st.levels[r.level]
	if last := len(refs) - 1; r.hole && last >= 0 && refs[last].hole {
		refs[last].size += r.size
		return nil
	}
	if len(refs) < fanout || r.level == maxLevel-1 {
		st.levels[r.level] = append(refs, r)
		return nil
	}
	data := encodeIndex(refs, nil)
	full := ref{level: r.level + 1, size: newIndex(refs).size(), hash: digest.HashOf(data)}
	if err := st.store.ring.PutFragment(st.store.ctx, full.hash, st.reference, data, func() {}); err != nil {
		return err
	}
	st.levels[r.level] = []ref{r}
	return st.push(full)
}

// cutRefs returns the refs of all that lies before the buffer.
func (st *stream) cutRefs() (refs []ref) {
	for _, level := range slices.Backward(st.levels[:]) {
		refs = append(refs, level...)
	}
	return refs
}

// reader returns a reader of what was written, which has no key and needs no
// closing. It is valid until the stream next changes.
func (st *stream) reader() (*Reader, error) {
	if err := st.finishUploads(0); err != nil {
		return nil, err
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.snapshot == nil {
		content := record.Content{Size: st.size, Holes: st.size - st.dataSize(), Listing: st.isListing(), Writes: st.writes}
		st.snapshot = &Reader{store: st.store, content: content, root: newIndex(st.cutRefs()), rest: st.buffer, restIsHole: !st.hasData}
		st.snapshot.root.midstates = slices.Clone(st.hasher.midstates)
	}
	return st.snapshot, nil
}

// Close ends the stream's leases. Fragments that no record needs by then are garbage.
func (st *stream) Close() error {
	// A lease must outlast the requests that it covers.
	_ = st.finishUploads(0)
	st.dropPieces(0)
	for _, release := range st.leases {
		release()
	}
	buffers.Put(st.buffer)
	st.buffer = nil
	return nil
}
