package machine

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A Collector is this host's part in mark and sweep. A write is dead once no
// host has a lease on it and no record needs it; its fragments then go.
type Collector struct {
	Disks *Disks
	Now   func() time.Time
	// IfSoleCopies calls do if, under the view it passes, no record has a second copy.
	IfSoleCopies func(ctx context.Context, do func(*placement.View) error) error
}

// Survey empties the trash of everything or of what has expired, and lists the
// writes that reference this host's fragments. It also returns when the next
// file in the trash expires, or the zero time.
func (c *Collector) Survey(ctx context.Context, everything bool) (reply *wire.SurveyReply, nextExpiry time.Time, err error) {
	leases := c.Disks.set.Leases
	reply = &wire.SurveyReply{Session: leases.session, DiskBytes: c.Disks.Used()}
	leases.forgetOld()
	now := c.Now()
	errTrash := c.revise(ctx, record.Removals, func(meta []byte) ([]byte, error) {
		file, err := record.DecodeFile(meta)
		if file.Form == record.Gone {
			return meta, err
		}
		if everything || !file.InTrash(now) {
			file.Removal.Purged = true
			return file.Merge(file).Encode(), nil
		}
		if expires := time.UnixMilli(file.Removal.Expires); nextExpiry.IsZero() || expires.Before(nextExpiry) {
			nextExpiry = expires
		}
		return meta, nil
	})
	references := writeSet{}
	err = c.revise(ctx, record.Fragments, func(meta []byte) ([]byte, error) {
		writes, err := record.DecodeFragment(meta)
		references.add(writes...)
		return meta, err
	})
	reply.Writes = references.list().GetWrites()
	reply.Tick = int64(time.Since(leases.start))
	return reply, nextExpiry, cmp.Or(errTrash, err)
}

// Mark lists the writes that this host's records need.
func (c *Collector) Mark(ctx context.Context) (*wire.Writes, error) {
	needed := writeSet{}
	for _, table := range record.Tables(func(k *record.Kind) bool { return k.NeedsFragments }) {
		err := c.revise(ctx, table, func(meta []byte) ([]byte, error) {
			traits, err := table.Describe(meta)
			needed.add(traits.Writes...)
			return meta, err
		})
		if err != nil {
			return nil, err
		}
	}
	return needed.list(), nil
}

// Busy lists the writes that have been in use since a Survey, and puts on disk
// whatever ended the need for the others.
func (c *Collector) Busy(req *wire.BusyRequest) (*wire.Writes, error) {
	leases := c.Disks.set.Leases
	tick := time.Duration(req.GetTick())
	leases.awaitExpected()
	busy := leases.usedSince(tick)
	if req.GetSession() != leases.session || time.Since(leases.start)-tick > maxCollection {
		return nil, fault.Unreachable.Errorf("a host restarted meanwhile")
	}
	return busy.list(), c.Disks.Group.Sync()
}

// Sweep drops the references of dead writes, and the fragments that have no
// others. If thorough, it returns only when their space is free.
func (c *Collector) Sweep(ctx context.Context, req *wire.SweepRequest) (*wire.SweepReply, error) {
	set := c.Disks.set
	if set.ReadOnly {
		return &wire.SweepReply{DiskBytes: c.Disks.Used()}, nil
	}
	if len(req.GetDead()) > 0 {
		set.Leases.noteSweep(req.GetDead())
		drop := record.Fragments.Kind().DropReferences
		if err := c.revise(ctx, record.Fragments, func(meta []byte) ([]byte, error) { return drop(meta, set.Leases.wasSwept), nil }); err != nil {
			return nil, err
		}
	}
	err := c.IfSoleCopies(ctx, func(v *placement.View) error { return c.forgetTombstones(ctx, v) })
	if err == nil {
		err = c.Disks.compact(ctx, req.GetThorough())
	}
	return &wire.SweepReply{DiskBytes: c.Disks.Used()}, err
}

// forgetTombstones deletes tombstones for as long as the view is v. In a ring
// where they may have another copy to outrank, they stay for good.
func (c *Collector) forgetTombstones(ctx context.Context, v *placement.View) (failure error) {
	for _, table := range record.Tables(func(k *record.Kind) bool { return k.Removable }) {
		if table != table.Kind().Tombstones {
			continue
		}
		err := c.revise(ctx, table, func(meta []byte) ([]byte, error) {
			traits, err := table.Describe(meta)
			if err != nil || !traits.Forgettable || c.Disks.set.roster.View() != v {
				return meta, err
			}
			return nil, nil
		})
		failure = cmp.Or(failure, err)
	}
	return failure
}

// revise goes through a table on every machine. change returns a record's new
// bytes, or nil to delete it; it may be called twice for one record.
// A read-only host only looks.
func (c *Collector) revise(ctx context.Context, table record.Table, change func(meta []byte) ([]byte, error)) error {
	return c.Disks.set.Each(func(m *Machine) error {
		return m.Pages(wire.NewSpan(table, nil, nil), func(page []blobstore.Entry) (err error) {
			changed := slices.DeleteFunc(page, func(entry blobstore.Entry) bool {
				meta, failed := change(entry.Meta)
				err = cmp.Or(err, failed)
				return bytes.Equal(meta, entry.Meta)
			})
			if err := cmp.Or(err, ctx.Err()); err != nil || len(changed) == 0 || m.set.ReadOnly {
				return err
			}
			return m.Store.Update(func(b *blobstore.Batch) error { return m.revise(b, table, changed, change) })
		})
	})
}

func (m *Machine) revise(b *blobstore.Batch, table record.Table, entries []blobstore.Entry, change func([]byte) ([]byte, error)) error {
	b.Frees()
	in := blobstore.Table(table)
	for _, listed := range entries {
		entry, found, err := m.Store.Get(in, listed.Key)
		if err != nil {
			return err
		}
		if !found {
			continue
		}
		meta, err := change(entry.Meta)
		switch {
		case err != nil:
			return err
		case len(meta) == 0:
			b.Delete(in, entry.Key)
		case table.HasBody(meta, record.BodyID{Form: record.Gone}):
			b.Put(in, entry.Key, meta)
		default:
			b.Amend(in, entry, meta)
		}
	}
	return nil
}
