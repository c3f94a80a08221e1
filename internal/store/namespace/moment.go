package namespace

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/when"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/zeebo/xxh3"
)

// atFolder is the hidden folder of a tree's moments.
const atFolder = ".at"

// An Origin is a tree of names to show read-only: this host's, or a copy of another's.
type Origin struct {
	Tree func(context.Context) (*names.Tree, error)
	// Away reports whether its host is down or gone, and so does not drop the names of removed files.
	Away func() bool
}

func (ns *Namespace) ownOrigin() *Origin {
	return &Origin{Tree: func(context.Context) (*names.Tree, error) { return ns.cfg.Names, nil }, Away: func() bool { return false }}
}

// IsStored reports whether an inode of a moment has its content, if it is a file.
// One whose replicas do not answer may well have.
func (ns *Namespace) IsStored(ctx context.Context, n *names.Inode) bool {
	return !n.HasContent() || !n.Superseded() || ns.mayHave(ctx, n.Key)
}

func (ns *Namespace) mayHave(ctx context.Context, key digest.Key) bool {
	_, err := ns.cfg.Objects.Stat(ctx, key)
	return !IsMissing(err)
}

// MomentsChanged says that a tag or some content has gone, so that the watcher
// stops trusting the entries of moments.
func (ns *Namespace) MomentsChanged() {
	// No entry is trusted for longer than this.
	const remembered = 2 * time.Second
	if last := ns.momentRead.Load(); last != nil && time.Since(*last) < remembered {
		ns.notices.add(Notice{ID: ID{Ino: uint64(names.Root)}, Lingers: true})
		ns.Deliver()
	}
}

// An atNode is .at, which leads to any moment by its WHEN, and lists the tags.
type atNode struct {
	bareFolder
	ns     *Namespace
	origin *Origin
}

// shown returns a moment under one of its names. Each name has its own inode
// numbers, since the kernel allows a folder only one path.
func (a atNode) shown(name string, at names.Stamp) *shownTree {
	salt := pathIno(a.ino, name) ^ uint64(at)
	return &shownTree{ns: a.ns, origin: a.origin, at: at, salt: salt, parent: a.ino}
}

func (a atNode) Lookup(ctx context.Context, name string) (Node, Attr, error) {
	if when.IsAgo(name) {
		return nil, Attr{}, fault.NotFound.Errorf("%s/%s would be another moment at each look; give a time or a tag", atFolder, name)
	}
	tree, err := a.origin.Tree(ctx)
	if err != nil {
		return nil, Attr{}, err
	}
	moment, err := tree.History().Find(name)
	if errors.Is(err, fault.Invalid) {
		err = fault.NotFound.Errorf("%s", err.Error())
	}
	if err != nil {
		return nil, Attr{}, err
	}
	return a.shown(name, moment.Stamp()).top(ctx)
}

func (a atNode) List(ctx context.Context, after string, visit func(Entry) error) error {
	tree, err := a.origin.Tree(ctx)
	if err != nil {
		return err
	}
	return tree.Tags().Each(after, func(tag names.Tag) error {
		return visit(Entry{Name: tag.Name, Ino: a.shown(tag.Name, tag.Stamp).number(names.Root), Kind: syscall.S_IFDIR})
	})
}

// A shownTree is a moment of an origin, or its present.
type shownTree struct {
	ns     *Namespace
	origin *Origin
	at     names.Stamp
	// salt makes the inode numbers, and parent is that of the folder above the top.
	salt, parent uint64
}

func (t *shownTree) view(ctx context.Context) (names.View, error) {
	tree, err := t.origin.Tree(ctx)
	if err != nil {
		return names.View{}, err
	}
	return tree.ViewAt(t.at), nil
}

func (t *shownTree) number(ino names.Ino) uint64 {
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], uint64(ino))
	return pathInos | xxh3.HashSeed(b[:], t.salt)>>3
}

func (t *shownTree) top(ctx context.Context) (Node, Attr, error) {
	return t.find(ctx, func(v names.View) (names.Inode, error) { return v.Get(names.Root) })
}

