package copies

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"golang.org/x/sync/semaphore"
)

const (
	// freshFor is how long a copy is read before the ring is asked again. With the
	// publisher's interval and the kernel's cache it stays within two seconds.
	freshFor = 250 * time.Millisecond
	// cacheMemory bounds the trees of all the cached copies together.
	cacheMemory = 32 << 20
)

// A Cache reads other hosts' names. It replays each copy into a store of its
// own at first use, and after that only what is new. Nothing in it outlives the daemon.
type Cache struct {
	ring Ring
	fs   disk.FS
	dir  string
	// now and steadyNow are as in names.Options.
	now, steadyNow func() time.Time

	mu     sync.Mutex // guards the rest
	group  *blobstore.Group
	stores uint64
	byHost map[string]*cached
}

type cached struct {
	// turn is held while the copy is brought up to date, and guards the rest.
	turn    *semaphore.Weighted
	head    record.Head
	tree    *names.Tree
	checked time.Time
	// store has tree, and former the tree that it replaced, in which a read may still be under way.
	store, former blobstore.Spec
}

// NewCache returns a cache that keeps its stores in dir.
func NewCache(ring Ring, fs disk.FS, dir string, now, steadyNow func() time.Time) *Cache {
	return &Cache{ring: ring, fs: fs, dir: dir, now: now, steadyNow: steadyNow, byHost: map[string]*cached{}}
}

// Heads lists the copies that the ring has.
func (c *Cache) Heads(ctx context.Context) ([]record.Head, error) {
	heads, err := c.ring.Heads(ctx)
	heads = slices.DeleteFunc(heads, func(h record.Head) bool { return !h.HasCopy() })
	return heads, err
}

func noCopy(host string) error {
	return fault.NotFound.Errorf("the ring has no names of a host %q; `ls .hosts` in the mount lists those that it has", host)
}

// Tree returns a host's names. While the ring is out of reach, it returns them as they were last read.
func (c *Cache) Tree(ctx context.Context, host string) (*names.Tree, error) {
	c.mu.Lock()
	known := c.byHost[host] != nil
	c.mu.Unlock()
	if known {
		return c.read(ctx, host, func(entry *cached) error { return c.refresh(ctx, host, entry) })
	}
	head, err := c.head(ctx, host)
	if err != nil {
		return nil, err
	}
	return c.TreeAt(ctx, head)
}

// head returns the head of a host's copy, which must be there.
func (c *Cache) head(ctx context.Context, host string) (record.Head, error) {
	head, err := c.ring.Head(ctx, host)
	if err == nil && !head.HasCopy() {
		return head, noCopy(host)
	}
	return head, err
}

// TreeAt returns the names that a head leads to, or later ones.
func (c *Cache) TreeAt(ctx context.Context, head record.Head) (*names.Tree, error) {
	return c.read(ctx, head.Name, func(entry *cached) error { return c.advance(ctx, entry, head) })
}

// read returns a host's names, after update has had the entry's turn.
func (c *Cache) read(ctx context.Context, host string, update func(*cached) error) (*names.Tree, error) {
	c.mu.Lock()
	entry := c.byHost[host]
	if entry == nil {
		entry = &cached{turn: semaphore.NewWeighted(1)}
		c.byHost[host] = entry
	}
	c.mu.Unlock()
	if err := entry.turn.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer entry.turn.Release(1)
	if err := update(entry); err != nil {
		return nil, err
	}
	if entry.tree == nil {
		return nil, noCopy(host)
	}
	return entry.tree, nil
}

// refresh brings an entry up to the ring's head, unless it is fresh.
func (c *Cache) refresh(ctx context.Context, host string, entry *cached) error {
	if entry.tree != nil && time.Since(entry.checked) <= freshFor {
		return nil
	}
	start := time.Now()
	head, err := c.ring.Head(ctx, host)
	if err == nil {
		err = c.advance(ctx, entry, head)
	}
	switch {
	case err == nil:
		entry.checked = start
	case fault.Of(err) == fault.Unreachable && entry.tree != nil:
		// Finding that out may have taken long, and must not hold up every read.
		entry.checked = time.Now()
		return nil
	}
	return err
}

// advance brings an entry up to a head, unless it is past it. The caller holds its turn.
func (c *Cache) advance(ctx context.Context, entry *cached, head record.Head) (err error) {
	switch {
	case head.Stamp <= entry.head.Stamp:
		return nil
	case !head.HasCopy():
		entry.tree = nil
	case entry.tree == nil:
		err = c.load(ctx, entry, head)
	default:
		err = follow(ctx, c.ring, head, entry.tree.Journal())
		// A log that is gone has been replaced by a dump.
		if errors.Is(err, names.ErrDiverged) || fault.Of(err) == fault.Damaged {
			err = c.load(ctx, entry, head)
		}
	}
	if err != nil {
		return fault.Of(err).Errorf("the names of host %q cannot be read: %w", head.Name, err)
	}
	entry.head = head
	return nil
}

// load replays a whole copy into a new store.
func (c *Cache) load(ctx context.Context, entry *cached, head record.Head) error {
	defer c.ring.Lease([]record.WriteID{head.Write})()
	steps, err := whole(ctx, c.ring, head)
	if err != nil {
		return err
	}
	group, spec, err := c.newSpec()
	if err != nil {
		return err
	}
	if entry.former.ID != 0 {
		if err := group.Destroy(entry.former); err != nil {
			return err
		}
	}
	// Until the replay has ended, this is the store to destroy next time.
	entry.former = spec
	store, err := group.Create(spec)
	if err != nil {
		return err
	}
	tree, err := names.Open(store, names.Options{Now: c.now, SteadyNow: c.steadyNow, History: names.Forever, ReadOnly: true})
	if err != nil {
		return err
	}
	if err := steps.apply(ctx, c.ring, tree.Journal()); err != nil {
		return err
	}
	entry.tree = tree
	entry.store, entry.former = spec, entry.store
	return nil
}

// newSpec describes a store that does not exist yet.
func (c *Cache) newSpec() (*blobstore.Group, blobstore.Spec, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.group == nil {
		if err := cmp.Or(disk.RemoveAll(c.fs, c.dir), disk.MakeDirs(c.fs, c.dir)); err != nil {
			return nil, blobstore.Spec{}, err
		}
		group, _, err := blobstore.Open(c.dir, nil, blobstore.Options{FS: c.fs, CacheSize: cacheMemory})
		if err != nil {
			return nil, blobstore.Spec{}, err
		}
		c.group = group
	}
	c.stores++
	return c.group, blobstore.Spec{ID: c.stores, Dir: filepath.Join(c.dir, strconv.FormatUint(c.stores, 10))}, nil
}

// Forget drops the ring's copy of a host's names, if there is one and first succeeds.
func (c *Cache) Forget(ctx context.Context, host string, first func() error) error {
	head, err := c.head(ctx, host)
	if err == nil {
		err = first()
	}
	for head.HasCopy() && err == nil {
		head, err = c.ring.PutHead(ctx, record.Head{Stamp: head.Stamp.After(c.now()), Name: host})
	}
	if err != nil {
		return err
	}
	if _, err := c.TreeAt(ctx, head); fault.Of(err) != fault.NotFound {
		return err
	}
	return c.ring.Sync(ctx)
}

// Idle gives back the memory of the cache.
func (c *Cache) Idle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.group != nil {
		c.group.Idle()
	}
}

// Close deletes the cache.
func (c *Cache) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.group == nil {
		return nil
	}
	return errors.Join(c.group.Close(), disk.RemoveAll(c.fs, c.dir))
}
