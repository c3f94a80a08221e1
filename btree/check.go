package btree

import (
	"bytes"
	"fmt"
)

// Check verifies the whole file: the headers, the rules of a B-tree, the order
// and number of keys, and that each page in use belongs to exactly one thing.
// It reads all that has been written from the device, not from the cache.
//
// It accepts one header copy that was already bad when the file was opened: a
// power cut can leave that, and the next write mends it.
func (f *File) Check() error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.closed {
		return errClosed
	}
	if err := f.checkHeaders(); err != nil {
		return err
	}
	c := checker{file: f}
	for i, r := range f.roots {
		if err := c.checkTree(r); err != nil {
			return fmt.Errorf("tree %d: %w", i, err)
		}
	}
	// Each claimed page is live, or readNode would have refused it.
	if lost := f.space.live.count() - c.claimed.count(); lost != 0 {
		return fmt.Errorf("%w: %d pages are neither free nor in a tree", ErrCorrupt, lost)
	}
	for _, r := range []ref{f.header.catalog, f.header.state} {
		if err := c.claim(r); err != nil {
			return err
		}
		if _, err := f.readExtent(r); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) checkHeaders() error {
	for which := range headerCopies {
		if f.blank || which == f.stale {
			continue
		}
		h, err := readHeader(f.dev, which)
		if err != nil {
			return fmt.Errorf("header copy %d: %w", which, err)
		}
		if h != f.header {
			return fmt.Errorf("%w: header copy %d names another checkpoint", ErrCorrupt, which)
		}
	}
	return nil
}

// A checker walks trees in key order.
type checker struct {
	file    *File
	claimed bitmap
	keys    int64  // seen so far in this tree
	last    []byte // the latest of them
}

func (c *checker) claim(r ref) error {
	if c.claimed.countIn(r.page, r.end()) > 0 {
		return corruptAt(r, "pages used twice")
	}
	c.claimed.mark(r.page, r.end(), true)
	return nil
}

func (c *checker) checkTree(r root) error {
	c.keys = 0
	if !r.empty() {
		if err := c.checkSubtree(r.link, anyLevel); err != nil {
			return err
		}
	}
	if c.keys != r.keys {
		return fmt.Errorf("%w: %d keys found, %d recorded", ErrCorrupt, c.keys, r.keys)
	}
	return nil
}

func (c *checker) checkSubtree(l link, level int) (err error) {
	n := l.dirty
	if n == nil {
		n, err = c.file.readNode(l.ref, level)
		if err != nil {
			return err
		}
		if err := c.claim(l.ref); err != nil {
			return err
		}
	}
	if rule := c.brokenRule(n, level); rule != "" {
		return corruptNode(l, rule)
	}
	for i := 0; ; i++ {
		if !n.leaf() {
			if err := c.checkSubtree(n.kids[i], n.level-1); err != nil {
				return err
			}
		}
		if i == n.len() {
			return nil
		}
		key := n.key(i)
		if c.keys > 0 && bytes.Compare(c.last, key) >= 0 {
			return corruptNode(l, "keys out of order")
		}
		c.keys++
		c.last = key
	}
}

// brokenRule says what is wrong with the shape of n, if anything.
func (c *checker) brokenRule(n *node, level int) string {
	isRoot := level == anyLevel
	switch {
	case !isRoot && n.level != level:
		return "node at the wrong level"
	case n.len() >= c.file.order:
		return "too many keys"
	case n.len() == 0, !isRoot && n.len() < c.file.minKeys():
		return "too few keys"
	case n.leaf() && len(n.kids) != 0, !n.leaf() && len(n.kids) != n.len()+1:
		return "wrong number of children"
	}
	return ""
}

func corruptNode(l link, what string) error {
	if l.dirty != nil {
		return fmt.Errorf("%w: %s in an unwritten node", ErrCorrupt, what)
	}
	return corruptAt(l.ref, what)
}
