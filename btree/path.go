package btree

// usualDepth is the length of a path that needs no allocation.
const usualDepth = 8

// A step is a node on the way down from the root, and the index of the child
// or entry taken there.
type step struct {
	node  *node
	index int
}

// A change first collects every node that it needs, and only then touches any,
// so that a failed read leaves the tree as it was.

// descend appends to path the way to key, or to its place in a leaf.
func (t *Tree) descend(path []step, key []byte) (_ []step, found bool, err error) {
	n, err := t.top()
	for n != nil {
		i, found := n.search(key)
		path = append(path, step{n, i})
		if found || n.leaf() {
			return path, found, nil
		}
		n, err = t.file.child(n, i)
	}
	return path, false, err
}

// ownPath makes every node on path dirty, and returns the root for changing.
func (t *Tree) ownPath(path []step) *root {
	f := t.file
	f.changed = true
	for len(f.roots) <= t.number {
		f.roots = append(f.roots, root{})
	}
	r := &f.roots[t.number]
	l := &r.link
	for _, s := range path {
		f.own(l, s.node)
		if !s.node.leaf() {
			l = &s.node.kids[s.index]
		}
	}
	return r
}

func (f *File) chargePath(path []step) {
	for _, s := range path {
		f.charge(s.node)
	}
}
