package service

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A ringService is the api.Ring of a daemon.
type ringService struct{ *core }

func (s ringService) Trace(ctx context.Context, req api.TraceRequest, row func(api.Route) error) (err error) {
	defer s.meter.Observe("trace", time.Now(), &err)
	mode, err := dht.ParseRouting(cmp.Or(req.Routing, dht.Finger.String()))
	if err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	space := s.host.Router.Space()
	trace := func(id dht.ID, key digest.Key) error {
		route, err := s.host.Router.Trace(ctx, req.From, id, mode)
		if err != nil {
			return err
		}
		route.Key = key
		s.meter.ObservePath(route.Path)
		return row(route)
	}
	for _, ref := range req.Keys {
		key, err := resolve(ctx, ref, s.store.Objects.List)
		if err != nil {
			return err
		}
		if err := trace(space.ID(key), key); err != nil {
			return err
		}
	}
	for _, text := range req.IDs {
		id, err := space.Parse(string(text))
		if err != nil {
			return fault.Refused.Errorf("%w", err)
		}
		if err := trace(id, digest.Key{}); err != nil {
			return err
		}
	}
	return nil
}

func (s ringService) RoutingTable(_ context.Context, machine api.MachineRef) (api.RoutingTable, error) {
	return s.host.Router.RoutingTable(machine)
}

func (s ringService) Tree(ctx context.Context, machine api.MachineRef, levels int) (api.Tree, error) {
	return s.host.Health.Tree(ctx, machine, levels)
}

func (s ringService) Machines(ctx context.Context) ([]api.Machine, error) {
	return s.host.Health.Machines(ctx)
}

func (s ringService) AddMachine(ctx context.Context, req api.AddMachineRequest, progress api.OnProgress) (_ api.Moved, err error) {
	defer s.meter.Observe("add_machine", time.Now(), &err)
	if err := s.writable(); err != nil {
		return api.Moved{}, err
	}
	if req.Dir != "" {
		// Through a symlink it could lie in the mount, where the daemon would wait for itself.
		req.Dir = mountpoint.Resolve(req.Dir)
	}
	return during(progress, s.copying("moving in"), func() (api.Moved, error) { return s.host.Admin.AddMachine(ctx, req) })
}

func (s ringService) RemoveMachine(ctx context.Context, machine api.MachineRef, progress api.OnProgress) (_ api.Moved, err error) {
	defer s.meter.Observe("remove_machine", time.Now(), &err)
	if err := s.writable(); err != nil {
		return api.Moved{}, err
	}
	return during(progress, s.copying("moving out"), func() (api.Moved, error) { return s.host.Admin.RemoveMachine(ctx, machine) })
}

func (s ringService) Hosts(ctx context.Context) ([]api.Host, error) {
	return s.host.Health.Hosts(ctx), nil
}

func (s ringService) Ping(ctx context.Context, host string) (time.Duration, error) {
	_, roundTrip, err := s.host.Peers.Ping(ctx, host)
	return roundTrip, err
}

func (s ringService) RemoveHost(ctx context.Context, host string, force bool, progress api.OnProgress) (_ api.HostRemoved, err error) {
	defer s.meter.Observe("remove_host", time.Now(), &err)
	if err := s.writable(); err != nil {
		return api.HostRemoved{}, err
	}
	return during(progress, s.ringWide(ctx, "draining"), func() (api.HostRemoved, error) { return s.removeHost(ctx, host, force) })
}

func (s ringService) removeHost(ctx context.Context, name string, force bool) (api.HostRemoved, error) {
	peer, _, err := s.host.Peers.Ping(ctx, name)
	removed := api.HostRemoved{Host: peer.Host}
	switch {
	case fault.Of(err) == fault.Unreachable && force:
		return removed, s.host.Admin.Expel(ctx, peer.ID)
	case fault.Of(err) == fault.Unreachable:
		return removed, fault.Unreachable.Errorf("%w, so it cannot be drained; bring it back, or give up on it with --force", err)
	case err != nil:
		return removed, err
	}
	// A host that answers is drained even with force: that loses nothing.
	reply, err := s.host.Peers.Upkeep(peer.ID).Drain(ctx, &wire.Empty{})
	if err == nil {
		copy(removed.Snapshot[:], reply.GetSnapshot())
	}
	return removed, err
}

func (s ringService) ForgetHost(ctx context.Context, name string) error {
	if err := s.writable(); err != nil {
		return err
	}
	members, _ := s.host.Peers.List()
	if slices.ContainsFunc(members, func(peer membership.Peer) bool { return peer.Name == name }) {
		return fault.Refused.Errorf("host %q is still in the ring; `ipfsring ctl host remove` comes first", name)
	}
	return s.store.ForgetHost(ctx, name)
}

func (s ringService) SetReplicas(ctx context.Context, replicas int) (err error) {
	defer s.meter.Observe("set_replicas", time.Now(), &err)
	if err := s.writable(); err != nil {
		return err
	}
	return s.host.Admin.SetReplicas(ctx, replicas)
}
