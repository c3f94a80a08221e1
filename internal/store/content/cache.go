package content

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/disk"
)

const (
	// inMemory fragments serve the many small reads that the kernel makes of each.
	inMemory = 32
	// The cache takes no disk space that the store may soon need.
	cacheHeadroom = 256 << 20
	// maxPendingWrites bounds the fragments that wait in memory for a slow disk.
	maxPendingWrites = 8
)

// A cache has fragments that were fetched from other hosts. Those on disk are
// verified again when they are read, and do not outlive the daemon.
type cache struct {
	ctx           context.Context
	ring          Ring
	dir           string
	limit         int64
	hits, misses  atomic.Int64
	pendingWrites chan struct{} // has an element for each fragment on its way to the disk
	loads         sync.WaitGroup

	mu     sync.Mutex // guards what follows
	memory *simplelru.LRU[digest.Hash, *load]
	disk   *simplelru.LRU[digest.Hash, cached]
	size   int64
	// files counts the fragments on disk that were fetched for each file.
	files map[digest.Key]int
}

// A load is a fragment that is in memory once done is closed.
type load struct {
	file digest.Key
	done chan struct{}
	data []byte
	err  error
	// users counts the cache, the goroutine that fills it, and each read.
	users atomic.Int32
}

// release gives the buffer back after its last user.
func (l *load) release() {
	if l.users.Add(-1) == 0 {
		buffers.Put(l.data)
	}
}

type cached struct {
	file digest.Key
	size int64
}

func newCache(ctx context.Context, ring Ring, dir string, limit int64) *cache {
	c := &cache{ctx: ctx, ring: ring, dir: dir, limit: limit, pendingWrites: make(chan struct{}, maxPendingWrites), files: map[digest.Key]int{}}
	// An LRU refuses only a size below 1.
	c.memory, _ = simplelru.NewLRU[digest.Hash, *load](inMemory, func(_ digest.Hash, gone *load) { gone.release() })
	c.disk, _ = simplelru.NewLRU(math.MaxInt32, func(hash digest.Hash, gone cached) {
		c.size -= gone.size
		c.files[gone.file]--
		if c.files[gone.file] == 0 {
			delete(c.files, gone.file)
		}
		// What cannot be removed now is removed at the next start.
		_ = os.Remove(c.path(hash))
	})
	return c
}

func (c *cache) path(hash digest.Hash) string { return filepath.Join(c.dir, hash.String()) }

func (c *cache) close() {
	c.loads.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.disk.Purge()
}

// read fills dst from an offset in a fragment.
func (c *cache) read(at ref, file digest.Key, dst []byte, offset int64) error {
	l := c.acquire(at.hash, file)
	defer l.release()
	<-l.done
	if l.err != nil {
		return l.err
	}
	if int64(len(l.data)) != at.size {
		return errBadIndex
	}
	copy(dst, l.data[offset:])
	return nil
}

// acquire starts to bring a fragment into memory, unless that has been done. The caller must release it.
func (c *cache) acquire(hash digest.Hash, file digest.Key) *load {
	c.mu.Lock()
	defer c.mu.Unlock()
	if l, ok := c.memory.Get(hash); ok {
		l.users.Add(1)
		return l
	}
	l := &load{file: file, done: make(chan struct{})}
	l.users.Store(3)
	c.memory.Add(hash, l)
	_, onDisk := c.disk.Get(hash)
	c.loads.Go(func() { c.fill(hash, l, onDisk) })
	return l
}

func (c *cache) fill(hash digest.Hash, l *load, onDisk bool) {
	defer l.release()
	if onDisk {
		if data, err := os.ReadFile(c.path(hash)); err == nil && digest.HashOf(data) == hash {
			c.hits.Add(1)
			l.data = data
			close(l.done)
			return
		}
	}
	c.misses.Add(1)
	l.data, l.err = c.ring.Fetch(c.ctx, hash)
	c.mu.Lock()
	c.disk.Remove(hash)
	if l.err != nil {
		c.memory.Remove(hash)
	}
	c.mu.Unlock()
	c.pendingWrites <- struct{}{}
	close(l.done)
	if l.err == nil && c.dir != "" && int64(len(l.data)) <= c.limit {
		c.keep(hash, l)
	}
	<-c.pendingWrites
}

// keep puts a fragment on disk if there is room. A failure only costs a later fetch.
func (c *cache) keep(hash digest.Hash, l *load) {
	_ = os.Mkdir(c.dir, 0o700)
	if space, err := (disk.OS{}).Space(c.dir); err != nil || space.Free < cacheHeadroom {
		return
	}
	err := os.WriteFile(c.path(hash), l.data, 0o600)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.disk.Contains(hash) {
		return
	}
	c.disk.Add(hash, cached{l.file, int64(len(l.data))})
	c.size += int64(len(l.data))
	c.files[l.file]++
	if err != nil {
		c.disk.Remove(hash)
	}
	for c.size > c.limit {
		c.disk.RemoveOldest()
	}
}

func (c *cache) forget(file digest.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, hash := range c.memory.Keys() {
		if l, _ := c.memory.Peek(hash); l.file == file {
			c.memory.Remove(hash)
		}
	}
	if c.files[file] == 0 {
		return
	}
	for _, hash := range c.disk.Keys() {
		if entry, _ := c.disk.Peek(hash); entry.file == file {
			c.disk.Remove(hash)
		}
	}
}

// Idle gives back the memory that the cache holds.
func (s *Store) Idle() {
	s.cache.mu.Lock()
	defer s.cache.mu.Unlock()
	s.cache.memory.Purge()
}
