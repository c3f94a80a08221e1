package dht

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/record"
	"github.com/ipfsring/ipfsring/internal/wire"
)

const (
	ownDir   = "names"
	ownStore = 1
)

// load opens the host's stores, and settles which ring it belongs to.
func (h *Host) load() (err error) {
	cfg := h.cfg
	if h.state, err = loadState(cfg.FS, cfg.Data); err != nil {
		return err
	}
	if h.state == nil {
		if err := h.refuseOrphans(); err != nil {
			return err
		}
		h.state = &wire.HostState{Self: randomID()}
	}
	h.self = wire.HostID(h.state.GetSelf())
	founding := h.state.GetView() == nil
	if !founding {
		if err := h.checkRestart(); err != nil {
			return err
		}
	}
	seed, err := h.askSeed(founding)
	if err != nil {
		return err
	}
	// Nothing is written until the flags are known to make sense.
	var entering *wire.HostState
	if founding && seed == nil {
		seed = cfg.newRingView()
	}
	if seed != nil {
		if entering, err = cfg.enter(seed, h.self); err != nil {
			return err
		}
	}
	if err := h.openStores(founding); err != nil {
		return err
	}
	if entering != nil {
		return h.becomeMember(entering)
	}
	if err := h.update(h.applyFlags); err != nil {
		return err
	}
	return h.discardDisks()
}

// refuseOrphans keeps a directory whose state is lost from passing for a new one.
func (h *Host) refuseOrphans() error {
	for _, dir := range []string{machinesDir, ownDir} {
		if names, _ := h.cfg.FS.List(filepath.Join(h.cfg.Data, dir)); len(names) > 0 {
			return fault.Damaged.Errorf("%s and its copy are missing, though %s is not empty; restore them from a backup", filepath.Join(h.cfg.Data, stateNames[0]), filepath.Join(h.cfg.Data, dir))
		}
	}
	return nil
}

func (h *Host) checkRestart() error {
	w := h.state.GetView()
	if findHost(w, h.self).GetGone() {
		return errExpelled
	}
	if sharesRing(w) && h.cfg.Network == nil {
		return fault.Refused.Errorf("%s is one of several hosts of a ring; start it with --listen and --secret-file", h.cfg.Data)
	}
	return h.cfg.checkBits(w)
}

func sharesRing(w *wire.View) bool {
	return len(slices.DeleteFunc(slices.Clone(w.GetHosts()), (*wire.Host).GetGone)) > 1
}

// askSeed returns the view of a ring to join that is not this host's own.
func (h *Host) askSeed(founding bool) (*wire.View, error) {
	if h.cfg.Seed == nil {
		return nil, nil
	}
	seed, err := h.cfg.Seed(founding)
	switch {
	case err != nil || seed == nil || seed.GetRing() == h.state.GetView().GetRing():
		return nil, err
	case seed.GetProtocol() != wire.Protocol:
		return nil, errProtocol(seed)
	case sharesRing(h.state.GetView()):
		return nil, errOtherRing
	}
	return seed, nil
}

func (h *Host) spec(d *wire.Disk) blobstore.Spec {
	dir := d.GetDir()
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(h.cfg.Data, dir)
	}
	return blobstore.Spec{
		Dir: dir, ID: d.GetStore(), Order: int(h.state.GetView().GetOrder()),
		Filtered: []blobstore.Table{tableOf(wire.Table_FILES), tableOf(wire.Table_REMOVALS), tableOf(wire.Table_FRAGMENTS)},
		Weigh:    func(table blobstore.Table, meta []byte) int64 { return record.Weigh(wire.Table(table), meta) },
	}
}

func (h *Host) openStores(founding bool) error {
	specs := []blobstore.Spec{{Dir: filepath.Join(h.cfg.Data, ownDir), ID: ownStore}}
	for _, d := range h.state.GetDisks() {
		specs = append(specs, h.spec(d))
	}
	if founding {
		if err := saveState(h.cfg.FS, h.cfg.Data, h.state); err != nil {
			return err
		}
	}
	report := func(err error) { h.cfg.Log.Warn(err) }
	group, stores, err := blobstore.Open(h.cfg.Data, specs, blobstore.Options{FS: h.cfg.FS, Report: report, Manual: h.cfg.Manual})
	if err != nil {
		return err
	}
	h.group, h.own = group, stores[0]
	for i, d := range h.state.GetDisks() {
		if stores[i+1] != nil {
			h.machines[d.GetMachine()] = newMachine(h, d.GetMachine(), stores[i+1])
		}
	}
	if h.own == nil && !founding {
		return fault.Damaged.Errorf("%s is missing; restore it from a backup", specs[0].Dir)
	} else if h.own == nil {
		h.own, err = group.Create(specs[0])
	}
	return err
}

// becomeMember gives the host its first machines in a ring. If it had a ring
// of its own, that must be empty.
func (h *Host) becomeMember(entering *wire.HostState) error {
	for _, m := range findHost(h.state.GetView(), h.self).GetMachines() {
		if local := h.machines[m.GetName()]; local == nil || local.holdsFiles() {
			return fault.Refused.Errorf("%s has a ring of its own with files in it, which joining another ring would lose; join with a new --data, then copy the files over with `rsync -a`", h.cfg.Data)
		}
	}
	// Disks are recorded before they are made and after they are emptied, so
	// that a crash leaves none unaccounted for.
	h.state.View = nil
	if err := saveState(h.cfg.FS, h.cfg.Data, h.state); err != nil {
		return err
	}
	for _, d := range h.state.GetDisks() {
		if err := h.group.Destroy(h.spec(d)); err != nil {
			return err
		}
	}
	clear(h.machines)
	h.state.Disks = entering.GetDisks()
	if err := saveState(h.cfg.FS, h.cfg.Data, h.state); err != nil {
		return err
	}
	entering.Generation, h.state = h.state.GetGeneration(), entering
	if err := inParallel(h.state.GetDisks(), func(d *wire.Disk) error { return h.makeMachine(h.spec(d), d.GetMachine()) }); err != nil {
		return err
	}
	return h.update(func(*wire.HostState) error { return nil })
}

