package names

import (
	"github.com/ipfsring/ipfsring/blobstore"
)

// An Interim is content that a file was given while it was still being written.
type Interim struct {
	Ino Ino
	// Since is the stamp of the change that gave it, and Until that of the next
	// such change, or 0 if there has been none.
	Since, Until Stamp
}

// Withdraw takes an interim version out of the history: the moments that showed
// it show the file's content before, or no file. It reports whether a tag keeps
// the version instead.
func (h History) Withdraw(interim Interim) (tagged bool, err error) {
	if interim.Until == 0 {
		interim.Until = Present
	}
	err = h.db.update(func(x *tx) {
		versions := x.interimVersions(interim)
		if len(versions) == 0 {
			return
		}
		tagged, err = Tags(h).anyBetween(interim.Since, versions[len(versions)-1].until)
		x.fail(err)
		// Before the floor, the content that came before may have expired.
		if !tagged && interim.Since > Stamp(h.db.floor.Load()) {
			x.withdraw(interim, versions)
		}
	})
	return tagged, err
}

// interimVersions returns the past versions of an inode that have an interim's content.
func (x *tx) interimVersions(interim Interim) (versions []version) {
	key := inoKey(interim.Ino)
	from, to := pastKey(tableInodes, key, interim.Since+1), pastKey(tableInodes, key, Present)
	err := eachEntry(x.db.store, tablePast, from, to, func(entry blobstore.Entry) error {
		_, v := decodePast(entry)
		if v.since >= interim.Until {
			return errEnough
		}
		versions = append(versions, v)
		return nil
	})
	x.fail(ignoreEnough(err))
	return versions
}

func (x *tx) withdraw(interim Interim, versions []version) {
	first, end := versions[0], versions[len(versions)-1].until
	if first.since != interim.Since {
		return
	}
	decode := func(v version) Inode {
		n, err := decodeInode(interim.Ino, v.value)
		x.fail(err)
		return n
	}
	x.delete(tableLog, logKey(first.since, interim.Ino))
	for _, v := range versions {
		x.delete(tablePast, pastKey(tableInodes, v.key, v.until))
	}
	indexed, found := x.getPast(tableByKey, byKey(decode(first).Key, interim.Ino), end)
	if found && indexed.since == first.since {
		x.delete(tablePast, pastKey(tableByKey, indexed.key, end))
	}
	previous, found := x.getPast(tableInodes, first.key, first.since)
	if !found {
		return
	}
	before := decode(previous)
	x.prolong(tableInodes, previous, first.until)
	// The others are changes of links or attributes, and stay.
	for _, v := range versions[1:] {
		n := decode(v)
		n.Key, n.Size, n.Holes = before.Key, before.Size, before.Holes
		v.value = n.encode()
		x.putPast(tableInodes, v)
	}
	if indexed, found := x.getPast(tableByKey, byKey(before.Key, interim.Ino), first.since); found {
		x.prolong(tableByKey, indexed, end)
	}
}

// getPast returns the version of a key that ended at a stamp.
func (x *tx) getPast(table blobstore.Table, key []byte, until Stamp) (v version, found bool) {
	entry := blobstore.Entry{Key: pastKey(table, key, until)}
	entry.Meta, found = x.read(tablePast, entry.Key)
	_, v = decodePast(entry)
	return v, found
}

// prolong gives a past version a later end.
func (x *tx) prolong(table blobstore.Table, v version, until Stamp) {
	x.delete(tablePast, pastKey(table, v.key, v.until))
	v.until = until
	x.putPast(table, v)
}
