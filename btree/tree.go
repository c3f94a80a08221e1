package btree

// A Tree is one of a [File]'s sorted maps. Keys compare as byte strings.
//
// Entries lie in the nodes themselves, so a large value slows every operation
// that has to read or rewrite its node.
type Tree struct {
	file   *File
	number int
}

// root returns the tree's root, which is empty if the tree was never used.
func (t *Tree) root() root {
	if t.number < len(t.file.roots) {
		return t.file.roots[t.number]
	}
	return root{}
}

// top returns the root node, or nil if the tree is empty.
func (t *Tree) top() (*node, error) {
	if t.file.closed {
		return nil, errClosed
	}
	if r := t.root(); !r.empty() {
		return t.file.load(r.link, anyLevel)
	}
	return nil, nil
}

// Len returns the number of keys.
func (t *Tree) Len() int64 {
	t.file.mu.RLock()
	defer t.file.mu.RUnlock()
	return t.root().keys
}

// Get returns a copy of key's value, and whether the key is present.
func (t *Tree) Get(key []byte) (value []byte, ok bool, err error) {
	t.file.mu.RLock()
	defer t.file.mu.RUnlock()
	n, err := t.top()
	for n != nil {
		i, found := n.search(key)
		if found {
			return n.cloneValue(i), true, nil
		}
		if n.leaf() {
			break
		}
		n, err = t.file.child(n, i)
	}
	return nil, false, err
}
