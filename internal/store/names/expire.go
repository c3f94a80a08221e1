package names

import (
	"context"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// Expire removes the tags that have expired, and the versions that neither the
// history nor a tag can show. It writes nothing if there are none.
func (h History) Expire(ctx context.Context) error {
	d := h.db
	if _, err := Tags(h).expire(); err != nil {
		return err
	}
	floor := min(h.Start(), d.head.Load().visible())
	untagged, err := d.state(stateUntagged)
	if err != nil {
		return err
	}
	if none, err := isEmpty(d.store, tableLog, logPrefix(floor), nil); err != nil || none && untagged == 0 {
		return err
	}
	// The floor rises first, so that no moment is read or tagged while it loses versions.
	err = d.update(func(x *tx) {
		x.frees = true
		x.add(stateOp(stateFloor, max(floor, Stamp(d.floor.Load()))))
	})
	if err != nil {
		return err
	}
	ended := func(entry blobstore.Entry) (bool, error) {
		_, v := decodePast(entry)
		return v.until <= floor, ctx.Err()
	}
	if err := d.updateEach(tablePast, nil, ended, (*tx).expireVersion); err != nil {
		return err
	}
	// The log and the note go last: they make an interrupted pass run again.
	all := func(blobstore.Entry) (bool, error) { return true, ctx.Err() }
	err = d.updateEach(tableLog, logPrefix(floor), all, func(x *tx, entry blobstore.Entry) { x.delete(tableLog, entry.Key) })
	if err != nil || untagged == 0 {
		return err
	}
	return d.update(func(x *tx) {
		latest, err := d.state(stateUntagged)
		x.fail(err)
		if latest == untagged {
			x.delete(tableState, []byte(stateUntagged))
		}
	})
}

// expireVersion deletes a version from before the floor, unless a tag shows it.
func (x *tx) expireVersion(entry blobstore.Entry) {
	table, v := decodePast(entry)
	tagged, err := x.db.isTagged(v.since, v.until)
	x.fail(err)
	if tagged {
		return
	}
	x.delete(tablePast, entry.Key)
	if table != tableInodes {
		return
	}
	ino, _ := cutIno(v.key)
	then, err := decodeInode(ino, v.value)
	// A version that cannot be read names nothing.
	if err != nil || !then.HasContent() {
		return
	}
	// Prune may ask about a longer time than the history covers.
	if now, err := x.tryInode(ino); err == nil && now.Key == then.Key {
		return
	}
	value, _ := x.read(tableUnnamed, then.Key[:])
	if went, _ := cutStamp(value); went < v.until {
		x.put(tableUnnamed, then.Key[:], appendStamp(nil, v.until))
	}
}

// ForgetRemoved forgets when keys lost their names, for those that are no longer stored.
func (h History) ForgetRemoved(isStored func(digest.Key) (bool, error)) error {
	removed := func(entry blobstore.Entry) (bool, error) {
		var key digest.Key
		copy(key[:], entry.Key)
		stored, err := isStored(key)
		return !stored, err
	}
	return h.db.updateEach(tableUnnamed, nil, removed, func(x *tx, entry blobstore.Entry) { x.delete(tableUnnamed, entry.Key) })
}
