// Package namespace has the rules of the filesystem: what a path leads to, what
// may be done there, and what opening, writing and closing a file mean. It needs
// no kernel and no mount.
//
// Everything is read through a [Node], and changed through an [Editor]. An open
// file is a draft that all its handles share, of which each close stores a version.
// Refusals are bare errnos. Nothing checks who asks, unless a [Caller] is consulted.
package namespace

import (
	"context"
	"errors"
	"iter"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// Objects keeps files by key. It reports a key that is not stored as fault.NotFound.
type Objects interface {
	Stat(ctx context.Context, key digest.Key) (record.File, error)
	OpenFile(ctx context.Context, key digest.Key) (*content.Reader, error)
	// StatRecent and OpenRecent may find a file for a moment after another host has removed it.
	StatRecent(ctx context.Context, key digest.Key) (record.File, error)
	OpenRecent(ctx context.Context, key digest.Key) (*content.Reader, error)
	List(ctx context.Context, prefix []byte, owner api.MachineRef) iter.Seq2[objects.Listed, error]
	Claim(ctx context.Context, draft *content.Draft) (*objects.Claim, error)
	PutAs(ctx context.Context, key digest.Key, draft *content.Draft) error
	Pin(key digest.Key, modified time.Time) error
	CloseDraft(draft *content.Draft)
}

// Trash removes files by key, with their names.
type Trash interface {
	Remove(ctx context.Context, key digest.Key) (record.File, []names.Moved, error)
	FollowRemoval(ctx context.Context, key digest.Key) (removed bool, err error)
}

// Folders gives the entries of a stored folder, in the order of their names.
type Folders interface {
	Folder(ctx context.Context, key digest.Key) ([]listing.Entry, error)
}

// A Syncer puts what has been written on disk: on all hosts, or on the others only.
type Syncer interface {
	Sync(ctx context.Context) error
	SyncOthers(ctx context.Context) error
}

// Config is what a Namespace stands on.
type Config struct {
	Names   *names.Tree
	Content *content.Store
	Objects Objects
	Trash   Trash
	Folders Folders
	Hosts   Hosts
	Disks   Syncer
	// SyncOnClose makes a close that stores a version wait for the disks.
	SyncOnClose bool
	Now         func() time.Time
	Log         *logrus.Logger
}

// A Namespace is one host's filesystem. A daemon has one, with or without a
// mount. It is safe for concurrent use.
type Namespace struct {
	cfg     Config
	open    openFiles
	orphans orphans
	notices notices
	// unnamed counts the files that were written under a key's name.
	unnamed atomic.Uint64
	// momentRead is when a node of a moment was last found.
	momentRead atomic.Pointer[time.Time]
	// releases are the handles that are being released in the background.
	// Those whose callers gave up go on only while patience lasts.
	releases     *loops.Workers
	patience     context.Context
	losePatience context.CancelFunc
}

// New returns the namespace of cfg.Names.
func New(cfg Config) *Namespace {
	ns := &Namespace{cfg: cfg, releases: loops.NewWorkers(cfg.Log)}
	ns.patience, ns.losePatience = context.WithCancel(context.Background())
	ns.open.byIno = map[names.Ino]*openFile{}
	ns.orphans.byIno = map[names.Ino]orphan{}
	return ns
}

// Resolve returns the node at a path from the root. It follows no symlink and
// refuses "..", so no path leads out of the ring.
func (ns *Namespace) Resolve(ctx context.Context, path string) (Node, Attr, error) {
	node := ns.Name(names.Root)
	attr, err := node.Attr(ctx)
	for name := range strings.SplitSeq(path, "/") {
		switch {
		case err != nil:
			return nil, Attr{}, err
		case !attr.IsFolder():
			err = syscall.ENOTDIR
		case name == "..":
			err = syscall.EINVAL
		case name != "" && name != ".":
			node, attr, err = node.Lookup(ctx, name)
		}
	}
	return node, attr, err
}

// IsOpen reports whether a file has a [Handle].
func (ns *Namespace) IsOpen(ino names.Ino) bool { return ns.open.find(ino) != nil }

// Sync puts every file that has been closed on disk.
func (ns *Namespace) Sync() error { return ns.cfg.Disks.Sync(context.Background()) }

// warn logs a failure that no caller is left to hear of.
func (ns *Namespace) warn(err error) {
	if err != nil {
		ns.cfg.Log.Warn(err)
	}
}

// Refusal returns the errno of a request that the rules do not allow, or else 0.
func Refusal(err error) syscall.Errno {
	errno, _ := err.(syscall.Errno) //nolint:errorlint // a wrapped errno is the disk's, not a refusal
	return errno
}

// IsMissing reports whether err says that a name or a key does not exist.
func IsMissing(err error) bool {
	return Refusal(err) == syscall.ENOENT || errors.Is(err, fault.NotFound)
}
