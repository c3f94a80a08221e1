package names

import (
	"cmp"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/loops"
)

// An op sets or deletes one entry of a table.
type op struct {
	table      blobstore.Table
	key, value []byte
	deletes    bool
}

func (o op) isShared() bool { return slices.Contains(sharedTables, o.table) }

type address struct {
	table blobstore.Table
	key   string
}

// A firstError keeps the first failure in a series of steps, so that it is checked
// once, before their outcome is used. A step that fails gives a zero value.
type firstError struct{ err error }

func (f *firstError) fail(err error) { f.err = cmp.Or(f.err, err) }

// optional returns an inode that was read, or nil if there is none or the read failed.
func (f *firstError) optional(n Inode, err error) *Inode {
	if err == nil {
		return new(n)
	}
	if !errors.Is(err, syscall.ENOENT) {
		f.fail(err)
	}
	return nil
}

// A tx collects the writes of a transaction. It sees its own, except in scans.
// Once a step has failed or was refused, none of them is committed.
type tx struct {
	firstError
	db *db
	// head is what the store's will be. Its stamp is the change's.
	head head
	now  time.Time

	ops   []op
	index map[address]int // into ops
	size  int
	// logged are the inodes that change, and touched the folders whose times change with them.
	logged, touched []Ino

	// marks says that there is work for Reindex.
	marks bool
	// movesFolders says that a folder loses its entry.
	movesFolders bool
	// frees lets the transaction use the room that a full disk denies to others.
	frees bool
	// exclusive keeps readers out while it is written.
	exclusive bool
	// undoable keeps every version that the change ends, even those that no moment shows.
	undoable bool
}

func (x *tx) add(o op) {
	x.size += len(o.key) + len(o.value)
	at := address{o.table, string(o.key)}
	if i, ok := x.index[at]; ok {
		x.ops[i] = o
		return
	}
	if x.index == nil {
		x.index = map[address]int{}
		x.ops = make([]op, 0, 12)
	}
	x.index[at] = len(x.ops)
	x.ops = append(x.ops, o)
}

func (x *tx) put(table blobstore.Table, key, value []byte) {
	x.add(op{table: table, key: key, value: value})
}

func (x *tx) delete(table blobstore.Table, key []byte) {
	x.add(op{table: table, key: key, deletes: true})
}

func (x *tx) read(table blobstore.Table, key []byte) (value []byte, found bool) {
	if i, ok := x.index[address{table, string(key)}]; ok {
		return x.ops[i].value, !x.ops[i].deletes
	}
	entry, found, err := x.db.store.Get(table, key)
	x.fail(err)
	return entry.Meta, found
}

// get returns the present version of a key, and the transaction's failure.
func (x *tx) get(table blobstore.Table, key []byte) (version, bool, error) {
	meta, found := x.read(table, key)
	return decodePresent(key, meta), found, x.err
}

// set begins a version of a key in a versioned table.
func (x *tx) set(table blobstore.Table, key, value []byte) {
	x.supersede(table, key)
	x.put(table, key, encodePresent(x.head.Stamp, value))
}

// unset ends a key of a versioned table.
func (x *tx) unset(table blobstore.Table, key []byte) {
	x.supersede(table, key)
	x.delete(table, key)
}

// supersede adds the present version of a key to the past, unless this change began it.
func (x *tx) supersede(table blobstore.Table, key []byte) {
	v, found, err := x.get(table, key)
	if err != nil || !found || v.since == x.head.Stamp {
		return
	}
	if table == tableInodes && !x.undoable {
		// No moment shows a file before its first close, so most files save a version here.
		n, err := decodeInode(0, v.value)
		if err == nil && n.isHollow() {
			return
		}
	}
	v.until = x.head.Stamp
	x.putPast(table, v)
}

func (x *tx) putPast(table blobstore.Table, v version) {
	x.put(tablePast, pastKey(table, v.key, v.until), encodePast(v))
}

// commit writes what has been collected. If partial, the change goes on in this tx.
func (x *tx) commit(partial bool) error {
	if x.err != nil {
		return x.err
	}
	x.writeLog()
	x.head.partial = partial
	if err := x.db.commit(x); err != nil {
		return err
	}
	if x.movesFolders {
		x.db.folders.reset()
	}
	if x.marks {
		loops.Wake(x.db.stale)
	}
	x.ops = x.ops[:0]
	x.size = 0
	clear(x.index)
	return nil
}

// spill bounds the memory of a large change, by committing it in parts.
func (x *tx) spill() error {
	if x.size < largeTransaction {
		return x.err
	}
	return x.commit(true)
}

// committed reads the present without this transaction's writes.
func (x *tx) committed() snapshot { return snapshot{x.db.store, Present} }

// undo takes back a partial change. The caller holds writeMu.
func (d *db) undo() error {
	x := d.begin()
	x.frees = true
	// Versions move from the past to the present, so a reader could miss one.
	x.exclusive = true
	stamp := x.head.Stamp
	for _, table := range versionedTables {
		x.fail(eachEntry(d.store, table, nil, nil, func(entry blobstore.Entry) error {
			if decodePresent(entry.Key, entry.Meta).since == stamp {
				x.delete(table, entry.Key)
			}
			return x.spill()
		}))
	}
	x.fail(eachEntry(d.store, tablePast, nil, nil, func(entry blobstore.Entry) error {
		if table, v := decodePast(entry); v.until == stamp {
			x.delete(tablePast, entry.Key)
			x.put(table, v.key, encodePresent(v.since, v.value))
		}
		return x.spill()
	}))
	x.fail(eachEntry(d.store, tableLog, logPrefix(stamp), logPrefix(stamp-1), func(entry blobstore.Entry) error {
		x.delete(tableLog, entry.Key)
		return x.spill()
	}))
	return x.commit(false)
}
