package dht

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/record"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// This file is a host's part in giving space back. A write is dead once no
// host has a lease on it and no record needs it; its fragments then go.

// maxCollection bounds how long a collection may take from Survey to Busy.
const maxCollection = time.Hour

// A writeLog knows which writes are in use on this host beyond what its records say.
type writeLog struct {
	mu sync.Mutex
	// session tells this run of the daemon from others, whose leases ended with them.
	session uint64
	start   time.Time
	leases  map[record.WriteID]int
	// touched has when a lease ended or a record was merged. A record on the
	// move can slip between two scans, but not past this.
	touched map[record.WriteID]time.Duration
	// dead has the writes of the last two sweeps.
	dead [2]map[record.WriteID]bool
}

func newWriteLog() writeLog {
	return writeLog{session: randomID(), start: time.Now(), leases: map[record.WriteID]int{}, touched: map[record.WriteID]time.Duration{}}
}

func (l *writeLog) touch(writes []record.WriteID) { l.count(writes, 0) }

func (l *writeLog) count(writes []record.WriteID, leases int) {
	if len(writes) == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, write := range writes {
		l.touched[write] = time.Since(l.start)
		if l.leases[write] += leases; l.leases[write] == 0 {
			delete(l.leases, write)
		}
	}
}

// forgetOld drops the writes that no collection can still ask about.
func (l *writeLog) forgetOld() {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.touched, func(write record.WriteID, at time.Duration) bool {
		return l.leases[write] == 0 && time.Since(l.start)-at > maxCollection
	})
}

// withoutDead returns a fragment's record without the holders that were swept.
func (l *writeLog) withoutDead(meta []byte) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	holders, err := record.DecodeFragment(meta)
	if err != nil {
		return meta
	}
	return slices.DeleteFunc(holders, func(w record.WriteID) bool { return l.dead[0][w] || l.dead[1][w] }).Encode()
}

// Lease keeps the fragments of these writes until release is called, or this daemon ends.
func (h *Host) Lease(writes []record.WriteID) (release func()) {
	h.writes.count(writes, 1)
	return sync.OnceFunc(func() { h.writes.count(writes, -1) })
}

// allMachines returns this host's machines, by name.
func (h *Host) allMachines() []*machine {
	h.viewMu.RLock()
	defer h.viewMu.RUnlock()
	return slices.SortedFunc(maps.Values(h.machines), func(a, b *machine) int { return cmp.Compare(a.name, b.name) })
}

// eachMachine calls do for every machine. The failure of one that was removed meanwhile does not count.
func (h *Host) eachMachine(do func(*machine) error) error {
	for _, m := range h.allMachines() {
		if err := do(m); err != nil && slices.Contains(h.allMachines(), m) {
			return err
		}
	}
	return nil
}

// revise goes through a table on every machine. change returns a record's new
// bytes, or nil to delete it; it may be called twice for one record.
func (h *Host) revise(ctx context.Context, table wire.Table, change func(meta []byte) ([]byte, error)) error {
	return h.eachMachine(func(m *machine) error {
		return m.store.Pages(tableOf(table), nil, nil, func(page []blobstore.Entry) (err error) {
			page = slices.DeleteFunc(page, func(entry blobstore.Entry) bool {
				meta, failed := change(entry.Meta)
				err = cmp.Or(err, failed)
				return bytes.Equal(meta, entry.Meta)
			})
			if err = cmp.Or(err, ctx.Err()); err != nil || len(page) == 0 {
				return err
			}
			return m.store.Update(func(b *blobstore.Batch) error { return m.reviseEntries(b, table, page, change) })
		})
	})
}

func (m *machine) reviseEntries(b *blobstore.Batch, table wire.Table, entries []blobstore.Entry, change func([]byte) ([]byte, error)) error {
	b.Frees()
	for _, listed := range entries {
		entry, found, err := m.store.Get(tableOf(table), listed.Key)
		if err != nil {
			return err
		} else if !found {
			continue
		}
		meta, err := change(entry.Meta)
		if err != nil {
			return err
		}
		if len(meta) == 0 {
			b.Delete(tableOf(table), entry.Key)
		} else if traits, _ := record.Describe(table, meta); traits.Body.Form == record.Gone {
			b.Put(tableOf(table), entry.Key, meta)
		} else {
			b.Amend(tableOf(table), entry, meta)
		}
	}
	return nil
}

// Survey empties the trash of everything or of what has expired, and lists the
// writes that hold this host's fragments. It also returns when the next file
// in the trash expires, or the zero time.
func (h *Host) Survey(ctx context.Context, everything bool) (reply *wire.SurveyReply, nextExpiry time.Time, err error) {
	reply = &wire.SurveyReply{Session: h.writes.session, DiskBytes: h.Counters().DiskBytes}
	h.writes.forgetOld()
	now := h.cfg.Now()
	err = h.revise(ctx, wire.Table_REMOVALS, func(meta []byte) ([]byte, error) {
		file, err := record.DecodeFile(meta)
		if file.Form == record.Gone {
			return meta, err
		}
		if expires := time.UnixMilli(file.Removal.Expires); !everything && file.InTrash(now) {
			if nextExpiry.IsZero() || expires.Before(nextExpiry) {
				nextExpiry = expires
			}
			return meta, nil
		}
		file.Removal.Purged = true
		return file.Merge(file).Encode(), nil
	})
	holders := map[record.WriteID]bool{}
	err = cmp.Or(err, h.revise(ctx, wire.Table_FRAGMENTS, func(meta []byte) ([]byte, error) {
		writes, err := record.DecodeFragment(meta)
		for _, write := range writes {
			holders[write] = true
		}
		return meta, err
	}))
	reply.Writes, reply.Tick = writeList(holders).GetWrites(), int64(time.Since(h.writes.start))
	return reply, nextExpiry, err
}

