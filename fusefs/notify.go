package fusefs

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/loops"
)

const (
	// maxKernelWait bounds a wait for the kernel, which may itself be waiting for a slow request.
	maxKernelWait = 2 * time.Second
	// lull is how long the mount must go without a request to count as idle.
	lull = 100 * time.Millisecond
	// maxDeferred bounds the entries that wait for that. Others go when they are next used.
	maxDeferred = 10_000
)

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
//
// A daemon that is killed while it waits for that lock cannot end, nor can the
// request that holds it. So where ESTALE will do, dropping waits for a lull.
type notifier struct {
	server *fuse.Server
	wake   chan struct{}
	stop   chan struct{}

	// inUse reports whether an entry leads to a name again.
	inUse func(dentry) bool
	// requested is set by each request.
	requested atomic.Bool

	mu              sync.Mutex
	queue, deferred []dentry
	// sent is closed when what is now in the queue has been dropped.
	sent chan struct{}
}

func (n *notifier) init(inUse func(dentry) bool) {
	n.inUse = inUse
	n.wake, n.stop, n.sent = make(chan struct{}, 1), make(chan struct{}), make(chan struct{})
}

func (n *notifier) close() { close(n.stop) }

// dropAttributes takes no lock in the kernel, so it is safe within a request.
func (n *notifier) dropAttributes(id nodeID) { n.server.InodeNotify(uint64(id), -1, 0) }

// fill gives the kernel a node's bytes. If that fails, it asks for them.
func (n *notifier) fill(id nodeID, data []byte) {
	if len(data) > 0 {
		n.server.InodeNotifyStoreCache(uint64(id), 0, data)
	}
}

// dropEntries returns a channel that is closed once they are gone.
func (n *notifier) dropEntries(entries ...dentry) <-chan struct{} {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue = append(n.queue, entries...)
	loops.Wake(n.wake)
	return n.sent
}

// forget asks the kernel to forget nodes that are not in use. Since Linux 6.18
// that takes no folder's lock; before, their entries have to be dropped.
func (n *notifier) forget(ids []uint64, entries []dentry) {
	if n.server.PruneNotify(ids) == fuse.ENOSYS {
		n.dropEntries(entries...)
	}
}

// dropEntriesLater is for entries whose nodes answer with ESTALE.
func (n *notifier) dropEntriesLater(entries ...dentry) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.deferred) == 0 {
		loops.Wake(n.wake)
	}
	if len(n.deferred) < maxDeferred {
		n.deferred = append(n.deferred, entries...)
	}
}

// dropDeferred drops entries until a request comes.
func (n *notifier) dropDeferred() {
	for !n.requested.Load() {
		n.mu.Lock()
		if len(n.deferred) == 0 {
			n.mu.Unlock()
			return
		}
		entry := n.deferred[0]
		n.deferred = n.deferred[1:]
		n.mu.Unlock()
		// It may be a new folder, and someone's working directory.
		if !n.inUse(entry) {
			n.server.EntryNotify(uint64(entry.parent), entry.name)
		}
	}
}

func (n *notifier) waitFor(done <-chan struct{}) {
	select {
	case <-done:
	case <-n.stop:
	case <-time.After(maxKernelWait):
	}
}

func (n *notifier) run() {
	var idle <-chan time.Time
	for {
		select {
		case <-n.stop:
			return
		case <-idle:
			n.dropDeferred()
		case <-n.wake:
		}
		n.mu.Lock()
		if idle = nil; len(n.deferred) > 0 {
			n.requested.Store(false)
			idle = time.After(lull)
		}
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
