package blobstore

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/ipfsring/ipfsring/internal/fault"
)

// A policy says which packs are worth rewriting: those whose waste is at least
// minWaste bytes and one part in `parts`.
type policy struct{ minWaste, parts int64 }

var (
	thrifty  = policy{minWaste: 128 << 10, parts: 4}
	thorough = policy{minWaste: 1, parts: 100}
)

func (p policy) worthwhile(waste, size int64) bool {
	return waste >= p.minWaste && waste*p.parts >= size
}

// maxRound bounds the live bytes that are copied before any pack is removed.
const maxRound = 512 << 20

// Compact gives back the space of what was deleted or replaced, even where
// that means copying much for little. Reads and updates go on meanwhile.
func (s *Store) Compact(ctx context.Context) error {
	s.tidyMu.Lock()
	defer s.tidyMu.Unlock()
	if err := s.compact(ctx, thorough); err != nil {
		return err
	}
	return s.shrinkIndex()
}

// compact rewrites the packs that p picks. The caller holds tidyMu.
func (s *Store) compact(ctx context.Context, p policy) error {
	if err := s.Checkpoint(); err != nil && fault.Of(err) != fault.NoSpace {
		return err
	}
	for victims := s.pickVictims(p); len(victims) > 0; {
		n, err := s.roundSize(victims)
		if err == nil {
			err = s.rewrite(ctx, victims[:n])
		}
		if err != nil {
			return err
		}
		victims = victims[n:]
	}
	return s.Checkpoint()
}

// pickVictims returns packs in the order in which to rewrite them.
func (s *Store) pickVictims(p policy) (victims []packID) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	x := s.index
	var markers, total int64
	for _, use := range x.packs {
		markers, total = markers+use.markers, total+use.onDisk()
	}
	// Markers can be dropped from the oldest pack only, so all have to go, in order.
	if p.worthwhile(markers, total) {
		return x.packIDs()
	}
	for _, id := range x.packIDs() {
		if use := x.packs[id]; p.worthwhile(use.dead-use.punched, use.onDisk()) {
			victims = append(victims, id)
		}
	}
	// The cheapest go first, and make room for the others.
	slices.SortStableFunc(victims, func(a, b packID) int {
		return cmp.Compare(x.packs[a].size-x.packs[a].dead, x.packs[b].size-x.packs[b].dead)
	})
	return victims
}

// roundSize returns how many of the victims there is room to rewrite at once.
func (s *Store) roundSize(victims []packID) (int, error) {
	space, err := s.group.fs.Space(s.dir)
	room := min(space.Free/4, maxRound)
	s.mu.RLock()
	defer s.mu.RUnlock()
	for n, id := range victims {
		use := s.index.use(id)
		if room -= use.size - use.dead; room < 0 {
			return max(n, 1), err
		}
	}
	return len(victims), err
}

// rewrite copies what is still wanted from the victims to the end of the log,
// and removes them. The trees, not the packs, say what is wanted, so damage in
// a victim loses nothing more.
func (s *Store) rewrite(ctx context.Context, victims []packID) error {
	doomed := map[packID]bool{}
	// No update may be between its append and its place in the trees.
	s.writeMu.Lock()
	for _, id := range victims {
		doomed[id] = true
		s.seal(id)
	}
	s.strays = &strays{doomed: doomed}
	s.writeMu.Unlock()
	defer func() {
		s.writeMu.Lock()
		defer s.writeMu.Unlock()
		s.strays = nil
	}()
	for table := range Table(maxTables) {
		err := s.Pages(table, nil, nil, func(page []Entry) error { return s.moveEntries(ctx, table, page, doomed) })
		if err != nil {
			return err
		}
	}
	if err := s.moveStrays(ctx, doomed); err != nil {
		return err
	}
	for _, id := range victims {
		if err := s.carryMarkers(id, doomed); err != nil {
			return err
		}
	}
	if err := s.checkpoint(victims); err != nil {
		return err
	}
	s.closeTip()
	for _, id := range slices.Sorted(slices.Values(victims)) {
		if err := s.retirePack(id); err != nil {
			return err
		}
	}
	return nil
}

