package namespace

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/zeebo/xxh3"
)

// foldersIno is one of the numbers that package names leaves free.
const foldersIno = 3

// mayBeSparse is the size from which a lookup asks for a file's holes, which its listing does not give.
const mayBeSparse = 4 << 20

// A foldersNode is .folders, which leads to any stored folder by its key and lists none.
type foldersNode struct {
	bareFolder
	ns *Namespace
}

func (f foldersNode) Lookup(ctx context.Context, name string) (Node, Attr, error) {
	key, isKey := digest.ParseKey(name)
	if !isKey {
		return nil, Attr{}, syscall.ENOENT
	}
	if _, err := f.ns.cfg.Folders.Folder(ctx, key); err != nil {
		return nil, Attr{}, err
	}
	file, err := f.ns.cfg.Objects.Stat(ctx, key)
	if err != nil {
		return nil, Attr{}, err
	}
	entry := listing.Entry{Name: name, Kind: listing.Folder, Key: key, Size: file.Size}
	top := &storedNode{ns: f.ns, entry: entry, parent: foldersIno, stored: file.Stored}
	attr := top.attr()
	// No notice comes for this node when the folder's key is removed.
	attr.EntryStability = Volatile
	return top, attr, nil
}

func (foldersNode) List(context.Context, string, func(Entry) error) error { return nil }

// A storedNode is a stored folder, or something in one.
type storedNode struct {
	noXattrs
	ns     *Namespace
	entry  listing.Entry
	parent uint64
	// stored is when the top folder was, and depth how far below it the node is.
	stored int64
	depth  int
	// holes is how many bytes of a large file are in holes.
	holes int64
}

var storedModes = [...]uint32{
	listing.File:       syscall.S_IFREG | 0o444,
	listing.Executable: syscall.S_IFREG | 0o555,
	listing.Folder:     syscall.S_IFDIR | 0o555,
	listing.Symlink:    syscall.S_IFLNK | 0o777,
}

// pathIno numbers an entry by its path, so that equal files are not taken for
// hard links, nor equal folders for a loop.
func pathIno(parent uint64, name string) uint64 {
	return pathInos | xxh3.Hash(binary.LittleEndian.AppendUint64([]byte(name), parent))>>3
}

func (s *storedNode) ID() ID { return ID{Ino: pathIno(s.parent, s.entry.Name), Key: s.entry.Key} }

func (s *storedNode) attr() Attr {
	attr := storedAttr(s.ID().Ino, storedModes[s.entry.Kind], s.entry.Size+int64(len(s.entry.Target)), s.stored, Fixed)
	attr.Blocks = blocksFor(attr.Size - s.holes)
	attr.Parent = s.parent
	attr.Key = s.entry.Key
	attr.Target = s.entry.Target
	return attr
}

func (s *storedNode) Attr(context.Context) (Attr, error) { return s.attr(), nil }

// entriesFrom returns the folder's entries that do not sort before a name.
func (s *storedNode) entriesFrom(ctx context.Context, name string) (entries []listing.Entry, found bool, err error) {
	if s.entry.Kind != listing.Folder {
		return nil, false, syscall.ENOTDIR
	}
	entries, err = s.ns.cfg.Folders.Folder(ctx, s.entry.Key)
	i, found := slices.BinarySearchFunc(entries, name, func(e listing.Entry, name string) int { return strings.Compare(e.Name, name) })
	return entries[i:], found, err
}

func (s *storedNode) Lookup(ctx context.Context, name string) (Node, Attr, error) {
	entries, found, err := s.entriesFrom(ctx, name)
	switch {
	case err != nil:
		return nil, Attr{}, err
	case !found:
		return nil, Attr{}, syscall.ENOENT
	case entries[0].Kind == listing.Folder && s.depth >= listing.MaxDepth:
		return nil, Attr{}, syscall.ENAMETOOLONG
	}
	child := &storedNode{ns: s.ns, entry: entries[0], parent: s.ID().Ino, stored: s.stored, depth: s.depth + 1}
	if child.entry.Size >= mayBeSparse {
		// A file that cannot be reached keeps its entry, and fails when it is opened.
		file, _ := s.ns.cfg.Objects.Stat(ctx, child.entry.Key)
		child.holes = min(file.Holes, child.entry.Size)
	}
	return child, child.attr(), nil
}

func (s *storedNode) List(ctx context.Context, after string, visit func(Entry) error) error {
	entries, _, err := s.entriesFrom(ctx, after+"\x00")
	if err != nil {
		return err
	}
	ino := s.ID().Ino
	for _, e := range entries {
		if err := visit(Entry{Name: e.Name, Ino: pathIno(ino, e.Name), Kind: storedModes[e.Kind] & syscall.S_IFMT}); err != nil {
			return err
		}
	}
	return nil
}

func (s *storedNode) Open(ctx context.Context) (*content.Reader, error) {
	if kind := s.entry.Kind; kind == listing.Folder || kind == listing.Symlink {
		return nil, notFile(storedModes[kind])
	}
	key := digest.Key(s.entry.Key)
	reader, err := s.ns.cfg.Objects.OpenRecent(ctx, key)
	if err == nil && reader.Size() != s.entry.Size {
		return nil, errors.Join(fault.Damaged.Errorf("a folder's listing gives %s the wrong size", key), reader.Close())
	}
	return reader, err
}
