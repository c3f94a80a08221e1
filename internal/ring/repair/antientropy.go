// Package repair brings copies to where they belong, and heals damaged ones.
//
// In an [AntiEntropy] pass a host pushes what it holds to the other replicas,
// and drops what it should not hold once they have it on disk. Rebalancing,
// hinted handoff and repair are all that one pass. A [Scrubber] verifies this
// host's copies, and replaces those that are damaged.
package repair

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	// A pass runs when something has changed, and otherwise this often, for
	// copies that went missing without this host knowing.
	passInterval = time.Minute
	retryMin     = 250 * time.Millisecond
	retryMax     = 10 * time.Second
)

// AntiEntropy runs this host's passes.
type AntiEntropy struct {
	life     context.Context
	peers    *membership.Peers
	reader   *quorum.Reader
	machines *machine.Set
	throttle *rate.Limiter

	// unfinished is set when a pass that was asked for left something to do.
	unfinished atomic.Bool
	// pending is what the last pass left to do, or the running one has yet to do.
	pending, copied atomic.Int64
	begun           atomic.Int64 // counts passes

	mu         sync.Mutex // one pass at a time; guards what follows
	last       *wire.PassReply
	lastNumber int64
	// spilled has the state of each spill that the last pass found nothing left of.
	spilled map[uint64]bool
}

// NewAntiEntropy returns passes that end with life, and send other hosts at
// most bytesPerSecond, unless that is 0.
func NewAntiEntropy(life context.Context, reader *quorum.Reader, machines *machine.Set, bytesPerSecond int64) *AntiEntropy {
	a := &AntiEntropy{life: life, peers: reader.Peers, reader: reader, machines: machines, throttle: rate.NewLimiter(rate.Inf, 0)}
	if bytesPerSecond > 0 {
		a.throttle = rate.NewLimiter(rate.Limit(bytesPerSecond), throttleBurst)
	}
	return a
}

// Progress counts the copies that are still to make or move, and those that were.
func (a *AntiEntropy) Progress() (pending, copied int64) {
	return max(a.pending.Load(), 0), a.copied.Load()
}

// Run makes a pass when the ring has changed, and every so often.
func (a *AntiEntropy) Run(changed <-chan struct{}) {
	ticker := time.NewTicker(retryMin)
	defer ticker.Stop()
	due := time.Now()
	retry := retryMin
	givenUp := 0
	for {
		select {
		case <-a.life.Done():
			return
		case <-changed:
			due = time.Now()
			retry = retryMin
		case <-ticker.C:
		}
		if count := a.peers.TrackDown(a.peers.View()); count != givenUp {
			givenUp = count
			due = time.Now()
		}
		asked := a.unfinished.Swap(false)
		if soon := time.Now().Add(2 * membership.HedgeDelay); asked && soon.Before(due) {
			due = soon
		}
		if time.Now().Before(due) {
			continue
		}
		if result, err := a.freshPass(a.life); err != nil || result.GetUnfinished() > 0 {
			due = time.Now().Add(retry)
			retry = min(2*retry, retryMax)
			continue
		}
		retry = retryMin
		due = time.Now().Add(passInterval)
		if a.peers.SinceChange() <= membership.ChurnTime {
			// A host that hears the news late goes on writing to the wrong places.
			due = time.Now().Add(membership.ChurnTime / 3)
		}
	}
}

// Pass makes a pass that was asked for. Run soon takes up what it leaves undone.
func (a *AntiEntropy) Pass(ctx context.Context) (*wire.PassReply, error) {
	result, err := a.freshPass(ctx)
	if err != nil || result.GetUnfinished() > 0 {
		a.unfinished.Store(true)
	}
	if err != nil && a.life.Err() != nil {
		err = fault.Unreachable.Errorf("a host is shutting down")
	}
	return result, err
}

// freshPass returns the result of a whole pass that began after the call.
func (a *AntiEntropy) freshPass(ctx context.Context) (*wire.PassReply, error) {
	// Whoever asked for the pass, it must not hold up a shutdown.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(a.life, cancel)()
	asked := a.begun.Load()
	a.mu.Lock()
	defer a.mu.Unlock()
	for a.lastNumber <= asked {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		number := a.begun.Add(1)
		v := a.peers.View()
		result, err := a.pass(ctx, v)
		switch {
		case err == nil:
			a.last, a.lastNumber = result, number
			a.pending.Store(result.GetUnfinished() + result.GetWaiting())
		case fault.Of(err) != fault.Redirect:
			return nil, err
		case a.peers.View() == v:
			loops.Pause(ctx, 5*time.Millisecond)
		}
	}
	return a.last, nil
}

func (a *AntiEntropy) pass(ctx context.Context, v *placement.View) (*wire.PassReply, error) {
	p, err := a.makePlan(ctx, v)
	if err != nil {
		return nil, err
	}
	result := &wire.PassReply{View: v.Fingerprint, Waiting: p.waiting}
	a.pending.Store(p.estimate())
	defer loops.GiveWay()()
	spilled := map[uint64]bool{}
	for _, t := range p.tasks {
		// The summaries of a spill always differ, so only a change to them calls for another look.
		state, isSpill := t.spillState()
		if isSpill && a.spilled[state] {
			spilled[state] = true
			continue
		}
		err := t.run(ctx)
		if err != nil && !a.machines.Has(t.from) {
			// The machine has left the ring meanwhile, and its store is closed.
			err = placement.ErrRedirect
		}
		if fault.Of(err) == fault.Redirect || ctx.Err() != nil {
			// A pass that was cut short must never read as one with nothing left to do.
			return nil, cmp.Or(ctx.Err(), err)
		}
		if err != nil {
			t.left = max(t.estimate, 1)
			result.Problem, result.ProblemKind = err.Error(), string(fault.Of(err))
			a.machines.Log.WithError(err).Debugf("machine %q cannot hand on its records", t.from.Name)
		}
		if isSpill && t.left == 0 {
			spilled[state] = true
		}
		result.Unfinished += t.left
	}
	a.spilled = spilled
	return result, ctx.Err()
}

// Estimate works out how many copies a pass would make or move, without doing it.
func (a *AntiEntropy) Estimate(ctx context.Context, v *placement.View) (int64, error) {
	p, err := a.makePlan(ctx, v)
	return p.estimate(), err
}

// IfSoleCopies calls do, with no pass running, if this host is a ring of one
// zone whose records are all in place. No record then has a second copy.
func (a *AntiEntropy) IfSoleCopies(ctx context.Context, do func(*placement.View) error) error {
	if !a.mu.TryLock() {
		return nil
	}
	defer a.mu.Unlock()
	v := a.peers.View()
	if !v.Steady || v.All.Zones() > 1 || v.Wire.Shared() || a.peers.DownZones(v) > 0 {
		return nil
	}
	if p, err := a.makePlan(ctx, v); err != nil || len(p.tasks) > 0 {
		return nil //nolint:nilerr // there will be another time
	}
	return do(v)
}
