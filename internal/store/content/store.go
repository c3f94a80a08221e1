// Package content turns a file's bytes into a record's body and fragments, and back.
//
// A small file is its own body. A larger one is cut where its content says,
// and its body is the top of a nested index, in which a run of zeros is only a
// length. Memory does not grow with the file. Whether and why a file is kept is
// the caller's business.
package content

import (
	"context"
	"hash"
	"os"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

// A Ring keeps fragments.
type Ring interface {
	// PutFragment calls release when it no longer needs body, even if it fails.
	PutFragment(ctx context.Context, hash digest.Hash, write record.WriteID, body []byte, release func()) error
	// AddReference makes write keep a fragment that is already stored.
	AddReference(ctx context.Context, hash digest.Hash, write record.WriteID) error
	// ReadHere reads part of a fragment, if this host has a sound copy.
	ReadHere(hash digest.Hash, dst []byte, offset int64) bool
	// Fetch returns a whole fragment from anywhere, verified, in a buffer that is the caller's.
	Fetch(ctx context.Context, hash digest.Hash) ([]byte, error)
	// Lease keeps the fragments of these writes until release is called.
	Lease(writes []record.WriteID) (release func())
}

// Options set up a Store.
type Options struct {
	// NewHash makes the hash that gives keys.
	NewHash func() hash.Hash
	// TempDir holds what writers that seek back have written.
	TempDir string
	// CacheDir holds up to CacheSize bytes of fragments from other hosts.
	CacheDir  string
	CacheSize int64
}

const (
	// maxInFlight bounds the fragments being hashed and stored, over all writers.
	maxInFlight = 16
	// cachedIndexes cover 24 GiB of files in 2 MiB.
	cachedIndexes = 256
)

// A Store reads and writes content. It is safe for concurrent use.
type Store struct {
	ctx     context.Context
	stop    context.CancelFunc
	ring    Ring
	opts    Options
	slots   *semaphore.Weighted
	cache   *cache
	indexes *lru.Cache[ref, *index]
}

// New returns a Store on ring.
func New(ring Ring, o Options) (*Store, error) {
	s := &Store{ring: ring, opts: o, slots: semaphore.NewWeighted(maxInFlight)}
	// An LRU refuses only a size below 1.
	s.indexes, _ = lru.New[ref, *index](cachedIndexes)
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.cache = newCache(s.ctx, ring, o.CacheDir, o.CacheSize)
	return s, os.RemoveAll(o.CacheDir)
}

// Close fails what is under way, and waits for it.
func (s *Store) Close() {
	s.stop()
	_ = s.slots.Acquire(context.Background(), maxInFlight)
	s.slots.Release(maxInFlight)
	s.cache.close()
}

// Forget drops the cached fragments that were fetched for a file.
func (s *Store) Forget(key digest.Key) { s.cache.forget(key) }

// CacheCounts returns how often a fragment of another host was in the cache, and how often not.
func (s *Store) CacheCounts() (hits, misses int64) { return s.cache.hits.Load(), s.cache.misses.Load() }
