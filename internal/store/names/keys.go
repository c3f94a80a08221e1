package names

import (
	"cmp"
	"crypto/sha1"
	"errors"
	"math"
	"syscall"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// maxLabel bounds a name given to put.
const maxLabel = 4096

// labelLink returns the entry for a label. One label may be given to many keys.
func labelLink(key digest.Key, label string) Link { return Link{labels, string(key[:]) + label} }

func (n *Inode) isLabel() bool { return len(n.Links) == 1 && !n.Links[0].InMount() }

func labelOf(link Link) string { return link.Name[min(len(digest.Key{}), len(link.Name)):] }

// key returns the entry's key in the store. Labels can be longer than a key
// may be, so theirs is a hash.
func (l Link) key() []byte {
	if l.Parent == labels {
		sum := sha1.Sum([]byte(l.Name))
		return append(inoKey(labels), sum[:]...)
	}
	return append(inoKey(l.Parent), l.Name...)
}

// Label gives content a name that is found by search but is no path in the mount.
func (t *Tree) Label(key digest.Key, size int64, label string) error {
	err := t.db.update(func(x *tx) {
		n := Inode{Mode: syscall.S_IFREG, Atime: x.now, Mtime: x.now, Key: key, Size: size}
		x.frees = true
		x.create(labelLink(key, label[max(len(label)-maxLabel, 0):]), &n)
	})
	if errors.Is(err, syscall.EEXIST) {
		return nil
	}
	return err
}

// keyStart is how much of a key tableByKey has, to save space; the inode has the rest.
const keyStart = 6

func byKey(key digest.Key, ino Ino) []byte { return append(key[:keyStart:keyStart], inoKey(ino)...) }

// byKeySpan returns the bounds of the entries that may be a key's.
func byKeySpan(key digest.Key) (from, to []byte) {
	return key[:keyStart:keyStart], append(key[:keyStart:keyStart], tableEnd...)
}

func inoOfByKey(entry []byte) Ino {
	ino, _ := cutIno(entry[min(keyStart, len(entry)):])
	return ino
}

func (x *tx) indexKey(n *Inode) {
	if n.HasContent() {
		x.set(tableByKey, byKey(n.Key, n.Ino), nil)
	}
}

func (x *tx) unindexKey(n *Inode) {
	if n.HasContent() {
		x.unset(tableByKey, byKey(n.Key, n.Ino))
	}
}

// withKey returns up to limit of the files that lead to a key and match.
func (s snapshot) withKey(key digest.Key, limit int, match func(*Inode) bool) (files []Inode, err error) {
	from, to := byKeySpan(key)
	err = s.each(tableByKey, from, to, pageSize, func(v version) error {
		n, err := optional(readInode(s, inoOfByKey(v.key)))
		if err != nil || n == nil || n.Key != key || !match(n) {
			return err
		}
		files = append(files, *n)
		if len(files) == limit {
			return errEnough
		}
		return nil
	})
	return files, ignoreEnough(err)
}

func (v View) withKey(key digest.Key, limit int, match func(*Inode) bool) ([]Inode, error) {
	return read(v, func(s snapshot) ([]Inode, error) { return s.withKey(key, limit, match) })
}

// Leads reports whether some name or label leads to a key.
func (v View) Leads(key digest.Key) (bool, error) {
	files, err := v.withKey(key, 1, (*Inode).IsFile)
	return len(files) > 0, err
}

// InMount reports whether a path in the mount leads to a key. Labels do not count.
func (v View) InMount(key digest.Key) (bool, error) {
	files, err := v.withKey(key, 1, (*Inode).inMount)
	return len(files) > 0, err
}

// Paths returns the names of up to limit of the files that lead to a key, oldest first.
func (v View) Paths(key digest.Key, limit int) (all []string, err error) {
	files, err := v.withKey(key, limit, (*Inode).IsFile)
	finder := newPathFinder(v.Get)
	for _, n := range files {
		paths, failed := finder.paths(&n)
		all = append(all, paths...)
		// A folder on the way may have been removed since.
		if !errors.Is(failed, syscall.ENOENT) {
			err = cmp.Or(err, failed)
		}
	}
	return all, err
}

// EachKey calls visit with every key that a name leads to, at least once.
func (t *Tree) EachKey(visit func(digest.Key) error) error {
	var last digest.Key
	return eachEntry(t.db.store, tableByKey, nil, nil, func(entry blobstore.Entry) error {
		n, err := optional(t.Get(inoOfByKey(entry.Key)))
		if err != nil || n == nil || !n.HasContent() || n.Key == last {
			return err
		}
		last = n.Key
		return visit(n.Key)
	})
}

// Labels returns a key's labels, oldest first.
func (v View) Labels(key digest.Key) ([]string, error) {
	files, err := v.withKey(key, math.MaxInt, (*Inode).isLabel)
	found := make([]string, len(files))
	for i, n := range files {
		found[i] = labelOf(n.Links[0])
	}
	return found, err
}
