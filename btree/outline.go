package btree

import (
	"bytes"
	"encoding/hex"
	"strconv"
	"strings"
	"unicode"
)

// An Outline is a copy of a node's keys and of the nodes beneath it, for drawing.
type Outline struct {
	// Keys are the node's keys in order. Only an empty tree has none.
	Keys [][]byte
	// Children has one more element than Keys, or none.
	Children []*Outline
	// Truncated says that the node has children that were left out.
	Truncated bool
}

// Outline copies the keys of the tree's top levels, or of all if levels is 0.
func (t *Tree) Outline(levels int) (*Outline, error) {
	t.file.mu.RLock()
	defer t.file.mu.RUnlock()
	n, err := t.top()
	if err != nil {
		return nil, err
	}
	if n == nil {
		return &Outline{}, nil
	}
	return t.file.outline(n, levels)
}

func (f *File) outline(n *node, levels int) (*Outline, error) {
	o := &Outline{Keys: make([][]byte, n.len())}
	for i := range o.Keys {
		o.Keys[i] = bytes.Clone(n.key(i))
	}
	if levels == 1 {
		o.Truncated = !n.leaf()
		return o, nil
	}
	for i := range n.kids {
		kid, err := f.child(n, i)
		if err != nil {
			return nil, err
		}
		child, err := f.outline(kid, levels-1)
		if err != nil {
			return nil, err
		}
		o.Children = append(o.Children, child)
	}
	return o, nil
}

// labels names the node's keys, with control characters spelled out so that
// they cannot upset a drawing or a terminal.
func (o *Outline) labels(label func(key []byte) string) []string {
	if label == nil {
		label = hex.EncodeToString
	}
	labels := make([]string, len(o.Keys))
	for i, key := range o.Keys {
		var b strings.Builder
		for _, r := range label(key) {
			if unicode.IsControl(r) {
				b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
			} else {
				b.WriteRune(r)
			}
		}
		labels[i] = b.String()
	}
	return labels
}
