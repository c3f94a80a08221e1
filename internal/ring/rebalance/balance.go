package rebalance

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/ids"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/sirupsen/logrus"
)

// plannedChange remembers what balancing asks of one view, which takes a search to find.
type plannedChange struct {
	mu     sync.Mutex // guards what follows
	view   *placement.View
	change ids.Change
}

// parts returns each host's part in balancing the ring as v has it.
func (p *plannedChange) parts(v *placement.View) map[wire.HostID]*wire.ReshapeRequest {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.view != v {
		p.view = v
		p.change = v.Balance()
	}
	parts := map[wire.HostID]*wire.ReshapeRequest{}
	for _, host := range v.Hosts() {
		part := &wire.ReshapeRequest{Version: host.GetVersion()}
		for _, m := range p.change.Add {
			if m.Host == host.GetName() {
				part.Add = append(part.Add, &wire.Machine{Name: m.Name, Id: m.ID[:], Zone: m.Zone})
			}
		}
		for _, m := range p.change.Remove {
			if m.Host == host.GetName() {
				part.Remove = append(part.Remove, m.Name)
			}
		}
		if len(part.GetAdd())+len(part.GetRemove()) > 0 {
			parts[host.HostID()] = part
		}
	}
	return parts
}

// Unbalanced reports whether machines are to be added or removed to give the
// hosts their shares, and whether that can begin now.
func (d *Driver) Unbalanced(ctx context.Context) (due, ready bool) {
	v := d.Roster.View()
	due = len(d.planned.parts(v)) > 0
	return due, due && d.allTakeChanges(ctx, v)
}

// allTakeChanges keeps balancing from moving copies that cannot reach their
// places, and the two sides of a partition from each making a change.
func (d *Driver) allTakeChanges(ctx context.Context, v *placement.View) bool {
	if d.Peers.DownZones(v) > 0 {
		return false
	}
	descriptions := d.Peers.Describe(ctx)
	return !slices.ContainsFunc(v.Hosts(), func(host *wire.Host) bool {
		description := descriptions[host.HostID()]
		return description == nil || description.GetReadOnly()
	})
}

// balance has each host start its part of the change that gives all their shares.
// Several hosts may do so at once, since only the first request to a host counts.
// If only some parts start, the next change is planned from where they lead.
func (d *Driver) balance(ctx context.Context) error {
	v := d.Roster.View()
	parts := d.planned.parts(v)
	if len(parts) == 0 || !d.allTakeChanges(ctx, v) || d.Roster.View() != v {
		return nil
	}
	return loops.Each(slices.Collect(maps.Keys(parts)), func(host wire.HostID) error {
		_, err := d.Peers.Server(host).Reshape(ctx, parts[host])
		if kind := fault.Of(err); kind != "" && kind != fault.Redirect && kind != fault.Unreachable {
			return fmt.Errorf("host %q cannot take its share: %w", v.Wire.Host(host).GetName(), err)
		}
		if host != d.Roster.Self() {
			// Failing this, gossip brings the news.
			_ = d.Peers.Exchange(ctx, host)
		}
		return nil
	})
}

// Reshape puts this host's part of a change in the view. The driver then takes it through its phases.
func (a *Admin) Reshape(_ context.Context, req *wire.ReshapeRequest) (*wire.Empty, error) {
	if a.Roster.Entry().GetVersion() != req.GetVersion() || a.Machines.ReadOnly {
		return nil, placement.ErrRedirect
	}
	var names []string
	for _, m := range req.GetAdd() {
		if err := membership.CheckName("machine", m.GetName()); err != nil {
			return nil, err
		}
		names = append(names, m.GetName())
	}
	err := a.Disks.AddAll(names, func(state *wire.HostState) error {
		entry := state.GetView().Host(a.Roster.Self())
		if entry.GetVersion() != req.GetVersion() {
			return placement.ErrRedirect
		}
		for _, m := range entry.GetMachines() {
			if slices.Contains(req.GetRemove(), m.GetName()) {
				m.Phase = wire.Phase_RETIRING
			}
		}
		for _, m := range req.GetAdd() {
			entry.Machines = append(entry.Machines, &wire.Machine{Name: m.GetName(), Id: m.GetId(), Zone: m.GetZone(), Phase: wire.Phase_ARRIVING})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	a.Log.WithFields(logrus.Fields{"added": len(names), "removed": len(req.GetRemove())}).Info("changing machines, so that the hosts' shares follow their capacities")
	return &wire.Empty{}, nil
}