func (h *Host) makeMachine(spec blobstore.Spec, name string) error {
	store, err := h.group.Create(spec)
	if err != nil {
		return err
	}
	h.viewMu.Lock()
	defer h.viewMu.Unlock()
	h.machines[name] = newMachine(h, name, store)
	return nil
}

// applyFlags brings the state in line with the command line and with the disks that are there.
func (h *Host) applyFlags(state *wire.HostState) error {
	cfg, w := h.cfg, state.GetView()
	entry := findHost(w, h.self)
	if cfg.Address != "" {
		entry.Address = cfg.Address
	}
	if err := renameHost(w, entry, cfg.Name, cfg.Zone); err != nil {
		return err
	}
	// An unchanged flag must not undo `ctl set replicas`.
	replicas, minCopies := w.GetSettings().GetReplicas(), w.GetSettings().GetMinCopies()
	if flag := uint32(cfg.Replicas); flag != 0 && flag != state.GetReplicasFlag() {
		replicas, state.ReplicasFlag = flag, flag
	}
	if flag := uint32(cfg.MinCopies); flag != 0 && flag != state.GetMinCopiesFlag() {
		minCopies, state.MinCopiesFlag = flag, flag
	}
	return errors.Join(changeSettings(w, replicas, minCopies), h.markOffline(state, entry))
}

func renameHost(w *wire.View, entry *wire.Host, name, zone string) error {
	if name != "" && name != entry.GetName() {
		if zone == "" && entry.GetZone() == entry.GetName() && !sharesRing(w) {
			zone = name
		}
		entry.Name = name
		if err := errors.Join(checkName("host", name), checkHostNameFree(w, entry)); err != nil {
			return err
		}
	}
	if zone == "" || zone == entry.GetZone() {
		return nil
	}
	// A new word for a zone moves no copy, as long as it is no other zone's.
	if sharesRing(w) || slices.ContainsFunc(entry.GetMachines(), func(m *wire.Machine) bool { return m.GetZone() == zone }) {
		return fault.Refused.Errorf("--zone %q contradicts this host's zone, %q; to move a host to another zone, remove it and join it again with a new --data", zone, entry.GetZone())
	}
	for _, m := range entry.GetMachines() {
		if m.GetZone() == entry.GetZone() {
			m.Zone = zone
		}
	}
	entry.Zone = zone
	return checkName("zone", zone)
}

// markOffline notes the machines whose directories are missing. The host
// starts without them only if other zones are sure to have their files.
func (h *Host) markOffline(state *wire.HostState, entry *wire.Host) error {
	before, err := newView(state.GetView())
	if err != nil {
		return err
	}
	count := len(entry.GetMachines())
	entry.Machines = slices.DeleteFunc(entry.Machines, func(m *wire.Machine) bool {
		return h.machines[m.GetName()] == nil && slices.Contains(h.cfg.Forget, m.GetName())
	})
	if len(entry.GetMachines()) < count {
		distrustCopies(state.GetView())
	}
	var missing []string
	zones := map[string]bool{}
	for _, m := range entry.GetMachines() {
		if m.Offline = h.machines[m.GetName()] == nil; m.GetOffline() {
			missing, zones[m.GetZone()] = append(missing, m.GetName()), true
		}
	}
	if len(zones) < before.leastCopies {
		return nil
	}
	i := slices.IndexFunc(state.GetDisks(), func(d *wire.Disk) bool { return d.GetMachine() == missing[0] })
	return fault.Damaged.Errorf("%s is missing or empty, and no other zone is sure to have its files; plug its disk in, or give up on them with --forget-machine %s",
		h.spec(state.GetDisks()[i]).Dir, strings.Join(missing, ","))
}

// discardDisks deletes the stores of machines that are no longer in the ring.
func (h *Host) discardDisks() error {
	h.stateMu.Lock()
	defer h.stateMu.Unlock()
	return h.discardDisksLocked()
}

func (h *Host) discardDisksLocked() error {
	entry := findHost(h.state.GetView(), h.self)
	// An expelled host keeps what it has: its owner may want it back.
	if entry.GetGone() {
		return nil
	}
	var kept []*wire.Disk
	for _, d := range h.state.GetDisks() {
		if findMachine(entry, d.GetMachine()) != nil {
			kept = append(kept, d)
			continue
		}
		h.viewMu.Lock()
		delete(h.machines, d.GetMachine())
		h.viewMu.Unlock()
		if err := h.group.Destroy(h.spec(d)); err != nil {
			return err
		}
	}
	if len(kept) == len(h.state.GetDisks()) {
		return nil
	}
	h.state.Disks = kept
	return saveState(h.cfg.FS, h.cfg.Data, h.state)
}

func findMachine(host *wire.Host, name string) *wire.Machine {
	for _, m := range host.GetMachines() {
		if m.GetName() == name {
			return m
		}
	}
	return nil
}
