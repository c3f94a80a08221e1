package membership

import (
	"context"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// Gossip is the roster as other hosts and the network see it. It implements wire.Membership.
type Gossip struct {
	*Roster
	live *Liveness
	turn turn
}

// NewGossip returns what brings the network's news to roster and live.
func NewGossip(roster *Roster, live *Liveness) *Gossip { return &Gossip{Roster: roster, live: live} }

// View implements wire.Membership.
func (g *Gossip) View() *wire.View { return g.Roster.View().Wire }

// LivenessChanged implements wire.Membership.
func (g *Gossip) LivenessChanged() {
	g.live.mu.Lock()
	defer g.live.mu.Unlock()
	g.live.changedAt = time.Now()
	loops.Wake(g.changed)
}

// Exchange merges the caller's view and returns the result.
func (g *Gossip) Exchange(_ context.Context, req *wire.ExchangeRequest) (*wire.View, error) {
	ours, theirs := g.View(), req.GetView()
	from := wire.HostID(req.GetFrom())
	if req.GetTakeTurn() && !g.turn.take(from, ours) {
		return nil, fault.Unreachable.Errorf("another host is joining through the same member")
	}
	g.turn.hear(from)
	// A host that was removed learns so from the answer, and is not listened to.
	if theirs.GetRing() == 0 || ours.Host(from).GetGone() {
		return ours, nil
	}
	if ours.Host(from) == nil && theirs.Host(from) != nil && theirs.GetRing() == ours.GetRing() {
		if err := CheckHostNameFree(theirs, theirs.Host(from)); err != nil {
			return nil, err
		}
	}
	if err := g.Merge(theirs); err != nil {
		return nil, err
	}
	return g.View(), nil
}