// retirePack removes a pack that was rewritten. Packs go oldest first, each for
// good: if one outlived the pack with its deletions, a rebuild would undo them.
func (s *Store) retirePack(id packID) error {
	if err := s.removePack(id); err != nil {
		return err
	}
	return s.group.fs.SyncDir(s.dir)
}

// strays are entries that were amended during a rewrite and have their body in
// a victim. They may have gone to a table that was already gone through.
type strays struct {
	doomed map[packID]bool
	ops    []op
}

func (st *strays) note(ops []op) {
	for _, o := range ops {
		if st != nil && o.kind == opRef && st.doomed[o.body.pack] {
			st.ops = append(st.ops, op{table: o.table, key: slices.Clone(o.key), body: o.body})
		}
	}
}

func (s *Store) moveStrays(ctx context.Context, doomed map[packID]bool) error {
	for {
		s.writeMu.Lock()
		ops := s.strays.ops
		s.strays.ops = nil
		s.writeMu.Unlock()
		if len(ops) == 0 {
			return nil
		}
		for _, o := range ops {
			if err := s.moveEntries(ctx, o.table, []Entry{{Key: o.key, body: o.body}}, doomed); err != nil {
				return err
			}
		}
	}
}

func (s *Store) moveEntries(ctx context.Context, table Table, page []Entry, doomed map[packID]bool) error {
	const batchBytes = 1 << 20
	affected := func(e Entry) bool { return doomed[e.metaPack] || doomed[e.body.pack] }
	page = slices.DeleteFunc(page, func(e Entry) bool { return !affected(e) })
	for len(page) > 0 && ctx.Err() == nil {
		err := s.updateInHeadroom(func(b *Batch) error {
			for ; len(page) > 0 && b.bodies < batchBytes; page = page[1:] {
				e, found, err := s.Get(table, page[0].Key)
				switch {
				case err != nil:
					return err
				case !found || !affected(e):
				case doomed[e.body.pack]:
					if err := s.copyBody(b, table, e); err != nil {
						return err
					}
				default:
					b.Amend(table, e, e.Meta)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// copyBody copies a body with its checksums as they are: damage stays damage,
// and the sound blocks beside it stay readable.
func (s *Store) copyBody(b *Batch, table Table, e Entry) error {
	raw := make([]byte, e.body.span())
	if err := s.readPack(e.body.pack, raw, e.body.offset); err != nil && !errors.Is(err, fault.Damaged) {
		return err
	}
	sums := sumsSize(e.body.size)
	b.putSummed(table, e.Key, e.Meta, raw[:sums], raw[sums:])
	return nil
}

// carryMarkers repeats a victim's deletions if an older pack stays, since a
// rebuild would otherwise bring back what they deleted.
func (s *Store) carryMarkers(victim packID, doomed map[packID]bool) error {
	const batchOps = 1024
	s.mu.RLock()
	use := *s.index.use(victim)
	needed := slices.ContainsFunc(s.index.packIDs(), func(id packID) bool { return id < victim && !doomed[id] })
	s.mu.RUnlock()
	if use.markers == 0 || !needed {
		return nil
	}
	var markers []op
	flush := func() error {
		defer func() { markers = nil }()
		return s.updateInHeadroom(func(b *Batch) error {
			for _, o := range markers {
				if _, found, err := s.Get(o.table, o.key); err != nil {
					return err
				} else if !found {
					b.Delete(o.table, o.key)
				}
			}
			return nil
		})
	}
	_, err := s.salvagePack(position{pack: victim}, use.size, func(rec record) error {
		markers = append(markers, slices.DeleteFunc(rec.ops, func(o op) bool { return o.kind != opDelete })...)
		if len(markers) < batchOps {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

func (s *Store) shrinkIndex() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.shapeMu.Lock()
	defer s.shapeMu.Unlock()
	s.mu.RLock()
	trees, err := s.index.trees, s.broken
	s.mu.RUnlock()
	if err != nil {
		return err
	}
	return trees.Shrink()
}