// find returns the node of the inode that read gives, unless the tree leaves it out.
func (t *shownTree) find(ctx context.Context, read func(names.View) (names.Inode, error)) (Node, Attr, error) {
	t.ns.momentRead.Store(new(time.Now()))
	view, err := t.view(ctx)
	if err != nil {
		return nil, Attr{}, err
	}
	n, err := read(view)
	if err != nil {
		return nil, Attr{}, err
	}
	if !t.shows(ctx, &n) {
		return nil, Attr{}, syscall.ENOENT
	}
	attr := inodeAttr(&n)
	attr.Ino = t.number(n.Ino)
	attr.Parent = t.number(names.Ino(attr.Parent))
	attr.Stability, attr.EntryStability = Shared, Shared
	if n.Ino == names.Root {
		attr.Parent = t.parent
		attr.Nlink = uint32(2 + n.Subfolders)
	}
	return &shownNode{t, n.Ino, attr}, attr, nil
}

// shows reports whether an inode is anything but a file without content.
func (t *shownTree) shows(ctx context.Context, n *names.Inode) bool {
	if !n.HasContent() {
		return !n.IsFile()
	}
	if t.origin.Away() {
		return t.ns.mayHave(ctx, n.Key)
	}
	return t.ns.IsStored(ctx, n)
}

// A shownNode is an inode of a shownTree. A file that gets other content is another node.
type shownNode struct {
	tree *shownTree
	ino  names.Ino
	// attr is as it was when the node was found.
	attr Attr
}

func (s *shownNode) ID() ID { return ID{Ino: s.attr.Ino, Key: s.attr.Key} }

func (s *shownNode) Attr(ctx context.Context) (Attr, error) {
	_, attr, err := s.tree.find(ctx, func(v names.View) (names.Inode, error) { return v.Get(s.ino) })
	if err == nil && attr.Key != s.attr.Key {
		err = syscall.ENOENT
	}
	if err != nil {
		return s.attr, err
	}
	return attr, nil
}

func (s *shownNode) Lookup(ctx context.Context, name string) (Node, Attr, error) {
	t := s.tree
	node, attr, err := t.find(ctx, func(v names.View) (names.Inode, error) { return v.Lookup(names.Link{Parent: s.ino, Name: name}) })
	if IsMissing(err) && s.ino == names.Root && t.at == names.Present && name == atFolder {
		node = atNode{bareFolderAt(s.attr.Ino, atFolder), t.ns, t.origin}
		attr, err = node.Attr(ctx)
	}
	return node, attr, err
}

func (s *shownNode) List(ctx context.Context, after string, visit func(Entry) error) error {
	view, err := s.tree.view(ctx)
	if err != nil {
		return err
	}
	return view.EachAfter(s.ino, after, func(e names.Entry) error {
		if e.Kind == syscall.S_IFREG {
			n, err := view.Get(e.Ino)
			if IsMissing(err) || err == nil && !s.tree.shows(ctx, &n) {
				return nil
			}
			if err != nil {
				return err
			}
		}
		return visit(Entry{Name: e.Name, Ino: s.tree.number(e.Ino), Kind: e.Kind})
	})
}

func (s *shownNode) Xattrs(ctx context.Context) (Xattrs, error) {
	view, err := s.tree.view(ctx)
	if err != nil {
		return Xattrs{}, err
	}
	n, err := view.Get(s.ino)
	return xattrsAt(view, &n), err
}

func (s *shownNode) Open(ctx context.Context) (*content.Reader, error) {
	if !s.attr.IsFile() {
		return nil, notFile(s.attr.Mode)
	}
	return s.tree.ns.cfg.Objects.OpenRecent(ctx, s.attr.Key)
}

// Reverted follows up the revert with a stamp, which the watcher did not make.
func (ns *Namespace) Reverted(stamp names.Stamp) error {
	defer ns.Deliver()
	return ns.cfg.Names.History().Touched(stamp, func(before, after *names.Inode) error {
		switch {
		case before == nil:
		case after == nil:
			ns.nameGone(before)
		default:
			moved := slices.ContainsFunc(before.Links, func(link names.Link) bool { return !slices.Contains(after.Links, link) })
			ns.notices.add(Notice{ID: ID{Ino: uint64(before.Ino)}, Lingers: moved})
		}
		ns.Deliver()
		return nil
	})
}
