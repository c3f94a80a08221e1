package blobstore

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/disk"
	"github.com/ipfsring/ipfsring/internal/loops"
)

// An update must be on disk within two seconds. It waits at most syncInterval
// for a sync to start, and writers are held back so that the disk is never
// more than maxLag behind them. The disk counts as slow until it is measured.
const (
	syncInterval     = 500 * time.Millisecond
	maxLag           = 1250 * time.Millisecond
	eagerBacklog     = 32 << 20
	minTolerance     = 4 << 20
	initialTolerance = 8 << 20
	maxTolerance     = 2 << 30
)

// Sync returns when every update that has returned is on disk. Once the disk
// has failed a sync, Sync and every update fail until the group is reopened:
// the system may have dropped the pages, and a second try would not notice.
func (g *Group) Sync() error {
	g.mu.Lock()
	wanted := g.seq
	g.mu.Unlock()
	g.syncMu.Lock()
	defer g.syncMu.Unlock()

	g.mu.Lock()
	if g.synced >= wanted || g.failed != nil {
		defer g.mu.Unlock()
		return g.failed
	}
	next, backlog, sealed := g.currentCommit(), g.backlog, g.sealed
	files, dirs := slices.Collect(maps.Keys(g.unsynced)), slices.Collect(maps.Keys(g.newPacks))
	clear(g.unsynced)
	clear(g.newPacks)
	g.sealed = nil
	g.mu.Unlock()
	defer closeAll(sealed)

	start := time.Now()
	err := loops.Each(files, disk.File.Sync)
	if err == nil {
		err = loops.Each(dirs, g.fs.SyncDir)
	}
	if err == nil {
		// A disk that copies on write can refuse this when it is full. No sync
		// has failed then, so the next one may try again.
		if err := g.commits.fillSlot(next); err != nil {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.backlog -= backlog
			return err
		}
		err = g.commits.syncSlot(next)
	}
	if err != nil {
		g.fail(lostTrack(err))
		return g.Err()
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	g.synced = next.seq
	g.backlog -= backlog
	// A small and quick sync measures the disk's latency, not its speed.
	if took := time.Since(start); backlog >= g.eagerAt() || backlog >= minTolerance/2 && took > syncInterval {
		measured := int64(min(float64(backlog)*maxLag.Seconds()/took.Seconds(), maxTolerance))
		g.tolerance = max((g.tolerance+measured)/2, minTolerance)
	}
	return nil
}

// eagerAt is the backlog that starts a sync early. The caller holds mu.
func (g *Group) eagerAt() int64 { return min(eagerBacklog, g.tolerance/2) }

// currentCommit describes all that has been appended. The caller holds mu.
func (g *Group) currentCommit() commit {
	// Stores that are not there keep their last known end.
	next := commit{seq: g.seq, ends: maps.Clone(g.commits.last.ends)}
	for id, s := range g.stores {
		next.ends[id] = s.tip.end
	}
	return next
}

// pace starts a sync early when much is waiting, and holds the caller back
// while the disk is too far behind.
func (g *Group) pace() {
	for {
		g.mu.Lock()
		backlog, eagerAt, tolerance, failed := g.backlog, g.eagerAt(), g.tolerance, g.failed
		g.mu.Unlock()
		if backlog >= eagerAt {
			loops.Wake(g.syncSoon)
		}
		if backlog < tolerance || failed != nil {
			return
		}
		if g.manual || g.isClosing.Load() {
			// No loop syncs. The append that follows reports a failure.
			_ = g.Sync()
		} else {
			time.Sleep(2 * time.Millisecond)
		}
	}
}

func (g *Group) syncLoop(ctx context.Context) {
	ticker := time.NewTicker(syncInterval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-g.syncSoon:
		}
		err := g.Sync()
		if err != nil && !failing {
			g.report(err)
		}
		failing = err != nil
	}
}
