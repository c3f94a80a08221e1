package dht

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// AddMachine joins a new machine of this host to the ring, and returns when
// its files have moved in. If ctx ends first, they go on moving.
func (h *Host) AddMachine(ctx context.Context, req api.AddMachineRequest) (api.Moved, error) {
	name, err := h.createMachine(req)
	if err != nil {
		return api.Moved{}, err
	}
	if err := h.moveAndDrop(ctx); err != nil {
		return api.Moved{}, fault.Of(err).Errorf("machine %q was added, but its files have not all moved in (%w); the move goes on by itself, and `ipfsring ctl machine remove` takes it back", name, err)
	}
	v := h.view.Load()
	m, err := v.find(api.MachineRef(name), h.self)
	if err != nil {
		return api.Moved{}, err
	}
	held := h.contents(m)
	return api.Moved{Name: name, ID: v.format(m.ID), Moved: held.GetFiles(), MovedBytes: held.GetBytes()}, nil
}

// moveAndDrop finishes the changes under way, and then drops the copies that they left over.
func (h *Host) moveAndDrop(ctx context.Context) error {
	for {
		if err := h.finishChanges(ctx); err != nil {
			return err
		}
		// The background may be in the middle of the last step.
		h.changeMu.Lock()
		result, err := h.settleRing(ctx)
		h.changeMu.Unlock()
		if err = cmp.Or(err, problemOf(result)); err != nil || result.GetUnfinished() == 0 {
			return err
		}
		pause(ctx, 100*time.Millisecond)
	}
}

// contents measures what a local machine holds.
func (h *Host) contents(m *member) *wire.RetireReply {
	local := h.localMachine(m)
	if local == nil {
		return &wire.RetireReply{}
	}
	// A tree that cannot be read has nothing to count.
	files, _ := local.summarize(&wire.Span{Table: wire.Table_FILES})
	return &wire.RetireReply{Files: files.GetCount(), Bytes: local.store.Stats().DiskBytes}
}

// createMachine makes the machine's directory and enters it in the view.
func (h *Host) createMachine(req api.AddMachineRequest) (name string, err error) {
	h.stateMu.Lock()
	defer h.stateMu.Unlock()
	m, err := h.describeMachine(req)
	if err != nil {
		return "", err
	}
	d := &wire.Disk{Machine: m.Name, Dir: filepath.Join(machinesDir, m.Name), Store: randomID()}
	if req.Dir != "" {
		d.Dir = filepath.Clean(req.Dir)
		if err := h.checkDir(d.GetDir()); err != nil {
			return "", err
		}
	}
	// The disk is on record before it is made, so that a crash cannot orphan it.
	err = h.updateLocked(func(state *wire.HostState) error {
		state.Disks = append(state.Disks, d)
		return nil
	})
	if err == nil {
		err = h.makeMachine(h.spec(d), m.Name)
	}
	if err == nil {
		err = h.updateLocked(func(state *wire.HostState) error {
			entry := findHost(state.GetView(), h.self)
			entry.Machines = append(entry.Machines, &wire.Machine{Name: m.Name, Id: m.ID[:], Zone: m.Zone, Phase: wire.Phase_ARRIVING})
			return nil
		})
	}
	if err != nil {
		// What is left is discarded at the next start.
		_ = h.discardDisksLocked()
	}
	return m.Name, err
}

func (h *Host) describeMachine(req api.AddMachineRequest) (m Member, err error) {
	v := h.view.Load()
	entry, existing := findHost(v.wire, h.self), membersOf(v.wire)
	m = Member{Name: req.Name, Zone: cmp.Or(req.Zone, entry.GetZone())}
	named := func(other Member) bool { return other.Name == req.Name }
	_, notNumber := Space{bits: maxSpaceBits}.Parse(req.Name)
	switch {
	case entry.GetGone() || entry.GetDraining():
		return m, fault.Refused.Errorf("this host is leaving the ring; add the machine on another")
	case len(entry.GetMachines()) >= api.MaxMachines:
		return m, errTooManyMachines
	case notNumber == nil:
		return m, fault.Invalid.Errorf("the name %[1]q would be read as an ID; use --id %[1]s for a machine with that ID", req.Name)
	case slices.ContainsFunc(existing, named) || slices.ContainsFunc(h.state.GetDisks(), func(d *wire.Disk) bool { return d.GetMachine() == req.Name }):
		return m, fault.Refused.Errorf("the ring already has a machine named %q; choose another name", req.Name)
	}
	if err := cmp.Or(checkName("machine", m.Name), checkName("zone", m.Zone)); err != nil {
		return m, err
	}
	switch {
	case req.ID != "":
		m.ID, err = parseFreeID(v.space, req.ID, existing)
		m.Name = cmp.Or(m.Name, nameForID(v.space, m.ID, existing))
	case req.Name != "":
		m.ID, err = v.space.autoID(m.Name, func(id ID) bool { return v.members[id] != nil })
	default:
		var chosen []Member
		if chosen, err = chooseMembers(v.space, existing, entry.GetName(), m.Zone, 1, v.replicas); err == nil {
			m = chosen[0]
		}
	}
	if errors.Is(err, errRingFull) {
		err = fault.Refused.Errorf("%w; remove a machine first", err)
	}
	return m, err
}

