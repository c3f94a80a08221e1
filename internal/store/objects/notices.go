package objects

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	noticeBatch = 1024
	noticePause = 50 * time.Millisecond
	watchPause  = 250 * time.Millisecond
)

// Notices tells other hosts what this one removes and restores. Keys belong to
// the ring but names to hosts, so each host must take its own names away.
// A notice without keys says that earlier ones were lost.
type Notices struct {
	hosts *membership.Peers
	wake  chan struct{}

	mu      sync.Mutex // guards pending and owed
	pending *wire.Changes
	// owed has the hosts that a notice did not reach, with the restored keys that they missed.
	// A host finds removals by their tombstones, but no record tells a restore from a new write.
	owed map[wire.HostID]map[digest.Key]bool
}

// NewNotices returns notices for the other hosts. Run sends them.
func NewNotices(hosts *membership.Peers) *Notices {
	return &Notices{hosts: hosts, wake: make(chan struct{}, 1), pending: new(wire.Changes), owed: map[wire.HostID]map[digest.Key]bool{}}
}

func (n *Notices) add(key digest.Key, restored bool) {
	if !n.hosts.HasNetwork() {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if restored {
		n.pending.Restored = append(n.pending.Restored, key[:])
	} else {
		n.pending.Removed = append(n.pending.Removed, key[:])
		for _, missed := range n.owed {
			delete(missed, key)
		}
	}
	loops.Wake(n.wake)
}

// Run sends notices until ctx ends.
func (n *Notices) Run(ctx context.Context) {
	var sends sync.WaitGroup
	defer sends.Wait()
	for loops.Pause(ctx, noticePause) {
		select {
		case <-ctx.Done():
		case <-n.wake:
		case <-time.After(watchPause):
		}
		all, _ := n.hosts.List()
		n.mu.Lock()
		changes := n.pending
		n.pending = new(wire.Changes)
		for _, peer := range all {
			if missed := n.owed[peer.ID]; peer.State == api.Up && missed != nil {
				delete(n.owed, peer.ID)
				sends.Go(func() { n.sendOwed(ctx, peer.ID, missed) })
			}
			if !peer.Self && !isEmpty(changes) {
				sends.Go(func() { n.send(ctx, peer.ID, changes) })
			}
		}
		n.mu.Unlock()
	}
}

func (n *Notices) send(ctx context.Context, host wire.HostID, changes *wire.Changes) {
	for keys := range slices.Chunk(changes.GetRemoved(), noticeBatch) {
		n.deliver(ctx, host, &wire.Changes{Removed: keys})
	}
	for keys := range slices.Chunk(changes.GetRestored(), noticeBatch) {
		n.deliver(ctx, host, &wire.Changes{Restored: keys})
	}
}

// sendOwed tells a host to catch up on removals, and repeats the restores that it missed.
func (n *Notices) sendOwed(ctx context.Context, host wire.HostID, restored map[digest.Key]bool) {
	n.deliver(ctx, host, new(wire.Changes))
	changes := new(wire.Changes)
	for key := range restored {
		changes.Restored = append(changes.Restored, key[:])
	}
	n.send(ctx, host, changes)
}

// deliver keeps trying while the host is up; if that fails, the host is told later to catch up.
func (n *Notices) deliver(ctx context.Context, host wire.HostID, notice *wire.Changes) {
	const tries = 10
	for try := 0; try < tries && n.hosts.Up(host); try++ {
		if _, err := n.hosts.Upkeep(host).Changed(ctx, notice); err == nil || !loops.Pause(ctx, time.Second) {
			return
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.owed[host] == nil {
		n.owed[host] = map[digest.Key]bool{}
	}
	for _, key := range digest.KeysOf(notice.GetRestored()) {
		n.owed[host][key] = true
	}
}

func isEmpty(changes *wire.Changes) bool {
	return len(changes.GetRemoved())+len(changes.GetRestored()) == 0
}
