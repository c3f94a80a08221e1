// Package gc finds what nothing needs any more. A Pruner moves such files to
// the trash. A Collector empties the trash and frees fragments, by mark and
// sweep: removing a file does not update its fragments, so a crash cannot leave
// them half updated.
package gc

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	// A collection runs shortly after something became garbage, and in any case this often.
	collectInterval = time.Hour
	collectDelay    = 300 * time.Millisecond
	firstCollection = 3 * time.Second
	maxCollectRetry = 30 * time.Second
	// restFactor keeps collections and prunes, which go through every record, to a small part of the time.
	restFactor = 20
)

// A Collector gives space back on all hosts.
type Collector struct {
	Hosts *membership.Peers
	// Garbage rings when there is something to collect.
	Garbage *loops.Alarm
	Workers *loops.Workers

	running sync.Mutex
}

// Run collects in the background until ctx ends.
func (c *Collector) Run(ctx context.Context) {
	// A crash may have left fragments that no record needs.
	c.Garbage.Set(firstCollection)
	retry := time.Second
	for c.Garbage.Wait(ctx) && loops.Pause(ctx, collectDelay) {
		c.Garbage.Set(collectInterval)
		start := time.Now()
		result, err := c.collect(ctx, false)
		c.Workers.Warn(err, "space cannot be given back")
		if err != nil || result.postponed || result.inUse {
			c.Garbage.Set(retry)
			retry = min(2*retry, maxCollectRetry)
		} else {
			retry = time.Second
		}
		loops.Pause(ctx, min(restFactor*time.Since(start), maxCollectRetry))
	}
}

// Collect empties the trash and gives back all the space that it can, now.
func (c *Collector) Collect(ctx context.Context) (api.Collected, error) {
	result, err := c.collect(ctx, true)
	if err == nil && (result.inUse || result.postponed) {
		// A file that was closed a moment ago, or a ring that changed, is no longer in the way.
		earlier := result.freed
		result, err = c.collect(ctx, true)
		result.freed += earlier
	}
	collected := api.Collected{FreedBytes: max(result.freed, 0)}
	if result.postponed {
		collected.Warnings = append(collected.Warnings, "the fragments of large files stay until every host and disk is up, since one that is away may need them")
	}
	if result.postponed || result.inUse {
		c.Garbage.Set(0)
	}
	return collected, err
}

// A collection is the outcome of one round.
type collection struct {
	freed int64
	// inUse says that writes which no record needs are still leased, and
	// postponed that it could not be told which are needed.
	inUse, postponed bool
}

func (c *Collector) collect(ctx context.Context, everything bool) (result collection, err error) {
	c.running.Lock()
	defer c.running.Unlock()
	hosts, version := c.Hosts.ListUp()
	surveys, err := membership.AskUpkeep(c.Hosts, hosts, func(_ int, host wire.UpkeepServer) (*wire.SurveyReply, error) {
		return host.Survey(ctx, &wire.SurveyRequest{Everything: everything})
	})
	if err != nil {
		return result, err
	}
	dead, inUse, err := c.findDead(ctx, hosts, surveys)
	if err != nil {
		return result, err
	}
	result.inUse = inUse
	// A host that was not asked may hold a record or a lease.
	if _, now := c.Hosts.List(); len(dead) > 0 && (version == 0 || now != version) {
		dead = nil
		result.postponed = true
	}
	sweeps, err := membership.AskUpkeep(c.Hosts, hosts, func(_ int, host wire.UpkeepServer) (*wire.SweepReply, error) {
		return host.Sweep(ctx, &wire.SweepRequest{Dead: dead, Thorough: everything})
	})
	for i, sweep := range sweeps {
		if sweep != nil {
			result.freed += surveys[i].GetDiskBytes() - sweep.GetDiskBytes()
		}
	}
	return result, err
}

// findDead returns the writes that reference fragments and that nothing needs. Each
// step ends on all hosts before the next begins on any: a write that was
// surveyed had its lease by then, so it either has a record when they are
// marked, or has been busy since.
func (c *Collector) findDead(ctx context.Context, hosts []membership.Peer, surveys []*wire.SurveyReply) (dead []uint64, inUse bool, err error) {
	unneeded := map[uint64]bool{}
	for _, survey := range surveys {
		for _, write := range survey.GetWrites() {
			unneeded[write] = true
		}
	}
	mark := func(call func(int, wire.UpkeepServer) (*wire.Writes, error)) error {
		if len(unneeded) == 0 {
			return nil
		}
		lists, err := membership.AskUpkeep(c.Hosts, hosts, call)
		for _, list := range lists {
			for _, write := range list.GetWrites() {
				delete(unneeded, write)
			}
		}
		return err
	}
	if err := mark(func(_ int, host wire.UpkeepServer) (*wire.Writes, error) { return host.Mark(ctx, &wire.Empty{}) }); err != nil {
		return nil, false, err
	}
	unmarked := len(unneeded)
	err = mark(func(i int, host wire.UpkeepServer) (*wire.Writes, error) {
		return host.Busy(ctx, &wire.BusyRequest{Session: surveys[i].GetSession(), Tick: surveys[i].GetTick()})
	})
	return slices.Collect(maps.Keys(unneeded)), len(unneeded) < unmarked, err
}
