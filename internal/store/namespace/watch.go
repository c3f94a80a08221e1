package namespace

import (
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// A Notice says that what was known of a node is out of date.
type Notice struct {
	ID ID
	// Lingers says that an entry has gone, and that the watcher may not learn so from
	// its node: that is open, has another entry, or is of a kind that is not asked.
	Lingers bool
}

// A Watcher caches what the namespace has told it, as a mount's kernel does.
type Watcher interface {
	// Invalidate hears of a change that the watcher did not make. For a key,
	// that is its removal. It must not wait, nor call the namespace.
	Invalidate(Notice)
	// AwaitVisible waits, briefly, until what the watcher has heard shows.
	AwaitVisible()
}

// notices wait here until the change that caused them is over, so that no
// write calls the watcher.
type notices struct {
	watcher atomic.Pointer[Watcher]
	// mu is held while notices are handed over. Whoever finds none waiting
	// can therefore count on their own having arrived.
	mu      sync.Mutex
	waiting []Notice
	// due says that a delivery is about to be made.
	due atomic.Bool
}

func (n *notices) add(notice Notice) {
	if n.watcher.Load() == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	// Changes come in runs in a few folders, so most repeats are among the latest.
	const latest = 32
	if !slices.Contains(n.waiting[max(len(n.waiting)-latest, 0):], notice) {
		n.waiting = append(n.waiting, notice)
	}
}

func (n *notices) changed(ino names.Ino) { n.add(Notice{ID: ID{Ino: uint64(ino)}}) }

func (n *notices) foldersChanged(file *names.Inode) {
	for _, link := range file.Links {
		if link.InMount() {
			n.changed(link.Parent)
		}
	}
}

// Watch makes w the one watcher, and returns the editor for its own changes.
// It hears of their side effects, such as a withdrawn key, only from [Namespace.Deliver].
func (ns *Namespace) Watch(w Watcher) *Editor {
	ns.notices.watcher.Store(&w)
	return &Editor{ns: ns, watched: true}
}

// Deliver hands the watcher the notices that are waiting.
func (ns *Namespace) Deliver() {
	n := &ns.notices
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, notice := range n.waiting {
		(*n.watcher.Load()).Invalidate(notice)
	}
	n.waiting = nil
}

// deliverSoon is Deliver after a pause, in which further notices gather.
func (ns *Namespace) deliverSoon() {
	const pause = 20 * time.Millisecond
	if ns.notices.watcher.Load() == nil || ns.notices.due.Swap(true) {
		return
	}
	ns.releases.Spawn(func() {
		time.Sleep(pause)
		ns.notices.due.Store(false)
		ns.Deliver()
	})
}

// AwaitVisible waits until the changes so far show in the mount, if there is one.
func (ns *Namespace) AwaitVisible() {
	ns.Deliver()
	if w := ns.notices.watcher.Load(); w != nil {
		(*w).AwaitVisible()
	}
}

// Gone hears that a key is no longer stored, and that these names went with it.
func (ns *Namespace) Gone(key digest.Key, files []names.Moved) {
	ns.notices.add(Notice{ID: KeyID(key)})
	ns.Deliver()
	ns.MomentsChanged()
	for _, file := range files {
		ns.nameGone(&file.Inode)
		ns.Deliver()
	}
}

// Back hears that these names have returned from the trash.
func (ns *Namespace) Back(files []names.Moved) {
	for _, file := range files {
		if f := ns.open.find(file.Ino); f != nil {
			f.stale.Store(false)
		}
		ns.notices.changed(file.Ino)
		ns.notices.foldersChanged(&file.Inode)
		ns.Deliver()
	}
}

// nameGone follows up an inode whose entries went without the watcher's knowing.
func (ns *Namespace) nameGone(file *names.Inode) {
	f := ns.open.find(file.Ino)
	if f != nil {
		f.stale.Store(true)
	}
	ns.notices.foldersChanged(file)
	ns.notices.add(Notice{ID: ID{Ino: uint64(file.Ino)}, Lingers: f != nil || ns.misleads(file)})
}

// misleads reports whether the watcher may act on the entries of an inode that has gone, without asking
// about it. It opens a pipe itself, follows a folder's entries, and refuses what does not suit a kind.
func (ns *Namespace) misleads(gone *names.Inode) bool {
	kind := gone.Mode & syscall.S_IFMT
	if kind != syscall.S_IFREG && kind != syscall.S_IFLNK {
		return true
	}
	return slices.ContainsFunc(gone.Links, func(link names.Link) bool {
		successor, err := ns.cfg.Names.Lookup(link)
		return err == nil && successor.Mode&syscall.S_IFMT != kind
	})
}

// noticing calls change, and gives notice of the inodes that it takes from these entries.
func (ns *Namespace) noticing(change func() error, links ...names.Link) error {
	var before []names.Inode
	for _, link := range links {
		if n, err := ns.cfg.Names.Lookup(link); err == nil {
			before = append(before, n)
		}
	}
	if err := change(); err != nil {
		return err
	}
	for _, n := range before {
		ns.entryGone(&n)
	}
	return nil
}

// entryGone follows up an inode that has lost an entry without the watcher's knowing.
func (ns *Namespace) entryGone(n *names.Inode) {
	if _, err := ns.cfg.Names.Get(n.Ino); IsMissing(err) {
		ns.nameGone(n)
		return
	}
	ns.notices.add(Notice{ID: ID{Ino: uint64(n.Ino)}, Lingers: true})
}
