package content

import (
	"bytes"
	"context"
	"crypto/sha1"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

// A memoryRing keeps fragments in a map, with their writes.
type memoryRing struct {
	mu        sync.Mutex
	fragments map[digest.Hash][]byte
	writes    map[digest.Hash][]record.WriteID
	leases    map[record.WriteID]int
	// remote makes every fragment another host's, and failure fails every put.
	remote          bool
	failure         error
	stored, fetches int
	// given and read count the bytes of all puts and all local reads.
	given, read int
}

func (r *memoryRing) PutFragment(_ context.Context, hash digest.Hash, write record.WriteID, body []byte, release func()) error {
	defer release()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failure != nil {
		return r.failure
	}
	if r.leases[write] == 0 {
		return fault.Invalid.Errorf("a fragment was stored without a lease")
	}
	r.given += len(body)
	if r.fragments[hash] == nil {
		r.fragments[hash] = bytes.Clone(body)
		r.stored += len(body)
	}
	r.writes[hash] = append(r.writes[hash], write)
	return nil
}

func (r *memoryRing) AddReference(_ context.Context, hash digest.Hash, write record.WriteID) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fragments[hash] == nil || r.leases[write] == 0 {
		return fault.Invalid.Errorf("a reference was added without a fragment or a lease")
	}
	r.writes[hash] = append(r.writes[hash], write)
	return nil
}

func (r *memoryRing) ReadHere(hash digest.Hash, dst []byte, offset int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	data := r.fragments[hash]
	r.read += len(dst)
	return !r.remote && data != nil && copy(dst, data[min(offset, int64(len(data))):]) == len(dst)
}

func (r *memoryRing) Fetch(_ context.Context, hash digest.Hash) ([]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fetches++
	if r.fragments[hash] == nil {
		return nil, fault.Damaged
	}
	return bytes.Clone(r.fragments[hash]), nil
}

func (r *memoryRing) Lease(writes []record.WriteID) func() {
	count := func(change int) {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, write := range writes {
			r.leases[write] += change
			if r.leases[write] == 0 {
				delete(r.leases, write)
			}
		}
	}
	count(1)
	return sync.OnceFunc(func() { count(-1) })
}

// sweep drops the fragments that neither a lease nor one of the writes holds.
func (r *memoryRing) sweep(needed []record.WriteID) (left int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for hash, writes := range r.writes {
		if !slices.ContainsFunc(writes, func(w record.WriteID) bool { return r.leases[w] > 0 || slices.Contains(needed, w) }) {
			delete(r.fragments, hash)
			delete(r.writes, hash)
		}
		left += len(r.fragments[hash])
	}
	return left
}

func newStore(t *testing.T, cacheSize int64) (*Store, *memoryRing) {
	t.Helper()
	ring := &memoryRing{fragments: map[digest.Hash][]byte{}, writes: map[digest.Hash][]record.WriteID{}, leases: map[record.WriteID]int{}}
	store, err := New(ring, Options{NewHash: sha1.New, TempDir: t.TempDir(), CacheDir: t.TempDir(), CacheSize: cacheSize})
	must(t, err)
	t.Cleanup(func() {
		store.Close()
		if len(ring.leases) > 0 {
			t.Errorf("%d leases were never ended", len(ring.leases))
		}
	})
	return store, ring
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(size int, seed byte) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func write(t *testing.T, d *Draft, data []byte, offset int) {
	t.Helper()
	_, err := d.WriteAt(data, int64(offset))
	must(t, err)
}

func version(t *testing.T, d *Draft) Version {
	t.Helper()
	v, err := d.Version(t.Context())
	must(t, err)
	return v
}

func storeBytes(t *testing.T, s *Store, data []byte) Version {
	t.Helper()
	d := s.NewDraft(nil)
	defer func() { must(t, d.Close()) }()
	write(t, d, data, 0)
	return version(t, d)
}

func open(t *testing.T, s *Store, v Version) *Reader {
	t.Helper()
	r, err := s.Open(v.Key, v.Content, v.Body)
	must(t, err)
	return r
}

// expect checks a version's key and bytes.
func expect(t *testing.T, s *Store, v Version, want []byte) {
	t.Helper()
	r := open(t, s, v)
	got, err := io.ReadAll(io.NewSectionReader(r, 0, 1<<40))
	must(t, err)
	must(t, r.Close())
	if v.Key != sha1.Sum(want) || !bytes.Equal(got, want) {
		t.Fatalf("the version has key %s and %d bytes, want %x and %d", v.Key, len(got), sha1.Sum(want), len(want))
	}
}