// checkDir refuses a directory in which the machine's files would be in the way, or the mount's.
func (h *Host) checkDir(dir string) error {
	if !filepath.IsAbs(dir) {
		return fault.Invalid.Errorf("the machine's directory %q is not an absolute path", dir)
	}
	others := []string{filepath.Join(h.cfg.Data, ownDir), filepath.Join(h.cfg.Data, machinesDir), h.cfg.Mount}
	for _, d := range h.state.GetDisks() {
		others = append(others, h.spec(d).Dir)
	}
	for _, other := range others {
		if other != "" && strings.HasPrefix(dir+"/", other+"/") {
			return fault.Refused.Errorf("%s is within %s, which is in use; give the machine a directory of its own", dir, other)
		}
	}
	return nil
}

// RemoveMachine takes a machine of any host out of the ring, and returns when
// its files have moved out. If ctx ends first, they go on moving.
func (h *Host) RemoveMachine(ctx context.Context, ref api.MachineRef) (api.Moved, error) {
	if ref == "" {
		return api.Moved{}, fault.Invalid.Errorf("say which machine to remove, by its name or ID")
	}
	v := h.view.Load()
	m, err := v.find(ref, h.self)
	if err != nil {
		return api.Moved{}, err
	}
	if !h.hostUp(m.host) {
		return api.Moved{}, fault.Unreachable.Errorf("machine %q is on host %[2]q, which is down; bring it back, or give up on it with `ipfsring ctl host remove --force %[2]s`", m.Name, m.Host)
	}
	held, err := h.ring(m.host).Retire(ctx, &wire.RetireRequest{Machine: m.Name})
	return api.Moved{Name: m.Name, ID: v.format(m.ID), Moved: held.GetFiles(), MovedBytes: held.GetBytes()}, err
}

func (h *Host) retire(ctx context.Context, name string) (*wire.RetireReply, error) {
	m, err := h.view.Load().find(api.MachineRef(name), h.self)
	if err != nil {
		return nil, err
	}
	held := h.contents(m)
	return held, h.retireWhere(ctx, false, func(m *wire.Machine) bool { return m.GetName() == name })
}

// retireWhere removes those of this host's machines for which goes is true.
func (h *Host) retireWhere(ctx context.Context, draining bool, goes func(*wire.Machine) bool) error {
	errLast := fault.Refused.Errorf("that would remove the ring's last machine, and its files would have nowhere to go; add another first")
	err := h.update(func(state *wire.HostState) error {
		entry := findHost(state.GetView(), h.self)
		entry.Draining = entry.GetDraining() || draining
		for _, m := range entry.GetMachines() {
			if !goes(m) || m.GetPhase() == wire.Phase_LEAVING {
				continue
			}
			if m.Phase = wire.Phase_RETIRING; m.GetOffline() {
				distrustCopies(state.GetView())
			}
		}
		v, err := newView(state.GetView())
		if err != nil {
			return err
		}
		stays := func(m *member) bool { return m.phase != wire.Phase_RETIRING && m.phase != wire.Phase_LEAVING }
		if zones := v.zones(stays); zones == 0 {
			return errLast
		} else if up := v.zones(func(m *member) bool { return stays(m) && h.alive(m) }); up < min(v.minCopies, zones) {
			return errTooFewZones(v, up)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := h.moveAndDrop(ctx); err != nil {
		return fault.Of(err).Errorf("the files have not all moved out (%w); the move goes on by itself", err)
	}
	if slices.ContainsFunc(findHost(h.view.Load().wire, h.self).GetMachines(), goes) {
		return errLast
	}
	return nil
}

// SetReplicas changes how many copies the ring keeps. They are made or dropped in the background.
func (h *Host) SetReplicas(ctx context.Context, replicas int) error {
	if replicas < 1 || replicas > api.MaxReplicas {
		return fault.Invalid.Errorf("a ring keeps from 1 to %d copies, not %d", api.MaxReplicas, replicas)
	}
	err := h.update(func(state *wire.HostState) error {
		return changeSettings(state.GetView(), uint32(replicas), state.GetView().GetSettings().GetMinCopies())
	})
	return cmp.Or(err, h.publish(ctx))
}
