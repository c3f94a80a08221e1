package gc

import (
	"context"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/copies"
	"github.com/ipfsring/ipfsring/internal/store/folder"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// pruneRound bounds the candidates in memory. Each round reads all stored folders.
const pruneRound = 250_000

// A Pruner moves to the trash the files that nothing leads to.
type Pruner struct {
	Hosts   *membership.Peers
	Copies  *copies.Cache
	Files   *objects.Catalog
	Trash   *objects.Trash
	Folders *folder.Reader
	// Now gives removals their time, and SteadyNow tells how old a file is.
	Now, SteadyNow func() time.Time
}

// Prune moves to the trash what was only ever written under names that are now
// gone, and reports each such file. Folders in the trash keep their files, so
// that restoring one brings back a whole folder.
func (p *Pruner) Prune(ctx context.Context, req api.PruneRequest, report func(objects.Listed) error) error {
	row := func(removed objects.Removed) error { return report(removed.Listed) }
	c, err := p.newCandidates(true, req.OlderThan)
	if err != nil {
		return err
	}
	for file, err := range p.Files.List(ctx, nil, "") {
		if err != nil {
			return err
		}
		// A file that was stored or restored lately has not been without names for longer.
		recent := req.OlderThan > 0 && file.Latest() > record.Stamp(max(p.SteadyNow().Add(-req.OlderThan).UnixMilli(), 0))
		if !file.IsPinned() && !recent {
			c.add(file)
		}
		if len(c.files) < pruneRound {
			continue
		}
		if err := c.remove(ctx, req.DryRun, row); err != nil {
			return err
		}
		c, err = p.newCandidates(true, req.OlderThan)
		if err != nil {
			return err
		}
	}
	return c.remove(ctx, req.DryRun, row)
}

// Run prunes, now and then until ctx ends, what has had no name for some time.
func (p *Pruner) Run(ctx context.Context, olderThan time.Duration) {
	interval := min(max(olderThan/8, time.Second), time.Hour)
	workers := p.Files.Workers
	for wait := min(interval, time.Minute); loops.Pause(ctx, wait); {
		start := time.Now()
		pruned := 0
		err := p.Prune(ctx, api.PruneRequest{OlderThan: olderThan}, func(objects.Listed) error {
			pruned++
			return nil
		})
		workers.Warn(err, "--prune-after cannot prune")
		if pruned > 0 {
			workers.Log.WithField("files", pruned).Info("--prune-after moved files to the trash")
		}
		wait = max(interval, restFactor*time.Since(start))
	}
}

// RemoveFolder moves a stored folder to the trash with all that is in it, except
// what a name, a tag or another stored folder leads to. It reports each file that goes,
// and returns how many stay.
//
// The folder goes first, so that none is listed while it lacks files. It may be
// in the trash already, which lets a removal that was cut short go on.
func (p *Pruner) RemoveFolder(ctx context.Context, top digest.Key, dryRun bool, row func(objects.Removed) error) (spared int64, err error) {
	c, err := p.newCandidates(false, 0)
	if err != nil {
		return 0, err
	}
	err = p.Folders.Walk(ctx, top, func(file objects.Listed) bool {
		if file.Live() {
			c.add(file)
		}
		return true
	})
	if err != nil {
		return 0, err
	}
	if len(c.files) == 0 {
		return 0, objects.NotStored(top)
	}
	spared = int64(len(c.files))
	err = c.remove(ctx, dryRun, func(removed objects.Removed) error {
		spared--
		return row(removed)
	})
	return spared, err
}
