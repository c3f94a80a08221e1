package dht

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// Sync returns when every write that this host has made is on a disk.
func (h *Host) Sync(ctx context.Context) error { return h.syncHosts(ctx, true) }

// SyncOthers is Sync for the other hosts alone. What this host writes next to
// its own disk cannot overtake what it wrote there before.
func (h *Host) SyncOthers(ctx context.Context) error { return h.syncHosts(ctx, false) }

func (h *Host) syncHosts(ctx context.Context, alsoSelf bool) error {
	start := time.Now()
	hosts := h.journal.unsynced()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan error, len(hosts))
	for _, host := range hosts {
		go func() {
			_, err := h.ring(host).Sync(ctx, &wire.Empty{})
			if err == nil {
				h.journal.synced(host, start)
			}
			results <- err
		}()
	}
	if alsoSelf {
		if err := h.group.Sync(); err != nil {
			return err
		}
	}
	var failure error
	var waited <-chan time.Time
	for range hosts {
		if waited == nil && h.journal.safe(h.view.Load(), start) {
			waited = time.After(h.graceForSync(hosts))
		}
		select {
		case err := <-results:
			failure = cmp.Or(failure, err)
		case <-waited:
			return nil
		}
	}
	if failure != nil && !h.journal.safe(h.view.Load(), start) {
		return fault.Unreachable.Errorf("recent writes may not be on disk: %s", failure.Error())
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