func writeList(set map[record.WriteID]bool) *wire.Writes {
	list := new(wire.Writes)
	for write := range set {
		list.Writes = append(list.Writes, uint64(write))
	}
	return list
}

// Mark lists the writes that this host's file records need.
func (h *Host) Mark(ctx context.Context) (*wire.Writes, error) {
	needed := map[record.WriteID]bool{}
	for _, table := range []wire.Table{wire.Table_FILES, wire.Table_REMOVALS} {
		err := h.revise(ctx, table, func(meta []byte) ([]byte, error) {
			file, err := record.DecodeFile(meta)
			for _, write := range file.Writes {
				needed[write] = true
			}
			return meta, err
		})
		if err != nil {
			return nil, err
		}
	}
	return writeList(needed), nil
}

// Busy lists the writes that have been in use since a Survey, and puts on disk
// whatever ended the need for the others.
func (h *Host) Busy(req *wire.BusyRequest) (*wire.Writes, error) {
	l, busy := &h.writes, map[record.WriteID]bool{}
	l.mu.Lock()
	now, since := time.Since(l.start), time.Duration(req.GetTick())
	for write, at := range l.touched {
		if at >= since || l.leases[write] > 0 {
			busy[write] = true
		}
	}
	l.mu.Unlock()
	if req.GetSession() != l.session || now-since > maxCollection {
		return nil, fault.Unreachable.Errorf("a host restarted meanwhile")
	}
	return writeList(busy), h.group.Sync()
}

// Sweep drops the holds of dead writes, and the fragments that have no others.
// If thorough, it returns only when their space is free.
func (h *Host) Sweep(ctx context.Context, req *wire.SweepRequest) (*wire.SweepReply, error) {
	if len(req.GetDead()) > 0 {
		dead := map[record.WriteID]bool{}
		for _, write := range req.GetDead() {
			dead[record.WriteID(write)] = true
		}
		h.writes.mu.Lock()
		h.writes.dead = [2]map[record.WriteID]bool{dead, h.writes.dead[0]}
		h.writes.mu.Unlock()
		if err := h.revise(ctx, wire.Table_FRAGMENTS, func(meta []byte) ([]byte, error) { return h.writes.withoutDead(meta), nil }); err != nil {
			return nil, err
		}
	}
	err := h.forgetMarkers(ctx)
	if req.GetThorough() && err == nil {
		// What one store gives back makes room to compact the next.
		err = h.eachStore(func(s *blobstore.Store) error { return ignoreNoSpace(s.Checkpoint()) })
		err = cmp.Or(err, h.eachStore(func(s *blobstore.Store) error { return ignoreNoSpace(s.Compact(ctx)) }))
	}
	if h.cfg.Manual && err == nil {
		err = ignoreNoSpace(h.group.Tidy(ctx))
	}
	return &wire.SweepReply{DiskBytes: h.Counters().DiskBytes}, err
}

func ignoreNoSpace(err error) error {
	if fault.Of(err) == fault.NoSpace {
		return nil
	}
	return err
}

func (h *Host) eachStore(do func(*blobstore.Store) error) error {
	return cmp.Or(h.eachMachine(func(m *machine) error { return do(m.store) }), do(h.own))
}

// forgetMarkers deletes the records of files and words that are gone, if no
// other copy can exist for them to outrank. In any larger ring they stay for good.
func (h *Host) forgetMarkers(ctx context.Context) error {
	if !h.repair.passMu.TryLock() {
		return nil
	}
	defer h.repair.passMu.Unlock()
	v := h.view.Load()
	if !v.steady || v.all.zones > 1 || sharesRing(v.wire) || h.downZones(v) > 0 {
		return nil
	}
	if p, err := h.makePlan(ctx, v); err != nil || len(p.tasks) > 0 {
		return nil //nolint:nilerr // they are forgotten another time
	}
	keepIf := func(keep bool, meta []byte, err error) ([]byte, error) {
		if keep || err != nil || h.view.Load() != v {
			return meta, err
		}
		return nil, nil
	}
	return cmp.Or(
		h.revise(ctx, wire.Table_REMOVALS, func(meta []byte) ([]byte, error) {
			file, err := record.DecodeFile(meta)
			return keepIf(file.Form != record.Gone, meta, err)
		}),
		h.revise(ctx, wire.Table_WORDS, func(meta []byte) ([]byte, error) {
			posting, err := record.DecodePosting(meta)
			return keepIf(posting.Path != "", meta, err)
		}),
	)
}
