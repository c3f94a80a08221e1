package names

import (
	"slices"
	"syscall"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/words"
)

// A change to a name marks its inode stale in the same update. The search
// index is brought in line later, and after a crash starts from these marks.

// A Naming is one name of one content.
type Naming struct {
	Key  digest.Key
	Path string
}

// A Reindex is what the search index must be told about one file.
type Reindex struct {
	Ino  Ino
	Size int64
	// Label says that its name was given to put.
	Label bool
	// Stamp is higher than in any earlier Reindex of the file.
	Stamp int64
	// Current are its names, and Former those that the index may have besides.
	Current, Former []Naming
}

// Stale is ready when there may be work for Reindex.
func (t *Tree) Stale() <-chan struct{} { return t.db.stale }

func (x *tx) markStale(n *Inode) {
	if !n.IsFile() && !x.hasEntries(n) {
		return
	}
	// Reindex may have passed over a mark that is there already, as it does before a file's first close.
	x.marks = true
	// A folder's mark says how far its entries have been marked. That must start again.
	if cursor, found := x.read(tableStale, inoKey(n.Ino)); !found || len(cursor) > 0 {
		x.put(tableStale, inoKey(n.Ino), nil)
	}
}

// markIndexed marks every inode that the index may have words of, even if it is gone.
func (t *Tree) markIndexed() error {
	all := func(blobstore.Entry) (bool, error) { return true, nil }
	return t.db.updateEach(tableIndexed, nil, all, func(x *tx, entry blobstore.Entry) { x.put(tableStale, entry.Key, nil) })
}

// MarkAllStale makes the next Reindex pass every name and label.
func (t *Tree) MarkAllStale() error {
	return t.db.update(func(x *tx) {
		x.markStale(&Inode{Ino: Root, Mode: syscall.S_IFDIR})
		x.markStale(&Inode{Ino: labels, Mode: syscall.S_IFDIR})
	})
}

// Reindex passes what has changed to publish, in batches, until nothing has.
func (t *Tree) Reindex(publish func([]Reindex) error) error {
	const batchSize = 512
	for again := true; again; {
		// Marking a folder's entries may put marks behind the scan.
		again = false
		for from := []byte(nil); ; {
			marks, err := t.db.store.Scan(tableStale, from, nil, batchSize)
			if err != nil {
				return err
			}
			if len(marks) == 0 {
				break
			}
			from = append(marks[len(marks)-1].Key, 0)
			folders, err := t.reindex(marks, publish)
			if err != nil {
				return err
			}
			again = again || folders > 0
		}
	}
	return nil
}

// reindex handles one batch of marks, and returns how many were on folders.
func (t *Tree) reindex(marks []blobstore.Entry, publish func([]Reindex) error) (int, error) {
	work, folders, err := t.prepare(marks)
	if err == nil && len(work) > 0 {
		err = publish(work)
	}
	if err == nil {
		err = t.confirm(work)
	}
	for _, folder := range folders {
		if err == nil {
			err = t.markEntries(folder)
		}
	}
	return len(folders), err
}

// namings returns those of an inode's present names that have words. An inode that is gone has none.
func (x *tx) namings(finder *pathFinder, ino Ino) (_ Inode, current []Naming) {
	n := x.optional(x.tryInode(ino))
	if n == nil {
		return Inode{}, nil
	}
	if !n.HasContent() {
		return *n, nil
	}
	paths, err := finder.paths(n)
	x.fail(err)
	for _, path := range paths {
		if len(words.Split(path)) > 0 {
			current = append(current, Naming{n.Key, path})
		}
	}
	return *n, current
}

// prepare records the names before they are published, so that after a crash
// the index holds no name that this host does not know of.
func (t *Tree) prepare(marks []blobstore.Entry) (work []Reindex, folders []Ino, err error) {
	err = t.db.update(func(x *tx) {
		finder := newPathFinder(x.tryInode)
		last, _ := x.read(tableNotes, []byte(noteStamp))
		r := codec.NewReader(last)
		// The clock keeps stamps apart where a power cut has undone the note.
		stamp := max(r.Int()+1, x.now.UnixMilli())
		for _, mark := range marks {
			ino, _ := cutIno(mark.Key)
			n, current := x.namings(finder, ino)
			if n.IsFolder() {
				folders = append(folders, ino)
			}
			if n.IsFolder() || n.isHollow() {
				continue
			}
			meta, _ := x.read(tableIndexed, mark.Key)
			r := Reindex{Ino: ino, Size: n.Size, Label: n.isLabel(), Stamp: stamp, Current: current}
			r.Former = slices.DeleteFunc(decodeIndexed(meta), func(naming Naming) bool { return slices.Contains(current, naming) })
			work = append(work, r)
			if len(r.Current)+len(r.Former) > 0 {
				x.put(tableIndexed, mark.Key, encodeIndexed(slices.Concat(r.Current, r.Former)))
			}
		}
		if len(work) > 0 {
			x.put(tableNotes, []byte(noteStamp), codec.AppendInt(nil, stamp))
		}
	})
	return work, folders, err
}

// confirm clears the marks of the files that have not changed again meanwhile.
func (t *Tree) confirm(work []Reindex) error {
	return t.db.update(func(x *tx) {
		finder := newPathFinder(x.tryInode)
		for _, r := range work {
			_, current := x.namings(finder, r.Ino)
			if slices.Equal(current, r.Current) {
				x.delete(tableStale, inoKey(r.Ino))
			}
			if len(r.Former) > 0 && len(r.Current) > 0 {
				x.put(tableIndexed, inoKey(r.Ino), encodeIndexed(r.Current))
			} else if len(r.Former) > 0 {
				x.delete(tableIndexed, inoKey(r.Ino))
			}
		}
	})
}

// markEntries marks the next of a stale folder's entries, whose paths have changed with its own.
func (t *Tree) markEntries(folder Ino) error {
	const step = 4096
	return t.db.update(func(x *tx) {
		cursor, _ := x.read(tableStale, inoKey(folder))
		entries, err := t.List(folder, string(cursor), step)
		x.fail(err)
		for _, entry := range entries {
			if entry.Kind == syscall.S_IFREG || entry.Kind == syscall.S_IFDIR {
				x.put(tableStale, inoKey(entry.Ino), nil)
			}
		}
		if len(entries) < step {
			x.delete(tableStale, inoKey(folder))
		} else {
			x.put(tableStale, inoKey(folder), []byte(entries[step-1].Name))
		}
	})
}

func encodeIndexed(namings []Naming) (b []byte) {
	for _, naming := range namings {
		b = codec.AppendBytes(append(b, naming.Key[:]...), naming.Path)
	}
	return b
}

func decodeIndexed(meta []byte) (namings []Naming) {
	for r := codec.NewReader(meta); r.Len() > 0; {
		var naming Naming
		r.Fill(naming.Key[:])
		naming.Path = string(r.Bytes())
		if r.OK() {
			namings = append(namings, naming)
		}
	}
	return namings
}
