package names

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
)

// ErrIncomplete means that the store holds only a part of a dump.
var ErrIncomplete = fault.Unreachable.Errorf("these names are still being copied; try again")

var errReadOnly = fault.ReadOnly.Errorf("these names are read-only")

// A head says how far a store has come. Every transaction rewrites it.
type head struct {
	Position
	// next is the first free inode number.
	next Ino
	// partial says that the change with this stamp takes further transactions.
	// Until the last of them, readers see the state before it.
	partial bool
	// awaited is the number of the part of a dump that must come next, or 0.
	awaited uint64
}

func (h head) encode() []byte {
	b := appendStamp(make([]byte, 0, 24), h.Stamp)
	b = codec.AppendInt(codec.AppendInt(b, int64(h.Seq)), int64(h.next))
	flags := h.awaited << 1
	if h.partial {
		flags |= 1
	}
	return codec.AppendInt(b, int64(flags))
}

func readHead(r *codec.Reader) (h head) {
	h.Stamp, _ = cutStamp(r.Take(stampSize))
	h.Seq = uint64(r.Int())
	h.next = Ino(r.UpTo(uint64(MaxIno)))
	flags := uint64(r.Int())
	h.partial = flags&1 != 0
	h.awaited = flags >> 1
	return h
}

// visible returns the last stamp that readers may see.
func (h head) visible() Stamp {
	if h.partial {
		return h.Stamp - 1
	}
	return h.Stamp
}

// A db puts the transactions on a store in one order, and stamps them.
type db struct {
	store *blobstore.Store
	Options
	stale chan struct{}

	// writeMu is held for a whole change, and taken before readMu.
	writeMu sync.Mutex
	// readMu is held by each read, and exclusively to show or undo a partial change or to apply a copy's.
	readMu sync.RWMutex
	head   atomic.Pointer[head]
	// floor is the stamp before which only tagged moments are whole.
	floor atomic.Int64
	// sealed is the latest moment that has been read. No change may fall before it.
	sealed atomic.Int64

	folders folderPaths

	journaling atomic.Bool
	mu         sync.Mutex // guards dumps
	dumps      []uint64   // the sequence numbers at which running dumps began
}

// now returns the time by the history's clock.
func (d *db) now() Stamp {
	return max(StampOf(d.Now()), d.head.Load().visible(), Stamp(d.sealed.Load()))
}

// seal makes sure that every change up to a stamp has been made.
func (d *db) seal(at Stamp) {
	if at <= d.head.Load().visible() {
		return
	}
	d.writeMu.Lock()
	defer d.writeMu.Unlock()
	d.sealed.Store(max(d.sealed.Load(), int64(at)))
}

// update makes one change, or none if change fails.
func (d *db) update(change func(*tx)) error {
	d.writeMu.Lock()
	defer d.writeMu.Unlock()
	if err := d.prepare(); err != nil {
		return err
	}
	x := d.begin()
	change(x)
	err := x.commit(false)
	if err != nil && d.head.Load().partial {
		// If this fails too, readers still see nothing, and the next change tries again.
		_ = d.undo()
	}
	return err
}

// updateEach calls change with those of a table's entries that pick accepts, in one
// transaction for each page of them. Writers do not wait for pick.
func (d *db) updateEach(table blobstore.Table, from []byte, pick func(blobstore.Entry) (bool, error), change func(*tx, blobstore.Entry)) error {
	return d.store.Pages(table, from, nil, func(page []blobstore.Entry) error {
		var picked []blobstore.Entry
		for _, entry := range page {
			ok, err := pick(entry)
			if err != nil {
				return err
			}
			if ok {
				picked = append(picked, entry)
			}
		}
		if len(picked) == 0 {
			return nil
		}
		return d.update(func(x *tx) {
			for _, entry := range picked {
				change(x, entry)
			}
		})
	})
}

// prepare makes sure that a change can begin. The caller holds writeMu.
func (d *db) prepare() error {
	h := d.head.Load()
	switch {
	case d.ReadOnly:
		return errReadOnly
	case h.awaited != 0:
		return ErrIncomplete
	case h.partial:
		return d.undo()
	}
	return nil
}

// begin starts a transaction, which goes on with a partial change if there is one.
func (d *db) begin() *tx {
	x := &tx{db: d, head: *d.head.Load(), now: d.Now()}
	if !x.head.partial {
		x.head.Stamp = max(StampOf(x.now), x.head.Stamp+1, Stamp(d.sealed.Load())+1)
	}
	return x
}

// commit writes a transaction, and journals what belongs to the shared tables.
func (d *db) commit(x *tx) error {
	before := *d.head.Load()
	shared := slices.ContainsFunc(x.ops, op.isShared) || before.partial
	if !shared {
		return d.write(x.ops, x.frees)
	}
	x.head.Seq++
	ops := x.ops
	if d.journaling.Load() {
		rec := record{kind: recordTransaction, head: x.head, previous: before.Stamp, ops: ops}
		ops = append(ops, op{table: tableJournal, key: seqKey(x.head.Seq), value: rec.encode()})
	}
	if x.head.partial != before.partial || x.exclusive {
		d.readMu.Lock()
		defer d.readMu.Unlock()
	}
	return d.advance(x.head, ops, x.frees)
}

// advance writes ops together with a new head. The caller holds writeMu.
func (d *db) advance(h head, ops []op, frees bool) error {
	if err := d.write(append(ops, noteOp(noteHead, h.encode())), frees); err != nil {
		return err
	}
	d.head.Store(&h)
	return nil
}

// largeTransaction is the size from which a journal entry is kept out of the B-tree.
const largeTransaction = 32 << 10

func (d *db) write(ops []op, frees bool) error {
	err := d.store.Update(func(b *blobstore.Batch) error {
		if frees {
			b.Frees()
		}
		for _, o := range ops {
			switch {
			case o.deletes:
				b.Delete(o.table, o.key)
			case o.table == tableJournal && len(o.value) >= largeTransaction:
				b.PutBody(o.table, o.key, nil, o.value)
			default:
				b.Put(o.table, o.key, o.value)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, o := range ops {
		if o.table == tableStale && !o.deletes {
			loops.Wake(d.stale)
		}
		if o.table == tableState && string(o.key) == stateFloor {
			floor, _ := cutStamp(o.value)
			d.floor.Store(int64(floor))
		}
	}
	return nil
}

// The keys of tableState. Each value is a stamp.
const (
	stateFloor    = "floor"    // see db.floor
	stateMigrated = "migrated" // the store had names, but no history, until then
	stateUntagged = "untagged" // a tag was removed then, and its versions are still there
)

func stateOp(key string, value Stamp) op {
	return op{table: tableState, key: []byte(key), value: appendStamp(nil, value)}
}

// state returns a value of tableState, or 0.
func (d *db) state(key string) (Stamp, error) {
	entry, _, err := d.store.Get(tableState, []byte(key))
	value, _ := cutStamp(entry.Meta)
	return value, err
}

// ago returns the stamp of some time before the steady clock's.
func (d *db) ago(age time.Duration) Stamp { return StampOf(d.SteadyNow().Add(-age)) }
