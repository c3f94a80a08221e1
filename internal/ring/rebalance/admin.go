package rebalance

import (
	"cmp"
	"context"
	"slices"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// An Admin makes the changes to the ring that users ask for. If a call's
// context ends while records move, they go on moving.
type Admin struct {
	*Driver
	Machines *machine.Set
	Watch    *machine.DiskWatch
	Syncer   *quorum.Syncer
}

// SetReplicas changes how many copies the ring keeps. They are made or dropped in the background.
func (a *Admin) SetReplicas(ctx context.Context, replicas int) error {
	if replicas < 1 || replicas > api.MaxReplicas {
		return fault.Invalid.Errorf("a ring keeps from 1 to %d copies, not %d", api.MaxReplicas, replicas)
	}
	return a.publish(ctx, func(w *wire.View) error {
		return membership.ChangeSettings(w, uint32(replicas), w.GetSettings().GetMinCopies())
	})
}

// publish changes the view, and returns once the hosts that are up know.
func (a *Admin) publish(ctx context.Context, change func(*wire.View) error) error {
	if err := a.Roster.Update(func(state *wire.HostState) error { return change(state.GetView()) }); err != nil {
		return err
	}
	return a.Peers.Publish(ctx)
}

// AddMachine joins a new machine of this host to the ring, and returns when its files have moved in.
func (a *Admin) AddMachine(ctx context.Context, req api.AddMachineRequest) (api.Moved, error) {
	var chosen dht.Member
	err := a.Disks.Add(req.Dir, func() (name string, err error) {
		chosen, err = a.choose(req)
		return chosen.Name, err
	}, func(state *wire.HostState) error {
		entry := state.GetView().Host(a.Roster.Self())
		entry.Machines = append(entry.Machines, &wire.Machine{Name: chosen.Name, Id: chosen.ID[:], Zone: chosen.Zone, Phase: wire.Phase_ARRIVING})
		entry.Pinned = true
		return checkStaying(entry)
	})
	if err != nil {
		return api.Moved{}, err
	}
	if err := a.finishAndDrop(ctx); err != nil {
		return api.Moved{}, fault.Of(err).Errorf("machine %q was added, but its files have not all moved in (%w); the move goes on by itself, and `ipfsring ctl machine remove` takes it back", chosen.Name, err)
	}
	v := a.Roster.View()
	m, err := v.Find(api.MachineRef(chosen.Name), a.Roster.Self())
	if err != nil {
		return api.Moved{}, err
	}
	return moved(v, m, a.contents(m)), nil
}

func checkStaying(entry *wire.Host) error {
	if entry.GetGone() || entry.GetDraining() {
		return fault.Refused.Errorf("this host is leaving the ring; add the machine on another")
	}
	return nil
}

func (a *Admin) choose(req api.AddMachineRequest) (m dht.Member, err error) {
	v := a.Roster.View()
	if err := checkStaying(a.Roster.Entry()); err != nil {
		return m, err
	}
	widest, _ := dht.NewSpace(dht.MaxBits)
	if _, err := widest.Parse(req.Name); err == nil {
		return m, fault.Invalid.Errorf("the name %[1]q would be read as an ID; use --id %[1]s for a machine with that ID", req.Name)
	}
	inRing := slices.ContainsFunc(v.Wire.GetHosts(), func(host *wire.Host) bool { return host.Machine(req.Name) != nil })
	if inRing || slices.ContainsFunc(a.Roster.Disks(), func(d *wire.Disk) bool { return d.GetMachine() == req.Name }) {
		return m, fault.Refused.Errorf("the ring already has a machine named %q; choose another name", req.Name)
	}
	if err := cmp.Or(membership.CheckName("machine", req.Name), membership.CheckName("zone", req.Zone)); err != nil {
		return m, err
	}
	return v.NextMachine(a.Roster.Entry(), req)
}

// contents measures what a local machine holds.
func (a *Admin) contents(m *placement.Member) *wire.RetireReply {
	local := a.Machines.Of(m)
	if local == nil {
		return &wire.RetireReply{}
	}
	// A tree that cannot be read has nothing to count.
	files, _ := local.Summarize(wire.NewSpan(record.Files, nil, nil))
	return &wire.RetireReply{Files: files.GetCount(), Bytes: local.Store.Stats().DiskBytes}
}

func moved(v *placement.View, m *placement.Member, held *wire.RetireReply) api.Moved {
	return api.Moved{Name: m.Name, ID: v.Format(m.ID), Moved: held.GetFiles(), MovedBytes: held.GetBytes()}
}

// RemoveMachine takes a machine of any host out of the ring, and returns when its files have moved out.
func (a *Admin) RemoveMachine(ctx context.Context, ref api.MachineRef) (api.Moved, error) {
	if ref == "" {
		return api.Moved{}, fault.Invalid.Errorf("say which machine to remove, by its name or ID")
	}
	v := a.Peers.View()
	m, err := v.Find(ref, a.Peers.Self())
	if err != nil {
		return api.Moved{}, err
	}
	if !a.Peers.Up(m.HostID) {
		return api.Moved{}, fault.Unreachable.Errorf("machine %q is on host %[2]q, which is down; bring it back, or give up on it with `ipfsring ctl host remove --force %[2]s`", m.Name, m.Host)
	}
	held, err := a.Peers.Server(m.HostID).Retire(ctx, &wire.RetireRequest{Machine: m.Name})
	return moved(v, m, held), err
}

// Retire removes one of this host's machines, and returns what it held.
func (a *Admin) Retire(ctx context.Context, req *wire.RetireRequest) (*wire.RetireReply, error) {
	m, err := a.Roster.View().Find(api.MachineRef(req.GetMachine()), a.Roster.Self())
	if err != nil {
		return nil, err
	}
	held := a.contents(m)
	return held, a.retireWhere(ctx, false, func(m *wire.Machine) bool { return m.GetName() == req.GetMachine() })
}

var errLastMachine = fault.Refused.Errorf("that would remove the ring's last machine, and its files would have nowhere to go; add another first")

// retireWhere removes those of this host's machines for which goes is true.
func (a *Admin) retireWhere(ctx context.Context, draining bool, goes func(*wire.Machine) bool) error {
	// A disk that has just died has nothing to hand on.
	a.Watch.Look()
	err := a.Roster.Update(func(state *wire.HostState) error {
		entry := state.GetView().Host(a.Roster.Self())
		entry.Draining = entry.GetDraining() || draining
		for _, m := range entry.GetMachines() {
			if !goes(m) || m.GetPhase() == wire.Phase_LEAVING {
				continue
			}
			if a.Machines.ReadOnly {
				return machine.ErrReadOnly(m.GetName())
			}
			if err := a.Roster.View().CheckDispensable(m); err != nil {
				return err
			}
			m.Phase = wire.Phase_RETIRING
			entry.Pinned = true
			if m.GetOffline() {
				membership.DistrustCopies(state.GetView())
			}
		}
		return a.checkEnoughStay(state.GetView())
	})
	if err != nil {
		return err
	}
	if err := a.finishAndDrop(ctx); err != nil {
		return fault.Of(err).Errorf("the files have not all moved out (%w); the move goes on by itself", err)
	}
	if slices.ContainsFunc(a.Roster.Entry().GetMachines(), goes) {
		return errLastMachine
	}
	return nil
}

func (a *Admin) checkEnoughStay(w *wire.View) error {
	v, err := placement.NewView(w)
	if err != nil {
		return err
	}
	zones := v.Zones(func(m *placement.Member) bool { return !m.Phase.Going() })
	up := v.Zones(func(m *placement.Member) bool { return !m.Phase.Going() && a.Peers.Alive(m) })
	switch {
	case zones == 0:
		return errLastMachine
	case up < min(v.MinCopies, zones):
		return v.TooFewZones(up)
	}
	return nil
}

// Leave moves everything off this host, calls last while the host can still
// write to the ring, and takes it out for good.
func (a *Admin) Leave(ctx context.Context, last func() error) error {
	if err := a.retireWhere(ctx, true, func(*wire.Machine) bool { return true }); err != nil {
		return err
	}
	if err := last(); err != nil {
		return err
	}
	if err := a.Syncer.Sync(ctx); err != nil {
		return err
	}
	return a.Expel(ctx, a.Roster.Self())
}

// Expel takes a host out of the ring for good. Copies that it still had are made again from the others.
func (a *Admin) Expel(ctx context.Context, host wire.HostID) error {
	return a.publish(ctx, func(w *wire.View) error {
		entry := w.Host(host)
		if len(entry.GetMachines()) > 0 {
			membership.DistrustCopies(w)
		}
		membership.PutHost(w, &wire.Host{Id: uint64(host), Version: entry.GetVersion(), Name: entry.GetName(), Gone: true, Draining: host == a.Roster.Self()})
		if len(placement.Machines(w)) == 0 {
			return fault.Refused.Errorf("that would remove the ring's last machine; add another first")
		}
		return nil
	})
}
