package namespace

import (
	"context"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// A Node is a file, folder, symlink or special file in any tree: the present names, the keys
// in the root, or what a hidden folder shows. It is safe for concurrent use.
type Node interface {
	// ID is the same for every lookup that finds this node.
	ID() ID
	// Attr returns the attributes as they are now. A key that has gone gives
	// its last attributes along with the error, for those who still read it.
	Attr(ctx context.Context) (Attr, error)
	// Lookup returns an entry of a folder.
	Lookup(ctx context.Context, name string) (Node, Attr, error)
	// List visits the entries of a folder that sort after a name, in order, until visit fails.
	List(ctx context.Context, after string, visit func(Entry) error) error
	// Open opens a file as it was last stored.
	Open(ctx context.Context) (*content.Reader, error)
	// Xattrs returns the extended attributes, ACLs among them.
	Xattrs(ctx context.Context) (Xattrs, error)
}

// An ID tells nodes apart. An inode number alone does not: some are hashes, and
// a hard link under .names has another target at each depth.
type ID struct {
	Ino   uint64
	Key   digest.Key
	Depth int32
}

// Each tree has its own range of inode numbers. Those of names are below all these.
const (
	mirrorInos = 1 << 61
	keyInos    = 2 << 61
	pathInos   = 3 << 61
)

// An Entry is a line of a folder's listing.
type Entry struct {
	Name string
	Ino  uint64
	// Kind is the S_IFMT part of the mode.
	Kind uint32
}

// A Stability says how something can change, and so how long it may be cached.
type Stability uint8

const (
	// Volatile things change without notice.
	Volatile Stability = iota
	// Shared things change with a [Notice], unless it is lost on its way from another host.
	Shared
	// Watched things change only through the watcher's own [Editor], or with a [Notice].
	Watched
	// Fixed things never change. A folder with fixed attributes has a fixed listing.
	Fixed
)

// Attr is what stat and readlink say of a node, and its key.
type Attr struct {
	// Parent is the inode number of the folder above a folder.
	Ino, Parent           uint64
	Mode, UID, GID, Nlink uint32
	// Blocks are of 512 bytes, and leave out holes.
	Size, Blocks        int64
	Atime, Mtime, Ctime time.Time
	// Key is that of a stored folder, or of a file as it was last closed. Otherwise it is zero.
	Key digest.Key
	// Target is where a symlink points.
	Target string
	// Device is the number of a device node.
	Device uint64
	// Stability is that of these attributes, and EntryStability that of the entry that leads here.
	Stability, EntryStability Stability
}

// IsFolder reports whether the node is a folder.
func (a *Attr) IsFolder() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// IsFile reports whether the node is a regular file.
func (a *Attr) IsFile() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFREG }

func blocksFor(size int64) int64 { return (size + 511) / 512 }

// storedAttr is for what has no owner or times of its own. stored is in seconds since 1970.
func storedAttr(ino uint64, mode uint32, size, stored int64, stability Stability) Attr {
	at := time.Unix(stored, 0)
	return Attr{
		Ino: ino, Mode: mode, UID: names.DaemonUID, GID: names.DaemonGID, Nlink: 1, Size: size, Blocks: blocksFor(size),
		Atime: at, Mtime: at, Ctime: at, Stability: stability, EntryStability: stability,
	}
}
