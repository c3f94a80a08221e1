package membership

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// redirectDeadline bounds the retries in a ring that keeps changing.
const redirectDeadline = 8 * time.Second

// Peers calls the ring's hosts, this one included, and keeps their views in step.
type Peers struct {
	*Liveness
	// Local and LocalUpkeep answer this host's calls to itself. They are set before the first call.
	Local       wire.RingServer
	LocalUpkeep wire.UpkeepServer

	life      context.Context
	roster    *Roster
	exchanges singleflight.Group
}

// NewPeers returns the hosts in roster's view. Exchanges of views end with life.
func NewPeers(life context.Context, roster *Roster, live *Liveness) *Peers {
	return &Peers{Liveness: live, life: life, roster: roster}
}

// Self returns this host's identity.
func (p *Peers) Self() wire.HostID { return p.self }

// HasNetwork is false for a host that runs alone.
func (p *Peers) HasNetwork() bool { return p.network != nil }

// View returns the current view.
func (p *Peers) View() *placement.View { return p.roster.View() }

// IsLocal reports whether a machine is this host's.
func (p *Peers) IsLocal(m *placement.Member) bool { return m.HostID == p.self }

// Server returns the way to a host's machines, in this process or not.
func (p *Peers) Server(host wire.HostID) wire.RingServer {
	if host == p.self {
		return p.Local
	}
	return p.network.Ring(host)
}

// Upkeep returns the way to a host's part in ring-wide work, in this process or not.
func (p *Peers) Upkeep(host wire.HostID) wire.UpkeepServer {
	if host == p.self {
		return p.LocalUpkeep
	}
	return p.network.Upkeep(host)
}

// Ask makes one call to a machine. After a redirect, the two hosts have the same view.
func Ask[Request, Reply any](ctx context.Context, p *Peers, m *placement.Member, method func(wire.RingServer, context.Context, Request) (Reply, error), req Request) (Reply, error) {
	reply, err := method(p.Server(m.HostID), ctx, req)
	switch {
	case p.IsLocal(m):
	case err == nil:
		p.noteAnswer(m.HostID)
	case fault.Of(err) == fault.Redirect:
		if failed := p.Exchange(ctx, m.HostID); failed != nil {
			err = fault.Unreachable.Errorf("host %q: %w", m.Host, failed)
		}
	}
	return reply, err
}

// AskHosts calls ask for all of v's hosts that are up, in parallel, and returns the answers.
func AskHosts[Answer any](p *Peers, v *placement.View, ask func(*wire.Host, wire.RingServer) Answer) map[wire.HostID]Answer {
	answers := map[wire.HostID]Answer{}
	var mu sync.Mutex
	_ = loops.Each(v.Hosts(), func(host *wire.Host) error {
		if p.Up(host.HostID()) {
			answer := ask(host, p.Server(host.HostID()))
			mu.Lock()
			defer mu.Unlock()
			answers[host.HostID()] = answer
		}
		return nil
	})
	return answers
}

// AskUpkeep calls all of peers at once, and returns their replies in order.
func AskUpkeep[Reply any](p *Peers, peers []Peer, call func(i int, host wire.UpkeepServer) (Reply, error)) ([]Reply, error) {
	replies := make([]Reply, len(peers))
	var calls errgroup.Group
	for i, peer := range peers {
		calls.Go(func() (err error) {
			replies[i], err = call(i, p.Upkeep(peer.ID))
			if err != nil && !peer.Self {
				return fault.Of(err).Errorf("host %q: %w", peer.Name, err)
			}
			return err
		})
	}
	return replies, calls.Wait()
}

// Describe asks the hosts that are up about themselves. Those that do not answer soon are nil.
func (p *Peers) Describe(ctx context.Context) map[wire.HostID]*wire.Description {
	ctx, cancel := context.WithTimeout(ctx, 2*HedgeDelay)
	defer cancel()
	return AskHosts(p, p.View(), func(_ *wire.Host, server wire.RingServer) *wire.Description {
		description, err := server.Describe(ctx, &wire.Empty{})
		if err != nil {
			return nil
		}
		return description
	})
}

// WithView runs do, again with the newer view as long as it is redirected.
func (p *Peers) WithView(ctx context.Context, do func(*placement.View) error) error {
	var since time.Time
	for {
		v := p.View()
		err := do(v)
		if fault.Of(err) != fault.Redirect {
			return err
		}
		if since.IsZero() {
			since = time.Now()
		} else if time.Since(since) > redirectDeadline || p.View() == v && !loops.Pause(ctx, 5*time.Millisecond) {
			return fault.Unreachable.Errorf("the hosts do not agree on the ring yet; try again")
		}
	}
}

