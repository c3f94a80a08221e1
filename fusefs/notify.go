package fusefs

import (
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/files"
	"github.com/ipfsring/ipfsring/internal/names"
)

// maxKernelWait bounds a wait for the kernel, which may itself be waiting for a slow request.
const maxKernelWait = 2 * time.Second

// A dentry is a name in a folder, as the kernel caches it.
type dentry struct {
	parent nodeID
	name   string
}

// A notifier keeps the kernel's caches true.
//
// Dropping a dentry takes its folder's lock, which the request that caused the
// change may hold, so that is done apart from any request. Until then the
// node's attributes are already dropped, and asking for them gives ESTALE.
type notifier struct {
	server *fuse.Server
	wake   chan struct{}
	stop   chan struct{}

	mu    sync.Mutex
	queue []dentry
	// sent is closed when what is now in the queue has been dropped.
	sent chan struct{}
}

func (n *notifier) init() {
	n.wake, n.stop, n.sent = make(chan struct{}, 1), make(chan struct{}), make(chan struct{})
}

func (n *notifier) close() { close(n.stop) }

// dropAttributes takes no lock in the kernel, so it is safe within a request.
func (n *notifier) dropAttributes(id nodeID) { n.server.InodeNotify(uint64(id), -1, 0) }

// dropEntries returns a channel that is closed once they are gone.
func (n *notifier) dropEntries(entries ...dentry) <-chan struct{} {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue = append(n.queue, entries...)
	select {
	case n.wake <- struct{}{}:
	default:
	}
	return n.sent
}

func (n *notifier) waitFor(done <-chan struct{}) {
	select {
	case <-done:
	case <-n.stop:
	case <-time.After(maxKernelWait):
	}
}

func (n *notifier) run() {
	for {
		select {
		case <-n.stop:
			return
		case <-n.wake:
		}
		n.mu.Lock()
		queue, sent := n.queue, n.sent
		n.queue, n.sent = nil, make(chan struct{})
		n.mu.Unlock()
		for _, entry := range queue {
			// An entry that the kernel does not have needs no dropping.
			n.server.EntryNotify(uint64(entry.parent), entry.name)
		}
		close(sent)
	}
}

var _ files.Watcher = (*filesystem)(nil)

// Gone implements files.Watcher.
func (fs *filesystem) Gone(key digest.Key, moved []names.Moved) {
	id, entries := fs.nodes.removed(key)
	if id != 0 {
		fs.kernel.dropAttributes(id)
	}
	for _, file := range moved {
		entries = append(entries, fs.nameGone(file.Inode)...)
	}
	if len(entries) > 0 {
		fs.kernel.dropEntries(entries...)
	}
}

// nameGone handles a file whose names went without the kernel's knowing, and returns their entries.
func (fs *filesystem) nameGone(file names.Inode) (entries []dentry) {
	if f := fs.open.find(nodeID(file.Ino)); f != nil {
		f.stale.Store(true)
	}
	fs.kernel.dropAttributes(nodeID(file.Ino))
	for _, link := range file.Links {
		if link.InMount() {
			fs.kernel.dropAttributes(nodeID(link.Parent))
			entries = append(entries, dentry{nodeID(link.Parent), link.Name})
		}
	}
	return entries
}

// Back implements files.Watcher. The kernel caches no misses, so only folders' attributes are out of date.
func (fs *filesystem) Back(moved []names.Moved) {
	for _, file := range moved {
		if f := fs.open.find(nodeID(file.Ino)); f != nil {
			f.stale.Store(false)
		}
		fs.kernel.dropAttributes(nodeID(file.Ino))
		for _, link := range file.Links {
			if link.InMount() {
				fs.kernel.dropAttributes(nodeID(link.Parent))
			}
		}
	}
}

// Settle implements files.Watcher.
func (fs *filesystem) Settle() { fs.kernel.waitFor(fs.kernel.dropEntries()) }
