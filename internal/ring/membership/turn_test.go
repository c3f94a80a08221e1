package membership_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

const patience = 10 * time.Second

func newMember(t *testing.T) *membership.Gossip {
	r, _ := newRoster(t)
	return membership.NewGossip(r, membership.NewLiveness(1, nil, time.Now, 0))
}

func TestSlowNewcomersKeepTheirTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		member := newMember(t)
		var joins sync.WaitGroup
		var seen sync.Map
		for id := range uint64(4) {
			n := membership.Newcomer{Self: wire.HostID(10 + id), Exchange: member.Exchange}
			joins.Go(func() {
				view, err := n.AwaitTurn(t.Context(), patience)
				if _, again := seen.LoadOrStore(len(view.GetHosts()), true); again || err != nil {
					t.Errorf("two newcomers saw a ring of %d hosts (%v)", len(view.GetHosts()), err)
				}
				joins.Go(func() { n.KeepTurn(t.Context()) })
				time.Sleep(time.Minute)
				if err := member.Merge(viewOf(entry(10+id, 1))); err != nil {
					t.Error(err)
				}
			})
		}
		start := time.Now()
		joins.Wait()
		if took := time.Since(start); took > 4*time.Minute+2*time.Second {
			t.Errorf("four joins of a minute took %v", took)
		}
	})
}

func TestANewcomerThatNeverArrivesLosesItsTurn(t *testing.T) {
	for alive, want := range map[time.Duration]time.Duration{0: 3 * time.Second, time.Minute: 63 * time.Second, time.Hour: 2 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			member := newMember(t)
			first := membership.Newcomer{Self: 10, Exchange: member.Exchange}
			_, err := first.AwaitTurn(t.Context(), patience)
			rig.Must(t, err)
			life, die := context.WithTimeout(t.Context(), alive)
			defer die()
			go first.KeepTurn(life)

			start := time.Now()
			_, err = membership.Newcomer{Self: 11, Exchange: member.Exchange}.AwaitTurn(t.Context(), patience)
			if waited := time.Since(start); err != nil || (waited-want).Abs() > time.Second {
				t.Errorf("behind one that lived for %v, a newcomer waited %v, want %v (%v)", alive, waited, want, err)
			}
		})
	}
}

func TestANewcomerGivesUpOnASilentMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		silent := func(context.Context, *wire.ExchangeRequest) (*wire.View, error) { return nil, fault.Unreachable }
		start := time.Now()
		_, err := membership.Newcomer{Self: 10, Exchange: silent}.AwaitTurn(t.Context(), patience)
		if waited := time.Since(start); !errors.Is(err, fault.Unreachable) || (waited-patience).Abs() > time.Second {
			t.Errorf("it gave up after %v with %v", waited, err)
		}
	})
}
