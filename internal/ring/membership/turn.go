package membership

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	// turnSilence is how long a newcomer that has died keeps the next one waiting,
	// and longestTurn how long one does that is alive but stuck.
	turnSilence = 3 * time.Second
	longestTurn = 2 * time.Minute
	// A newcomer asks for the turn, and renews it, this often.
	turnInterval = 250 * time.Millisecond
)

// A turn lets newcomers see the ring one at a time. Those that saw the same
// ring would choose the same gaps in it, and leave it uneven.
type turn struct {
	mu           sync.Mutex // guards the rest
	newcomer     wire.HostID
	taken, heard time.Time
}

// take gives a newcomer the turn, unless another has it that is not yet in the view.
func (t *turn) take(newcomer wire.HostID, view *wire.View) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	lasts := time.Since(t.heard) < turnSilence && time.Since(t.taken) < longestTurn && view.Host(t.newcomer) == nil
	if lasts && newcomer != t.newcomer {
		return false
	}
	t.newcomer = newcomer
	t.taken = time.Now()
	t.heard = t.taken
	return true
}

// hear renews the turn if this host has it.
func (t *turn) hear(host wire.HostID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if host == t.newcomer {
		t.heard = time.Now()
	}
}

// A Newcomer is a host that joins through one member, in turn with others.
type Newcomer struct {
	Self wire.HostID
	// Exchange calls the member.
	Exchange func(context.Context, *wire.ExchangeRequest) (*wire.View, error)
}

func (n Newcomer) ask(ctx context.Context, takeTurn bool) (*wire.View, error) {
	return n.Exchange(ctx, &wire.ExchangeRequest{From: uint64(n.Self), View: &wire.View{Protocol: wire.Protocol}, TakeTurn: takeTurn})
}

// AwaitTurn returns the view in which to choose IDs. It waits for any number
// of other newcomers, but for a member that is silent only as long as patience.
func (n Newcomer) AwaitTurn(ctx context.Context, patience time.Duration) (*wire.View, error) {
	for heard := time.Now(); ; {
		view, err := n.ask(ctx, true)
		if !errors.Is(err, fault.Unreachable) {
			return view, err
		}
		// A member that is busy and one that is gone give the same kind of error.
		_, err = n.ask(ctx, false)
		if err == nil {
			heard = time.Now()
		} else if time.Since(heard) > patience {
			return nil, err
		}
		if !loops.Pause(ctx, turnInterval) {
			return nil, ctx.Err()
		}
	}
}

// KeepTurn renews the turn until the member knows this host, or ctx ends.
func (n Newcomer) KeepTurn(ctx context.Context) {
	for start := time.Now(); time.Since(start) < longestTurn && loops.Pause(ctx, turnInterval); {
		if view, err := n.ask(ctx, false); err == nil && view.Host(n.Self) != nil {
			return
		}
	}
}
