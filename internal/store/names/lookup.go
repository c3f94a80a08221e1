package names

import (
	"errors"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
)

// DaemonUID and DaemonGID own whatever has no owner of its own.
var (
	DaemonUID = uint32(os.Getuid())
	DaemonGID = uint32(os.Getgid())
)

// A source reads versioned tables: it is a snapshot or a transaction.
type source interface {
	get(table blobstore.Table, key []byte) (v version, found bool, err error)
}

func readInode[S source](s S, ino Ino) (Inode, error) {
	v, found, err := s.get(tableInodes, inoKey(ino))
	switch {
	case err != nil:
		return Inode{}, err
	case found:
		n, err := decodeInode(ino, v.value)
		n.Stamp = v.since
		n.superseded = v.until != Present
		return n, err
	case ino == Root || ino == labels:
		// They exist before anything is written, also on a full disk.
		born := time.Unix(0, 0)
		return Inode{Ino: ino, Mode: syscall.S_IFDIR | 0o755, UID: DaemonUID, GID: DaemonGID, Atime: born, Mtime: born, Ctime: born}, nil
	}
	return Inode{}, syscall.ENOENT
}

func readLink[S source](s S, link Link) (Inode, error) {
	if len(link.Name) > MaxName && link.Parent != labels {
		return Inode{}, syscall.ENAMETOOLONG
	}
	v, found, err := s.get(tableEntries, link.key())
	if err != nil {
		return Inode{}, err
	}
	if !found {
		return Inode{}, syscall.ENOENT
	}
	return readInode(s, decodeEntry(link.Name, v.value).Ino)
}

// inode returns an inode that must be there.
func (x *tx) inode(ino Ino) Inode {
	n, err := readInode(x, ino)
	x.fail(err)
	return n
}

func (x *tx) tryInode(ino Ino) (Inode, error) { return readInode(x, ino) }

// lookup returns the inode of an entry that must be there.
func (x *tx) lookup(link Link) Inode {
	n, err := readLink(x, link)
	x.fail(err)
	return n
}

// find returns the inode of an entry, or nil.
func (x *tx) find(link Link) *Inode { return x.optional(readLink(x, link)) }

// optional turns ENOENT into a nil inode.
func optional(n Inode, err error) (*Inode, error) {
	if errors.Is(err, syscall.ENOENT) {
		return nil, nil //nolint:nilnil // nil is the answer: there is none
	}
	return &n, err
}

// ancestry returns a folder and those above it, except the root.
func ancestry(get func(Ino) (Inode, error), folder Ino) (chain []Inode, err error) {
	for folder != Root {
		n, err := get(folder)
		if err != nil {
			return nil, err
		}
		if len(n.Links) != 1 || len(chain) > 2*MaxDepth {
			return nil, errMalformed
		}
		chain = append(chain, n)
		folder = n.Links[0].Parent
	}
	return chain, nil
}

// A pathFinder turns links into paths, in a tree whose folders do not move meanwhile.
type pathFinder struct {
	get     func(Ino) (Inode, error)
	folders map[Ino]string
}

func newPathFinder(get func(Ino) (Inode, error)) *pathFinder {
	return &pathFinder{get, map[Ino]string{}}
}

// path returns a link's path from the root, or the label that it is.
func (f *pathFinder) path(link Link) (string, error) {
	const maxFolders = 4096
	if link.Parent == labels {
		return labelOf(link), nil
	}
	if prefix, ok := f.folders[link.Parent]; ok {
		return prefix + link.Name, nil
	}
	chain, err := ancestry(f.get, link.Parent)
	if err != nil {
		return "", err
	}
	var prefix strings.Builder
	for _, folder := range slices.Backward(chain) {
		prefix.WriteString(folder.Links[0].Name + "/")
	}
	if len(f.folders) == maxFolders {
		clear(f.folders)
	}
	f.folders[link.Parent] = prefix.String()
	return prefix.String() + link.Name, nil
}

// paths returns the path of each of an inode's links.
func (f *pathFinder) paths(n *Inode) (paths []string, err error) {
	for _, link := range n.Links {
		path, err := f.path(link)
		if err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// split returns the names in a path from the root.
func split(path string) []string {
	return slices.DeleteFunc(strings.Split(path, "/"), func(name string) bool { return name == "" || name == "." })
}

// join adds a name to a path. The root's path is empty.
func join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "/" + name
}

// within reports whether a path is top or lies under it.
func within(path, top string) bool {
	rest, ok := strings.CutPrefix(path, top)
	return ok && (top == "" || rest == "" || rest[0] == '/')
}