// Exchange trades views with a host. Callers that ask at the same time share one trade.
func (p *Peers) Exchange(ctx context.Context, host wire.HostID) error {
	v := p.View()
	result := p.exchanges.DoChan(fmt.Sprint(host, v.Fingerprint), func() (any, error) {
		theirs, err := p.Server(host).Exchange(p.life, &wire.ExchangeRequest{From: uint64(p.self), View: v.Wire})
		if err != nil {
			return nil, err
		}
		return nil, p.roster.Merge(theirs)
	})
	select {
	case r := <-result:
		return r.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Publish returns once every host that is up has this host's view.
func (p *Peers) Publish(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	told := map[wire.HostID]bool{p.self: true}
	for {
		// An exchange may bring news of more hosts.
		untold := slices.DeleteFunc(p.View().Hosts(), func(host *wire.Host) bool { return told[host.HostID()] })
		for _, host := range untold {
			told[host.HostID()] = true
		}
		err := loops.Each(untold, func(host *wire.Host) error {
			for p.Up(host.HostID()) {
				err := p.Exchange(ctx, host.HostID())
				if !errors.Is(err, fault.Unreachable) || !loops.Pause(ctx, 100*time.Millisecond) {
					return err
				}
			}
			return nil
		})
		if err != nil || len(untold) == 0 {
			return err
		}
	}
}

// MissesPing reports whether a host fails to answer a ping within wait, while ctx lasts.
func (p *Peers) MissesPing(ctx context.Context, host wire.HostID, wait time.Duration) bool {
	brief, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	_, err := p.Server(host).Ping(brief, &wire.Empty{})
	return err != nil && ctx.Err() == nil
}

// CallContexts returns a context for the calls to each host of members. That
// of a frozen host ends within ReadDeadline, however late it is called. A ping
// tells it from a host that is only slow to carry a large body. The caller must cancel ctx.
func (p *Peers) CallContexts(ctx context.Context, members []*placement.Member) map[wire.HostID]context.Context {
	contexts := map[wire.HostID]context.Context{p.self: ctx}
	cancels := map[wire.HostID]context.CancelFunc{}
	for _, m := range members {
		if contexts[m.HostID] == nil {
			contexts[m.HostID], cancels[m.HostID] = context.WithCancel(ctx) //nolint:fatcontext,gosec // siblings, which end with ctx
		}
	}
	if len(cancels) == 0 {
		return contexts
	}
	timer := time.AfterFunc(HedgeDelay, func() {
		for host, cancel := range cancels {
			go func() {
				if p.MissesPing(ctx, host, p.pingTime(host)) {
					p.noteFrozen(host)
					cancel()
				}
			}()
		}
	})
	context.AfterFunc(ctx, func() { timer.Stop() })
	return contexts
}

// A Peer is a host of the ring, this one included.
type Peer struct {
	api.Host
	ID wire.HostID
}

// List lists the ring's hosts by name. With them comes a number that changes
// whenever the ring does, and is 0 while a host or a machine is down.
func (p *Peers) List() (peers []Peer, version uint64) {
	v := p.View()
	if p.DownZones(v) == 0 {
		version = v.Fingerprint
	}
	for _, host := range v.Hosts() {
		row := api.Host{
			Name: host.GetName(), Address: host.GetAddress(), State: api.Up,
			Zone: host.GetZone(), Machines: len(host.GetMachines()), Self: host.HostID() == p.self,
			Capacity: host.GetCapacity(), Full: host.GetFullness() == wire.Fullness_FULL,
		}
		if !p.Up(host.HostID()) {
			row.State = api.Down
			version = 0
		}
		peers = append(peers, Peer{row, host.HostID()})
	}
	return peers, version
}

// ListUp is List for the hosts that are up.
func (p *Peers) ListUp() (peers []Peer, version uint64) {
	peers, version = p.List()
	return slices.DeleteFunc(peers, func(peer Peer) bool { return peer.State != api.Up }), version
}

// Ping finds a host by its name, and measures the round trip to it.
func (p *Peers) Ping(ctx context.Context, name string) (Peer, time.Duration, error) {
	peers, _ := p.List()
	i := slices.IndexFunc(peers, func(peer Peer) bool { return peer.Name == name })
	if i < 0 {
		return Peer{}, 0, fault.NotFound.Errorf("the ring has no host %q; `ipfsring ctl host list` shows its hosts", name)
	}
	start := time.Now()
	if p.MissesPing(ctx, peers[i].ID, 3*time.Second) || ctx.Err() != nil {
		return peers[i], 0, fault.Unreachable.Errorf("host %q does not answer at %s", name, peers[i].Address)
	}
	return peers[i], time.Since(start), nil
}
