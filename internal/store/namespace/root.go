package namespace

import (
	"context"
	"encoding/binary"
	"slices"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// hiddenFolders are the read-only trees in the root, which are reachable but not listed.
var hiddenFolders = map[string]func(*Namespace) Node{
	".names": func(ns *Namespace) Node { return mirrorNode{ns, names.Root, 0} },
	storedFolders: func(ns *Namespace) Node {
		return foldersNode{bareFolder{ino: foldersIno, parent: rootIno, stability: Fixed}, ns}
	},
	hostsFolder: func(ns *Namespace) Node { return hostsNode{bareFolderAt(rootIno, hostsFolder), ns} },
	atFolder:    func(ns *Namespace) Node { return atNode{bareFolderAt(rootIno, atFolder), ns, ns.ownOrigin()} },
}

const rootIno = uint64(names.Root)

// A bareFolder is embedded by the hidden folders that have nothing but their entries.
type bareFolder struct {
	noXattrs
	ino, parent uint64
	stability   Stability
}

func bareFolderAt(parent uint64, name string) bareFolder {
	return bareFolder{ino: pathIno(parent, name), parent: parent, stability: Shared}
}

func (b bareFolder) ID() ID { return ID{Ino: b.ino} }

func (b bareFolder) Attr(context.Context) (Attr, error) {
	attr := storedAttr(b.ino, syscall.S_IFDIR|0o555, 0, 0, b.stability)
	attr.Parent = b.parent
	return attr, nil
}

func (bareFolder) Open(context.Context) (*content.Reader, error) { return nil, syscall.EISDIR }

// laterFolders are the hidden folders whose names an earlier release let users have.
var laterFolders = []string{atFolder, hostsFolder}

// RootKey returns the key that an entry stands for, if it does.
func RootKey(link names.Link) (digest.Key, bool) {
	if link.Parent != names.Root {
		return digest.Key{}, false
	}
	return digest.ParseKey(link.Name)
}

// Reserved reports whether an entry is a key or a hidden folder, and so cannot be a name.
func Reserved(link names.Link) bool {
	_, isKey := RootKey(link)
	return isKey || link.Parent == names.Root && hiddenFolders[link.Name] != nil
}

// IsReserved is Reserved, except for a name that a user made before a release
// took it. That stays the user's until it is moved or removed.
func (ns *Namespace) IsReserved(link names.Link) bool {
	if link.Parent != names.Root || !slices.Contains(laterFolders, link.Name) {
		return Reserved(link)
	}
	_, err := ns.cfg.Names.Lookup(link)
	return IsMissing(err)
}

func (ns *Namespace) lookupReserved(ctx context.Context, name string) (Node, Attr, error) {
	key, isKey := digest.ParseKey(name)
	if !isKey {
		folder := hiddenFolders[name](ns)
		attr, err := folder.Attr(ctx)
		// A hidden folder never goes, whatever changes in it.
		attr.EntryStability = Fixed
		return folder, attr, err
	}
	file, err := ns.cfg.Objects.StatRecent(ctx, key)
	if err != nil {
		return nil, Attr{}, err
	}
	node := keyNode{ns: ns, key: key, size: file.Size, holes: file.Holes, stored: file.Stored}
	return node, node.lastAttr(), nil
}

// EachKey visits the keys in the root, in the order of their IDs, until visit fails.
func (ns *Namespace) EachKey(ctx context.Context, visit func(digest.Key) error) error {
	for listed, err := range ns.cfg.Objects.List(ctx, nil, "") {
		if err == nil {
			err = visit(listed.Key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// KeyID returns the ID of a key in the root. Its inode number is the same on
// every host and after every restart.
func KeyID(key digest.Key) ID {
	return ID{Ino: keyInos | binary.BigEndian.Uint64(key[:])>>3, Key: key}
}

// A keyNode is a key in the root.
type keyNode struct {
	noXattrs
	ns                  *Namespace
	key                 digest.Key
	size, holes, stored int64
}

func (k keyNode) ID() ID { return KeyID(k.key) }

func (k keyNode) lastAttr() Attr {
	attr := storedAttr(k.ID().Ino, syscall.S_IFREG|0o444, k.size, k.stored, Shared)
	attr.Key = k.key
	attr.Blocks = blocksFor(k.size - k.holes)
	return attr
}

func (k keyNode) Attr(ctx context.Context) (Attr, error) {
	file, err := k.ns.cfg.Objects.StatRecent(ctx, k.key)
	if err == nil {
		k.stored = file.Stored
	}
	return k.lastAttr(), err
}

func (keyNode) Lookup(context.Context, string) (Node, Attr, error) {
	return nil, Attr{}, syscall.ENOTDIR
}

func (keyNode) List(context.Context, string, func(Entry) error) error { return syscall.ENOTDIR }

func (k keyNode) Open(ctx context.Context) (*content.Reader, error) {
	return k.ns.cfg.Objects.OpenRecent(ctx, k.key)
}
