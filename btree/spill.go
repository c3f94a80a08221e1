package btree

import (
	"cmp"
	"slices"
)

// relieve brings the cache back within its budget after a change. The caller
// holds no File's lock, so that its own file can be spilled like any other.
func (c *Cache) relieve() {
	if c.dirty.Load() > c.budget-c.budget/4 {
		for _, f := range c.dirtiestFirst() {
			// Stop well below the threshold, so that spills come in batches.
			if c.dirty.Load() <= c.budget/2 {
				break
			}
			f.spill()
		}
	}
	if c.clean.Load() > c.cleanLimit() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.evict()
	}
}

// dirtiestFirst lists the files that are worth spilling.
func (c *Cache) dirtiestFirst() []*File {
	type candidate struct {
		file  *File
		dirty int64
	}
	var candidates []candidate
	c.mu.Lock()
	for f := range c.files {
		if dirty := f.dirty.Load(); dirty > f.spillAbove.Load() {
			candidates = append(candidates, candidate{f, dirty})
		}
	}
	c.mu.Unlock()
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.dirty, a.dirty) })
	files := make([]*File, len(candidates))
	for i, c := range candidates {
		files[i] = c.file
	}
	return files
}

// spill writes f's dirty nodes without committing them. It skips a file that
// is in use, since the caller may itself be inside a Scan of it.
func (f *File) spill() {
	if !f.mu.TryLock() {
		return
	}
	defer f.mu.Unlock()
	if f.committing {
		return
	}
	if f.closed {
		return
	}
	if err := f.writeDirty(); err != nil {
		// The nodes are safe in memory, and Checkpoint reports a lasting fault.
		// Until then, do not pay for a failing write at every change.
		dirty := f.dirty.Load()
		f.spillAbove.Store(dirty + dirty/16)
	}
}

// writeDirty makes every node clean. If it fails, those it wrote stay clean
// and the rest stay dirty.
func (f *File) writeDirty() error {
	if err := f.settleHeaders(); err != nil {
		return err
	}
	f.space.rewind()
	var scratch []byte
	for i := range f.roots {
		if err := f.writeSubtree(&f.roots[i].link, &scratch); err != nil {
			return err
		}
	}
	f.spillAbove.Store(0)
	return nil
}

// writeSubtree writes children first, since a parent holds their checksums.
func (f *File) writeSubtree(l *link, scratch *[]byte) error {
	n := l.dirty
	if n == nil {
		return nil
	}
	for i := range n.kids {
		if err := f.writeSubtree(&n.kids[i], scratch); err != nil {
			return err
		}
	}
	r, err := f.writeNode(n, scratch)
	if err != nil {
		return err
	}
	*l = link{ref: r}
	f.discharge(n)
	f.cache.keep(f, r, n)
	return nil
}
