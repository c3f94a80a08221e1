package host

import (
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// load opens the host's stores, and decides which ring it belongs to.
func (h *Host) load() error {
	cfg := &h.Config
	file := membership.File{FS: cfg.FS, Dir: cfg.Data}
	state, err := cfg.loadState(file)
	if err != nil {
		return err
	}
	// Nothing is written until the flags are known to make sense.
	entering, err := cfg.chooseRing(state)
	if err != nil {
		return err
	}
	if err := cfg.relocate(state.GetDisks()); err != nil {
		return err
	}
	founding := state.GetView() == nil
	if founding {
		if err := file.Save(state); err != nil {
			return err
		}
	}
	h.Roster = membership.NewRoster(wire.HostID(state.GetSelf()), cfg.Log, cfg.Broadcast)
	h.Machines = machine.NewSet(h.Roster, machine.Options{Log: cfg.Log, NewHash: cfg.NewHash, ReadOnly: cfg.ReadOnly})
	h.Disks, err = machine.OpenDisks(h.Machines, h.Roster, state.GetDisks(), founding, machine.DiskOptions{
		FS: cfg.FS, Data: cfg.Data, Mount: cfg.Mount, Order: int(state.GetView().GetOrder()), Manual: cfg.Manual, AdoptNewer: cfg.AdoptNewer,
		OwnIsCopied: state.GetNamesCopied(),
		Capacity:    cfg.capacity(state),
	})
	if err != nil {
		return err
	}
	if total, _ := h.Disks.Group.Space(); total > 0 && total < cfg.capacity(state) && !cfg.ReadOnly {
		cfg.Log.Warnf("--capacity is more than the disk's %s, so this host will be full before it has its share", humanize.IBytes(uint64(total)))
	}
	// From here on, no file is made once the data directory is lost.
	cfg.FS, file.FS = h.Disks.FS, h.Disks.FS
	if entering != nil {
		return h.becomeMember(file, state, entering)
	}
	if err := h.Roster.Begin(file, state, func(state *wire.HostState) error { return cfg.apply(state, h.Machines, h.Disks) }); err != nil {
		return err
	}
	return h.Disks.Discard()
}

// loadState returns the saved state if the host may start with it, or a new one without a view.
func (cfg *Config) loadState(file membership.File) (*wire.HostState, error) {
	state, err := file.Load()
	w := state.GetView()
	switch {
	case err != nil:
		return nil, err
	case w.Host(wire.HostID(state.GetSelf())).GetGone():
		return nil, membership.ErrExpelled
	case w.Shared() && cfg.Network == nil:
		return nil, fault.Refused.Errorf("%s is one of several hosts of a ring; start it with --listen and --secret-file", cfg.Data)
	case state != nil:
		if w != nil {
			// An older release may have saved it.
			w.Protocol = wire.Protocol
		}
		return state, cfg.checkBits(w)
	}
	// A directory whose state is lost must not pass for a new one.
	for _, dir := range []string{machine.MachinesDir, machine.OwnDir} {
		if names, _ := cfg.FS.List(filepath.Join(cfg.Data, dir)); len(names) > 0 {
			return nil, fault.Damaged.Errorf("%s and its copy are missing, though %s is not empty; restore them from a backup", filepath.Join(cfg.Data, membership.FileName), filepath.Join(cfg.Data, dir))
		}
	}
	return &wire.HostState{Self: membership.RandomID()}, nil
}

// chooseRing returns the host's state in a ring that it joins or founds, or nil if it stays in its own.
func (cfg *Config) chooseRing(state *wire.HostState) (entering *wire.HostState, err error) {
	ours := state.GetView()
	var seed *wire.View
	if cfg.Seed != nil {
		seed, err = cfg.Seed(wire.HostID(state.GetSelf()), ours == nil)
	}
	stays := seed == nil || seed.GetRing() == ours.GetRing()
	switch {
	case err != nil || stays && ours != nil:
		return nil, err
	case stays:
		seed = cfg.newRing()
	case seed.GetProtocol() != wire.Protocol:
		return nil, membership.ErrProtocol(seed)
	case ours.Shared():
		return nil, membership.ErrOtherRing
	case cfg.ReadOnly:
		return nil, fault.ReadOnly.Errorf("a host cannot join a ring with --read-only; start it once without")
	}
	return cfg.enter(seed, state)
}

// becomeMember gives the host its first machines in a ring. If it had a ring
// of its own, that must be empty.
func (h *Host) becomeMember(file membership.File, old, entering *wire.HostState) error {
	for _, m := range old.GetView().Host(h.Roster.Self()).GetMachines() {
		if local := h.Machines.Named(m.GetName()); local == nil || local.HoldsFiles() {
			return fault.Refused.Errorf("%s has a ring of its own with files in it, which joining another ring would lose; join with a new --data, then copy the files over with `rsync -a`", file.Dir)
		}
	}
	// Disks are recorded before they are made and after they are emptied, so
	// that a crash leaves none unaccounted for.
	old.View = nil
	if err := file.Save(old); err != nil {
		return err
	}
	for _, d := range old.GetDisks() {
		if err := h.Disks.Destroy(d); err != nil {
			return err
		}
	}
	old.Disks = entering.GetDisks()
	if err := file.Save(old); err != nil {
		return err
	}
	h.Disks.Order = int(entering.GetView().GetOrder())
	if err := loops.Each(entering.GetDisks(), h.Disks.Create); err != nil {
		return err
	}
	entering.Generation = old.GetGeneration()
	return h.Roster.Begin(file, entering, func(*wire.HostState) error { return nil })
}
