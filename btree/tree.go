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

// Scan calls visit for each entry in ascending order, starting at the first
// key that is not below from, until visit returns false. The slices are valid
// during that call only and must not be changed. visit may read the file, but
// not change it.
func (t *Tree) Scan(from []byte, visit func(key, value []byte) bool) error {
	t.file.mu.RLock()
	defer t.file.mu.RUnlock()
	n, err := t.top()
	if n != nil {
		_, err = t.file.scan(n, from, visit)
	}
	return err
}

func (f *File) scan(n *node, from []byte, visit func(key, value []byte) bool) (more bool, err error) {
	i := 0
	if len(from) > 0 {
		i, _ = n.search(from)
	}
	for ; ; i++ {
		if !n.leaf() {
			kid, err := f.child(n, i)
			if err != nil {
				return false, err
			}
			if more, err := f.scan(kid, from, visit); !more {
				return false, err
			}
			from = nil // later children lie wholly above it
		}
		if i == n.len() {
			return true, nil
		}
		if !visit(n.entry(i)) {
			return false, nil
		}
	}
}
