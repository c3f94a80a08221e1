package names

import (
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// trashBatch is how many files one update moves.
const trashBatch = 64

// A Moved file went to the trash or came back, with the paths of its links.
type Moved struct {
	Inode
	Paths []string
	// expires is in milliseconds since 1970.
	expires int64
}

func (m Moved) encode() []byte {
	b := codec.AppendBytes(codec.AppendInt(nil, m.expires), m.Inode.encode())
	for _, path := range m.Paths {
		b = codec.AppendBytes(b, path)
	}
	return b
}

func decodeMoved(entry blobstore.Entry) (m Moved, err error) {
	ino, _ := cutIno(entry.Key[min(len(digest.Key{}), len(entry.Key)):])
	r := codec.NewReader(entry.Meta)
	m.expires = r.Int()
	m.Inode, err = decodeInode(ino, r.Bytes())
	for range m.Links {
		m.Paths = append(m.Paths, string(r.Bytes()))
	}
	if err == nil && !r.Done() {
		err = errMalformed
	}
	return m, err
}

func trashKey(key digest.Key, ino Ino) []byte { return append(key[:], inoKey(ino)...) }

// Trash takes away every name of a key, and keeps them until expires.
func (t *Tree) Trash(key digest.Key, expires time.Time) (all []Moved, err error) {
	for {
		var moved []Moved
		err := t.db.update(func(x *tx) {
			files, err := x.committed().withKey(key, trashBatch, (*Inode).IsFile)
			x.fail(err)
			finder := newPathFinder(x.tryInode)
			for _, n := range files {
				m := Moved{Inode: n, expires: max(expires.UnixMilli(), 0)}
				m.Paths, err = finder.paths(&n)
				x.fail(err)
				x.unlinkAll(n)
				x.put(tableTrash, trashKey(key, n.Ino), m.encode())
				moved = append(moved, m)
			}
		})
		if err != nil {
			return all, err
		}
		all = append(all, moved...)
		if len(moved) < trashBatch {
			return all, nil
		}
	}
}

// Restore gives a key back the names that Trash took, except those that have
// been used since. Folders on the way are made again if need be.
func (t *Tree) Restore(key digest.Key) (all []Moved, err error) {
	// The latest removal gets a name first.
	var trashed []blobstore.Entry
	err = t.db.store.Pages(tableTrash, key[:], append(key[:], 0xff), func(page []blobstore.Entry) error {
		trashed = append(trashed, page...)
		return nil
	})
	for _, entry := range slices.Backward(trashed) {
		if err != nil {
			break
		}
		var m Moved
		m, err = t.restore(entry.Key)
		if len(m.Links) > 0 && err == nil {
			all = append(all, m)
		}
	}
	slices.Reverse(all)
	return all, err
}

// Revive is Restore for one file, which is being written to again.
func (t *Tree) Revive(key digest.Key, ino Ino) error {
	_, err := t.restore(trashKey(key, ino))
	return err
}

func (t *Tree) restore(key []byte) (restored Moved, err error) {
	err = t.db.update(func(x *tx) {
		meta, found := x.read(tableTrash, key)
		if !found {
			return
		}
		m, err := decodeMoved(blobstore.Entry{Key: key, Meta: meta})
		x.fail(err)
		x.delete(tableTrash, key)
		restored.Inode = m.Inode
		restored.Links = nil
		for i, link := range m.Links {
			link.Parent = x.folderFor(link, m.Paths[i], &m.Inode)
			if link.Parent != 0 && x.find(link) == nil {
				x.attach(link, &restored.Inode)
			}
		}
		if len(restored.Links) == 0 {
			x.dropXattrs(&m.Inode)
			return
		}
		x.indexKey(&restored.Inode)
		restored.Paths, err = newPathFinder(x.tryInode).paths(&restored.Inode)
		x.fail(err)
	})
	return restored, err
}

// folderFor returns the folder that a link was in, wherever that is now, or
// else one at the same path. It returns 0 if a file is in the way.
func (x *tx) folderFor(link Link, path string, owner *Inode) Ino {
	if x.optional(x.tryInode(link.Parent)) != nil {
		return link.Parent
	}
	folder := Root
	names := strings.Split(path, "/")
	for _, name := range names[:len(names)-1] {
		n := x.find(Link{folder, name})
		if n == nil {
			n = &Inode{Mode: syscall.S_IFDIR | 0o755, UID: owner.UID, GID: owner.GID, Atime: x.now, Mtime: x.now}
			x.create(Link{folder, name}, n)
		}
		if !n.IsFolder() {
			return 0
		}
		folder = n.Ino
	}
	return folder
}

// EmptyTrash forgets the names that have expired, or all of them.
func (t *Tree) EmptyTrash(everything bool) error {
	return eachEntry(t.db.store, tableTrash, nil, nil, func(entry blobstore.Entry) error {
		expired := func(m Moved) bool { return everything || m.expires <= t.db.SteadyNow().UnixMilli() }
		if m, _ := decodeMoved(entry); !expired(m) {
			return nil
		}
		return t.db.update(func(x *tx) {
			// The file may have been restored meanwhile.
			meta, found := x.read(tableTrash, entry.Key)
			if m, _ := decodeMoved(blobstore.Entry{Key: entry.Key, Meta: meta}); found && expired(m) {
				x.delete(tableTrash, entry.Key)
				x.dropXattrs(&m.Inode)
			}
		})
	})
}

// Trashed returns up to limit of the files that Restore would bring back for a key.
func (t *Tree) Trashed(key digest.Key, limit int) ([]Moved, error) {
	entries, err := t.db.store.Scan(tableTrash, key[:], append(key[:], 0xff), limit)
	if err != nil {
		return nil, err
	}
	files := make([]Moved, len(entries))
	for i, entry := range entries {
		files[i], err = decodeMoved(entry)
		if err != nil {
			return nil, err
		}
	}
	return files, nil
}
