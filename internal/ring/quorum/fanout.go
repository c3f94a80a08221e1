package quorum

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

type putAnswer = answer[*wire.Outcome]

// A fanOut is one attempt to bring a write to several zones. Where a machine
// fails or is slow, the next in the queue is its fallback.
type fanOut struct {
	*write
	view     *placement.View
	contexts map[wire.HostID]context.Context
	arrivals chan putAnswer
	receipt  receipt

	// A machine goes from queue to asked and waitingFor, by way of deferred if
	// it is here and the kind of record has its local copy made last.
	queue, deferred, asked, waitingFor []*placement.Member

	// first is how many of the queue are asked at once.
	first int

	held []*wire.Outcome
	// heldBy has the machines that took the write.
	heldBy   []*placement.Member
	failures []putAnswer
}

func (f *fanOut) awaitQuorum(ctx context.Context) ([]*wire.Outcome, error) {
	for range f.first {
		f.takeNext()
	}
	f.topUp()
	hedge := time.NewTicker(membership.HedgeDelay)
	defer hedge.Stop()
	for f.zonesHeld() < f.view.MinCopies || slices.ContainsFunc(f.waitingFor, f.mustAnswer) {
		if len(f.waitingFor) == 0 {
			if err := unreachable(f.failures); !errors.Is(err, fault.Unreachable) {
				return nil, err
			}
			return nil, f.view.TooFewZones(f.zonesHeld() + len(f.deferred))
		}
		select {
		case a := <-f.arrivals:
			f.waitingFor = without(f.waitingFor, a.from)
			switch fault.Of(a.err) {
			case "":
				f.held = append(f.held, a.value)
				f.heldBy = append(f.heldBy, a.from)
				f.noteFastest()
			case fault.Redirect, fault.Collision:
				return nil, a.err
			default:
				f.failures = append(f.failures, a)
				f.usable(a.from) // notes it if it is down by now
			}
		case <-hedge.C:
			f.peers.NoteStall(f.waitingFor...)
			if f.expected != nil {
				return nil, errSlow
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		f.topUp()
	}
	if !slices.ContainsFunc(f.heldBy, f.peers.IsLocal) {
		f.syncer.add(&f.receipt)
	}
	return f.held, nil
}

func (f *fanOut) zonesHeld() int { return placement.CountZones(f.heldBy, placement.Any) }

// mustAnswer reports whether the write waits for m even when it has its quorum.
// A full machine may have the only copy of what a removal is to make room of.
func (f *fanOut) mustAnswer(m *placement.Member) bool {
	return f.peers.IsLocal(m) || f.amends && m.Full() && !f.peers.Stalled(m.HostID)
}

// topUp calls on fallbacks until enough copies can be expected, and makes the
// deferred ones once they would be enough.
func (f *fanOut) topUp() {
	missing := func() int { return f.view.MinCopies - f.zonesHeld() - len(f.deferred) }
	for len(f.queue) > 0 && countPrompt(f.peers, f.waitingFor) < missing() {
		f.takeNext()
	}
	if missing() <= 0 {
		for _, m := range f.deferred {
			// The write waits for it anyway, and a new goroutine would grow its stack.
			f.noteAsked(m)
			f.ask(m)
		}
		f.deferred = nil
	}
}

func (f *fanOut) takeNext() {
	m := f.queue[0]
	f.queue = f.queue[1:]
	if f.peers.IsLocal(m) && f.table.Kind().LocalCopyLast {
		f.deferred = append(f.deferred, m)
	} else {
		f.launch(m)
	}
}

func (f *fanOut) launch(m *placement.Member) {
	f.noteAsked(m)
	f.outlived = true
	f.calls.Go(func() {
		loops.GrowStack()
		f.ask(m)
	})
}

func (f *fanOut) noteAsked(m *placement.Member) {
	f.asked = append(f.asked, m)
	f.waitingFor = append(f.waitingFor, m)
}

// ask sends the write to m, and adds its answer to the arrivals.
func (f *fanOut) ask(m *placement.Member) {
	ctx := f.contexts[m.HostID]
	if slices.Contains(f.unhurried, m) {
		ctx = wire.Unhurried(ctx)
	}
	expected := f.expected
	if f.peers.IsLocal(m) {
		// It comes last, when another host has confirmed the record.
		expected = nil
	}
	outcome, err := f.send(ctx, f.view, m, expected)
	if err == nil && !f.peers.IsLocal(m) {
		f.syncer.took(&f.receipt, m.HostID)
	}
	f.arrivals <- putAnswer{m, outcome, err}
}

// hint notes that the write missed a replica, so that the others hand it on.
func (f *fanOut) hint() {
	for _, m := range f.asked {
		f.hinted.Store(m.HostID, true)
	}
}

// letFinish leaves the remaining copies to go on by themselves. If too many
// do already, it waits for room, and rather than wait long leaves them to repair.
func (f *fanOut) letFinish(cancel context.CancelFunc) {
	// A full machine is no news, and no pass could make up for it.
	surprised := slices.ContainsFunc(f.failures, func(a putAnswer) bool { return !a.from.Full() })
	if surprised || len(f.asked) > f.first && !f.asked[len(f.asked)-1].Full() {
		f.hint()
	}
	if len(f.waitingFor) == 0 {
		cancel()
		return
	}
	const overhead = 16 << 10
	weight := int64(overhead)
	for _, rec := range f.records {
		weight = min(weight+int64(len(rec.GetBody())+len(rec.GetMeta())), stragglerBytes)
	}
	room := f.stragglers.TryAcquire(weight)
	if !room && countPrompt(f.peers, f.waitingFor) == len(f.waitingFor) {
		brief, done := context.WithTimeout(f.life, membership.HedgeDelay)
		room = f.stragglers.Acquire(brief, weight) == nil
		done()
	}
	if !room {
		f.peers.NoteStall(f.waitingFor...)
		f.hint()
		cancel()
		return
	}
	go func() {
		defer f.stragglers.Release(weight)
		defer cancel()
		for range f.waitingFor {
			a := <-f.arrivals
			if errors.Is(a.err, errUnexpected) && f.zonesHeld() >= f.view.MinCopies {
				// The write has succeeded, so a replica takes it whatever else it knows.
				_, a.err = f.send(f.contexts[a.from.HostID], f.view, a.from, nil)
			}
			if a.err != nil {
				f.hint()
			}
		}
	}()
}
