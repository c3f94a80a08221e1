package dht

import (
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// selfSync is well past the time in which a host syncs unasked.
const selfSync = 10 * time.Second

// Sync returns when every write that this host has made is on a disk.
func (h *Host) Sync(ctx context.Context) error { return h.syncHosts(ctx, true) }

// SyncOthers is Sync for the other hosts alone. What this host writes next to
// its own disk cannot overtake what it wrote there before.
func (h *Host) SyncOthers(ctx context.Context) error { return h.syncHosts(ctx, false) }

func (h *Host) syncHosts(ctx context.Context, alsoSelf bool) error {
	start := time.Now()
	var hosts []wire.HostID
	h.peers.mu.Lock()
	for host := range h.peers.wroteAt {
		hosts = append(hosts, host)
	}
	h.peers.mu.Unlock()

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan error, len(hosts))
	for _, host := range hosts {
		go func() { results <- h.syncHost(ctx, host, start) }()
	}
	if alsoSelf {
		if err := h.group.Sync(); err != nil {
			return err
		}
	}
	// Every write is in minCopies zones, so that many less one may stay silent.
	spare := h.view.Load().minCopies - 1
	var failures []error
	var waited <-chan time.Time
	for left := len(hosts); left > 0; {
		if left+len(failures) <= spare && waited == nil {
			waited = time.After(h.graceForSync(hosts))
		}
		select {
		case err := <-results:
			if left--; err != nil {
				failures = append(failures, err)
			}
		case <-waited:
			left = 0
		}
	}
	if len(failures) > spare {
		return fault.Unreachable.Errorf("recent writes may not be on disk: %s", failures[0].Error())
	}
	return nil
}

// graceForSync is how long to wait for hosts whose sync is not needed.
func (h *Host) graceForSync(hosts []wire.HostID) time.Duration {
	if slices.ContainsFunc(hosts, func(host wire.HostID) bool { return h.stalled(&member{host: host}) }) {
		return 0
	}
	return patience
}

func (h *Host) syncHost(ctx context.Context, host wire.HostID, start time.Time) error {
	_, err := h.ring(host).Sync(ctx, &wire.Empty{})
	h.peers.mu.Lock()
	defer h.peers.mu.Unlock()
	wrote := h.peers.wroteAt[host]
	// A host that is silent for this long has synced by itself, or never will.
	if time.Since(wrote) > selfSync {
		err = nil
	}
	if err == nil && wrote.Before(start) {
		delete(h.peers.wroteAt, host)
	}
	return err
}
