package blobstore

import (
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/ipfsring/ipfsring/btree"
	"github.com/ipfsring/ipfsring/internal/disk"
	"github.com/ipfsring/ipfsring/internal/fault"
)

// A recovery is one store on its way from its checkpoint to the present.
type recovery struct {
	spec  Spec
	store *Store // nil if the store is not there
	packs []packID
	// durable is how far the log was on disk, and tail the whole records after that.
	durable position
	tail    []record
}

// recover opens the stores and brings them all to the same moment.
func (g *Group) recover(specs []Spec) (stores []*Store, err error) {
	if g.commits, err = openCommitFile(g.fs, g.dir); err != nil {
		return nil, err
	}
	var all []*recovery
	for _, spec := range specs {
		all = append(all, &recovery{spec: spec})
	}
	if err := each(all, g.replayDurable); err != nil {
		return nil, err
	}
	last := g.lastUnbrokenSeq(all)
	there := slices.DeleteFunc(slices.Clone(all), func(r *recovery) bool { return r.store == nil })
	if err := each(there, func(r *recovery) error { return r.finish(last) }); err != nil {
		return nil, err
	}
	g.seq = g.commits.last.seq
	for _, r := range all {
		if stores = append(stores, r.store); r.store != nil {
			g.seq = max(g.seq, r.store.index.seq)
		}
	}
	g.synced = g.seq
	maps.DeleteFunc(g.commits.last.ends, func(id uint64, _ position) bool {
		return !slices.ContainsFunc(specs, func(spec Spec) bool { return spec.ID == id })
	})
	if err := g.commits.writeBoth(g.currentCommit()); err != nil {
		return nil, err
	}
	return stores, each(there, (*recovery).removeLeftovers)
}

// lastUnbrokenSeq returns the number of the last record before the first gap.
// What comes after a gap may depend on what was lost in it, and was never synced.
func (g *Group) lastUnbrokenSeq(all []*recovery) int64 {
	last, found := g.commits.last.seq, map[int64]bool{}
	for _, r := range all {
		// A gap then proves nothing: the records may be on the disk that is away.
		if _, wasUsed := g.commits.last.ends[r.spec.ID]; !g.commits.known || r.store == nil && wasUsed {
			return math.MaxInt64
		}
		if r.store != nil {
			last = max(last, r.store.index.seq)
		}
		for _, rec := range r.tail {
			found[rec.seq] = true
		}
	}
	for found[last+1] {
		last++
	}
	return last
}

// replayDurable opens the store, indexes what was synced after its
// checkpoint, and reads the tail.
func (g *Group) replayDurable(r *recovery) error {
	there, err := g.isThere(r.spec)
	if err != nil || !there {
		return err
	}
	if r.packs, err = listPacks(g.fs, r.spec.Dir); err != nil {
		return err
	}
	// The run that made the store may have died before its label was on disk,
	// and without a pack nothing else tells it from a missing one.
	if _, wasSynced := g.commits.last.ends[r.spec.ID]; !wasSynced {
		if err := g.fs.SyncDir(r.spec.Dir); err != nil {
			return err
		}
	}
	if r.store, err = g.openStore(r.spec); err != nil {
		return err
	}
	r.durable = g.commits.last.ends[r.spec.ID]
	if !g.commits.known && len(r.packs) > 0 {
		// Nothing says where the tail starts, so none of the log is given up as torn.
		r.durable.pack = r.packs[len(r.packs)-1]
		if r.durable.offset, err = r.store.packSize(r.durable.pack); err != nil {
			return err
		}
	}
	if err := r.catchUp(); err != nil {
		return err
	}
	return r.readTail()
}

// catchUp indexes the log up to durable, from the start if the index proves damaged.
func (r *recovery) catchUp() error {
	s := r.store
	if r.durable.before(s.index.end) {
		r.durable = s.index.end
	}
	err := r.replayFromCheckpoint()
	if errors.Is(err, btree.ErrCorrupt) {
		if err = s.resetIndex(err); err == nil {
			err = r.replayFromCheckpoint()
		}
	}
	return err
}

func (r *recovery) replayFromCheckpoint() (err error) {
	s := r.store
	checkpoint := s.index.end
	if !checkpoint.before(r.durable) {
		return nil
	}
	for _, id := range r.packsSince(checkpoint) {
		from, end := position{pack: id}, r.durable.offset
		if id == checkpoint.pack {
			from = checkpoint
		}
		if id != r.durable.pack {
			if end, err = s.packSize(id); err != nil && !errors.Is(err, fault.Damaged) {
				return err
			}
		}
		if err := s.replay(from, end); err != nil {
			return err
		}
	}
	// Compaction drops records, so replaying from the start may take a live body for dead.
	if checkpoint == (position{}) || s.index.lossy {
		s.index.holes = nil
	}
	s.index.end = r.durable
	return nil
}

