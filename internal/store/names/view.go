package names

import (
	"errors"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/base/codec"
)

// pageSize is how many entries a walk reads at a time.
const pageSize = 256

// A View reads the names as they are, or as they were at a moment. A moment
// leaves out files that had not been closed yet, and gives ESTALE once it has
// expired. Views of the same names at the same moment are equal.
type View struct {
	db *db
	at Stamp
}

// IsMoment reports whether the view is of a moment, and not of the present.
func (v View) IsMoment() bool { return v.at != Present }

// Stamp returns the moment's stamp.
func (v View) Stamp() Stamp { return v.at }

// read calls do with the view's snapshot. do must not read through a view.
func read[T any](v View, do func(snapshot) (T, error)) (none T, _ error) {
	d := v.db
	d.readMu.RLock()
	defer d.readMu.RUnlock()
	h := d.head.Load()
	if h.awaited != 0 {
		return none, ErrIncomplete
	}
	s := snapshot{d.store, v.at}
	if h.partial {
		s.at = min(s.at, h.visible())
	}
	result, err := do(s)
	// This comes second: expiry raises the floor, or removes the tag, before it deletes versions.
	if gone := v.checkKept(); gone != nil {
		return result, gone
	}
	return result, err
}

// checkKept returns ESTALE if versions of the view may have expired.
func (v View) checkKept() error {
	if v.at >= Stamp(v.db.floor.Load()) {
		return nil
	}
	tagged, err := v.db.isTagged(v.at, v.at+1)
	if err == nil && !tagged {
		return syscall.ESTALE
	}
	return err
}

// shown hides from a moment what it leaves out.
func (v View) shown(n Inode, err error) (Inode, error) {
	if err == nil && v.IsMoment() && n.isHollow() {
		return Inode{}, syscall.ENOENT
	}
	return n, err
}

// Get returns an inode, or ENOENT.
func (v View) Get(ino Ino) (Inode, error) {
	return read(v, func(s snapshot) (Inode, error) { return v.shown(readInode(s, ino)) })
}

// Lookup returns the inode that a folder's entry leads to, or ENOENT.
func (v View) Lookup(link Link) (Inode, error) {
	return read(v, func(s snapshot) (Inode, error) { return v.shown(readLink(s, link)) })
}

// Resolve returns the inode at a path from the root. Symlinks are not followed.
func (v View) Resolve(path string) (Inode, error) {
	return read(v, func(s snapshot) (Inode, error) {
		n, err := readInode(s, Root)
		for _, name := range split(path) {
			if err == nil {
				n, err = v.shown(readLink(s, Link{n.Ino, name}))
			}
		}
		return n, err
	})
}

// An Entry is a line of a folder's listing.
type Entry struct {
	Name string
	Ino  Ino
	// Kind is the S_IFMT part of the inode's mode.
	Kind uint32
}

func encodeEntry(n *Inode) []byte { return codec.AppendInt(nil, int64(n.Ino)<<4|int64(n.Mode>>12&15)) }

func decodeEntry(name string, value []byte) Entry {
	r := codec.NewReader(value)
	packed := r.Int()
	return Entry{name, Ino(packed >> 4), uint32(packed&15) << 12}
}

// List returns up to limit of a folder's entries that sort after a name.
func (v View) List(folder Ino, name string, limit int) ([]Entry, error) {
	return read(v, func(s snapshot) (entries []Entry, err error) {
		err = s.each(tableEntries, after(append(inoKey(folder), name...)), inoKey(folder+1), limit, func(found version) error {
			_, name := cutIno(found.key)
			entry := decodeEntry(string(name), found.value)
			if v.IsMoment() && entry.Kind == syscall.S_IFREG {
				_, err := v.shown(readInode(s, entry.Ino))
				if errors.Is(err, syscall.ENOENT) {
					return nil
				}
			}
			entries = append(entries, entry)
			if len(entries) == limit {
				return errEnough
			}
			return nil
		})
		return entries, ignoreEnough(err)
	})
}

// Each calls visit with every entry of a folder.
func (v View) Each(folder Ino, visit func(Entry) error) error { return v.EachAfter(folder, "", visit) }

// EachAfter calls visit with every entry of a folder that sorts after a name.
func (v View) EachAfter(folder Ino, after string, visit func(Entry) error) error {
	for {
		entries, err := v.List(folder, after, pageSize)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if err := visit(entry); err != nil {
				return err
			}
		}
		if len(entries) < pageSize {
			return nil
		}
		after = entries[pageSize-1].Name
	}
}
