package btree

import (
	"fmt"
	"slices"
)

const (
	// shrinkSlack is the number of free pages that are not worth any work.
	shrinkSlack = 32 << 10 / pageSize
	// shrinkRounds allows for rewritten parents that land late in the file:
	// their old pages are free only in the next round.
	shrinkRounds = 3
)

// Shrink gives space back to the device. If over a third of the file is free,
// or a ninth while Options.Compress says yes, it moves nodes forward and
// checkpoints again with the same state; then it cuts off any free end. A crash
// at any point loses nothing.
//
// Call it right after [File.Checkpoint]: it does nothing once a tree has changed.
func (f *File) Shrink() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.canCommit(); err != nil || f.changed || f.blank {
		return err
	}
	if err := f.mendHeaders(); err != nil {
		return err
	}
	needed := f.space.held.count()
	spare := needed / 2
	if f.compresses() {
		spare = needed / 8
	}
	if f.space.held.end() > needed+spare+shrinkSlack {
		if err := f.compact(needed + spare/4); err != nil {
			return err
		}
	}
	end := f.space.held.end()
	if long, err := hasByte(f.dev, pageOffset(end+shrinkSlack)); !long {
		return err
	}
	if err := f.dev.Truncate(pageOffset(end)); err != nil {
		return fmt.Errorf("truncate B-tree: %w", err)
	}
	return nil
}

// compact tries to bring the whole checkpoint below the page limit.
func (f *File) compact(limit int64) error {
	state, err := f.readExtent(f.header.state)
	if err != nil {
		return err
	}
	for round := 0; round < shrinkRounds && f.space.held.end() > limit; round++ {
		if err := f.moveTrees(limit); err != nil {
			return err
		}
		if err := f.checkpoint(state); err != nil {
			return err
		}
	}
	return nil
}

// moveTrees moves every tree below limit, or fails and moves none.
func (f *File) moveTrees(limit int64) (err error) {
	f.space.rewind()
	roots, live := slices.Clone(f.roots), bitmap{*f.space.live.Clone()}
	var scratch []byte
	for i, r := range roots {
		if r.empty() {
			continue
		}
		roots[i].ref, err = f.move(r.ref, anyLevel, limit, &scratch)
		if err != nil {
			// The old nodes are intact, because the checkpoint holds them.
			f.space.live = live
			return err
		}
	}
	f.roots = roots
	return nil
}

// move rewrites the nodes under r that reach beyond limit, and their
// ancestors. It returns r's replacement.
func (f *File) move(r ref, level int, limit int64, scratch *[]byte) (ref, error) {
	rewrite := r.end() > limit
	if level == 0 && !rewrite {
		return r, nil
	}
	n, err := f.readNode(r, level)
	if err != nil {
		return ref{}, err
	}
	for i, kid := range n.kids {
		n.kids[i].ref, err = f.move(kid.ref, n.level-1, limit, scratch)
		if err != nil {
			return ref{}, err
		}
		rewrite = rewrite || n.kids[i] != kid
	}
	if !rewrite {
		return r, nil
	}
	f.cache.drop(f, r)
	f.space.release(r)
	return f.writeNode(n, scratch)
}