// packsSince lists the packs that a replay from checkpoint must read, those
// that should exist included.
func (r *recovery) packsSince(checkpoint position) (ids []packID) {
	if checkpoint == (position{}) {
		return slices.DeleteFunc(slices.Clone(r.packs), func(id packID) bool { return id > r.durable.pack })
	}
	// No pack is removed without a checkpoint, so later numbers have no gaps.
	for id := checkpoint.pack; id <= r.durable.pack; id++ {
		if id != checkpoint.pack || r.store.index.packs[id] != nil {
			ids = append(ids, id)
		}
	}
	return ids
}

// replay indexes a part of a pack that is known to have been on disk.
func (s *Store) replay(from position, end int64) error {
	x := s.index
	intact, err := s.salvagePack(from, end, func(rec record) error {
		s.noteChanges(len(rec.ops))
		return x.apply(rec)
	})
	if x.packs[from.pack] == nil {
		x.packs[from.pack] = new(packUse)
	}
	x.packs[from.pack].size = max(x.packs[from.pack].size, end)
	if err == nil && !intact {
		x.lossy = true
		s.noteChanges(1)
		s.group.report(fault.Damaged.Errorf("%s has lost records; run `ipfsring ctl check`", s.packPath(from.pack)))
	}
	return err
}

// readTail collects the whole records after durable, up to the first torn one.
func (r *recovery) readTail() error {
	s := r.store
	for _, id := range r.packs {
		if id < r.durable.pack {
			continue
		}
		size, err := s.packSize(id)
		if err != nil {
			return err
		}
		from := position{pack: id}
		if id == r.durable.pack {
			from = r.durable
		}
		for sc := s.newScanner(from, size); !sc.done(); {
			rec, ok, err := sc.next()
			if ok {
				err = s.verifyBodies(rec)
			}
			if err != nil && !errors.Is(err, fault.Damaged) {
				return err
			} else if err != nil || !ok {
				return nil
			}
			r.tail = append(r.tail, rec)
		}
	}
	return nil
}

func (s *Store) verifyBodies(rec record) error {
	for _, o := range rec.ops {
		if o.kind == opBody {
			if err := s.readBody(o.key, o.body, make([]byte, o.body.size), 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// finish keeps the tail up to the record numbered last, and cuts off the rest.
func (r *recovery) finish(last int64) error {
	s, from := r.store, r.durable
	for _, rec := range r.tail {
		if rec.seq <= last {
			r.durable = rec.end
		}
	}
	changed := from != r.durable
	for _, id := range r.packs {
		var err error
		switch {
		case id > r.durable.pack:
			changed, err = true, s.removePack(id)
		case id >= from.pack:
			err = r.settlePack(id, from)
		}
		if err != nil {
			return err
		}
	}
	if changed {
		if err := s.group.fs.SyncDir(s.dir); err != nil {
			return err
		}
	}
	if err := r.catchUp(); err != nil {
		return err
	}
	size, err := s.packSize(r.durable.pack)
	s.tip = tip{end: r.durable, sealed: err != nil || size != r.durable.offset || s.index.packs[r.durable.pack] == nil}
	return nil
}

// removeLeftovers finishes a compaction that was cut short between its
// checkpoint and the removal of its packs.
func (r *recovery) removeLeftovers() error {
	s := r.store
	left := slices.DeleteFunc(r.packs, func(id packID) bool { return id > r.durable.pack || s.index.packs[id] != nil })
	if len(left) == 0 {
		return nil
	}
	// The checkpoint that struck them may not be on disk, and the one before needs them.
	// A new one sees to that before it needs any room.
	err := s.index.trees.Checkpoint(s.index.state())
	if fault.Of(err) == fault.NoSpace {
		err = nil
	}
	for _, id := range left {
		if err == nil {
			err = s.retirePack(id)
		}
	}
	return err
}

// settlePack makes the kept part of the tail in one pack durable, and cuts off what follows.
func (r *recovery) settlePack(id packID, tailStart position) error {
	file, err := r.store.group.fs.Open(r.store.packPath(id))
	if err != nil {
		return err
	}
	defer closeAll([]disk.File{file})
	size, err := file.Size()
	if err != nil {
		return err
	}
	from, end := int64(0), size
	if id == tailStart.pack {
		from = tailStart.offset
	}
	if id == r.durable.pack {
		end = min(size, r.durable.offset)
	}
	if from >= size {
		return nil
	}
	// After a failed sync the system serves these bytes but will never write
	// them, unless they are written again.
	for chunk := make([]byte, min(max(end-from, 0), 1<<20)); from < end; from += int64(len(chunk)) {
		chunk = chunk[:min(int64(len(chunk)), end-from)]
		if _, err := file.ReadAt(chunk, from); err != nil {
			return err
		}
		if from == 0 {
			copy(chunk, packMagic)
		}
		if _, err := file.WriteAt(chunk, from); err != nil {
			return err
		}
	}
	if err := file.Truncate(end); err != nil {
		return err
	}
	return file.Sync()
}
