package machine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// The directories within the data directory.
const (
	MachinesDir = "machines"
	OwnDir      = "names"
)

const ownStoreID = 1

// DiskOptions say where and how stores are opened.
type DiskOptions struct {
	FS disk.FS
	// Data is the data directory, and Mount the mount point or empty.
	Data, Mount string
	// Order is that of the machines' trees.
	Order int
	// Capacity bounds what the stores take together, unless it is 0.
	Capacity int64
	// Manual turns off background work, and AdoptNewer opens stores that are newer than Data.
	Manual, AdoptNewer bool
	// OwnIsCopied says that the ring has a copy of the host's own store, which may therefore be made again.
	OwnIsCopied bool
}

// Disks opens, makes and destroys the stores of a set's machines.
type Disks struct {
	DiskOptions
	Group *blobstore.Group
	// Own is a store for what belongs to this host alone. Its updates reach the
	// disk in order with those of the machines.
	Own *blobstore.Store

	set    *Set
	roster *membership.Roster
	// mu keeps a disk that is being made from passing for a leftover. It is
	// taken before the roster's locks.
	mu sync.Mutex
}

// NewDisk returns the record of a new machine's disk, in the data directory.
func NewDisk(machine string) *wire.Disk {
	return &wire.Disk{Machine: machine, Dir: filepath.Join(MachinesDir, machine), Store: membership.RandomID()}
}

// OpenDisks opens the host's own store, which it makes if founding, and adds a
// machine to set for each of the disks that is there.
func OpenDisks(set *Set, roster *membership.Roster, disks []*wire.Disk, founding bool, o DiskOptions) (*Disks, error) {
	d := &Disks{DiskOptions: o, set: set, roster: roster}
	specs := append([]blobstore.Spec{{Dir: filepath.Join(o.Data, OwnDir), ID: ownStoreID, Adopt: o.AdoptNewer}}, lists.Map(disks, d.spec)...)
	group, stores, err := blobstore.Open(o.Data, specs, blobstore.Options{
		FS: o.FS, Limit: o.Capacity, Manual: o.Manual || set.ReadOnly,
		Report:    func(err error) { set.Log.Warn(err) },
		HasCopies: func() bool { return roster.View() != nil && roster.View().LeastCopies > 1 },
	})
	if err != nil {
		return nil, d.adviseOnForeign(err, disks)
	}
	for i, disk := range disks {
		if stores[i+1] != nil {
			set.Add(disk.GetMachine(), stores[i+1])
		}
	}
	d.Group = group
	d.Own = stores[0]
	wasMissing := d.Own == nil && !founding
	switch {
	case wasMissing && !o.OwnIsCopied:
		err = fault.Damaged.Errorf("%s is missing; restore it from a backup", specs[0].Dir)
	case wasMissing:
		set.Log.Warnf("%s was missing, and is made again from the ring's copy", specs[0].Dir)
		err = group.Destroy(specs[0])
	}
	if d.Own == nil && err == nil {
		d.Own, err = group.Create(specs[0])
	}
	if err != nil {
		return nil, errors.Join(err, group.Close())
	}
	d.FS = guardedFS{o.FS, d.Own}
	return d, nil
}

// adviseOnForeign adds what to do to the refusal of a store that is not this host's.
func (d *Disks) adviseOnForeign(err error, disks []*wire.Disk) error {
	foreign, ok := errors.AsType[*blobstore.ForeignError](err)
	if !ok {
		return err
	}
	useCopy := "put the backup of that directory in its place"
	if i := slices.IndexFunc(disks, func(disk *wire.Disk) bool { return d.Dir(disk) == foreign.Dir }); i >= 0 {
		useCopy = fmt.Sprintf("name the backup of that directory with --machine-dir %s=DIR", disks[i].GetMachine())
	}
	switch {
	case foreign.Owner != "":
		return fmt.Errorf("%w, of which this is a copy; %s, or if this copy replaces the original, rename the original first", foreign, useCopy)
	case foreign.Newer:
		return fmt.Errorf("%w, which looks like a backup; %s, or if the newer data directory is lost, keep what is there with --adopt-newer", foreign, useCopy)
	}
	return fmt.Errorf("%w; stop it first, or if this data directory is a backup, %s", foreign, useCopy)
}

// Dir returns the directory of a disk.
func (d *Disks) Dir(disk *wire.Disk) string {
	if filepath.IsAbs(disk.GetDir()) {
		return disk.GetDir()
	}
	return filepath.Join(d.Data, disk.GetDir())
}

// Dirs returns the data directory and the directory of each of this host's stores.
func (d *Disks) Dirs() []string {
	return append([]string{d.Data, filepath.Join(d.Data, OwnDir)}, lists.Map(d.roster.Disks(), d.Dir)...)
}

func (d *Disks) spec(disk *wire.Disk) blobstore.Spec {
	spec := blobstore.Spec{
		Dir: d.Dir(disk), ID: disk.GetStore(), Removable: true, Adopt: d.AdoptNewer, Order: d.Order,
		Weigh: func(table blobstore.Table, meta []byte) int64 { return record.Table(table).Weigh(meta) },
	}
	for _, table := range record.Tables(func(k *record.Kind) bool { return k.Filtered }) {
		spec.Filtered = append(spec.Filtered, blobstore.Table(table))
	}
	return spec
}

// Create makes the store of a disk that is on record, and runs a machine on it.
func (d *Disks) Create(disk *wire.Disk) error {
	store, err := d.Group.Create(d.spec(disk))
	if err == nil {
		d.set.Add(disk.GetMachine(), store)
	}
	return err
}

// Destroy stops the machine on a disk, and deletes its store.
func (d *Disks) Destroy(disk *wire.Disk) error {
	d.set.remove(disk.GetMachine())
	return d.Group.Destroy(d.spec(disk))
}

// Add makes the machine that choose describes, in dir unless that is empty,
// and then lets enter put it in the view.
func (d *Disks) Add(dir string, choose func() (name string, err error), enter func(*wire.HostState) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	name, err := choose()
	if err != nil {
		return err
	}
	disk := NewDisk(name)
	if dir != "" {
		disk.Dir = filepath.Clean(dir)
		if err := d.checkDir(disk.GetDir()); err != nil {
			return err
		}
	}
	return d.add([]*wire.Disk{disk}, enter)
}

// AddAll makes machines in the data directory, and then lets enter put them in the view.
func (d *Disks) AddAll(names []string, enter func(*wire.HostState) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	// One of the names may be that of a machine which has only just left.
	if err := d.discard(); err != nil {
		return err
	}
	var disks []*wire.Disk
	for _, name := range names {
		if d.roster.Entry().Machine(name) != nil {
			return placement.ErrRedirect
		}
		disks = append(disks, NewDisk(name))
	}
	return d.add(disks, enter)
}

func (d *Disks) add(disks []*wire.Disk, enter func(*wire.HostState) error) error {
	// A disk is on record before it is made, so that a crash cannot orphan it.
	err := d.roster.Update(func(state *wire.HostState) error {
		state.Disks = append(state.Disks, disks...)
		return nil
	})
	if err == nil {
		err = loops.Each(disks, d.Create)
	}
	if err == nil {
		err = d.roster.Update(enter)
	}
	if err != nil {
		// What is left is discarded at the next start.
		_ = d.discard()
	}
	return err
}

// checkDir refuses a directory in which the machine's files would be in the way, or the mount's.
func (d *Disks) checkDir(dir string) error {
	if !filepath.IsAbs(dir) {
		return fault.Invalid.Errorf("the machine's directory %q is not an absolute path", dir)
	}
	// The rest of the data directory is free to use.
	for _, other := range slices.Concat([]string{filepath.Join(d.Data, MachinesDir), d.Mount}, d.Dirs()[1:]) {
		if other != "" && mountpoint.Within(dir, other) {
			return fault.Refused.Errorf("%s is within %s, which is in use; give the machine a directory of its own", dir, other)
		}
	}
	return nil
}

// Discard deletes the stores of machines that are no longer in the ring.
func (d *Disks) Discard() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.discard()
}

func (d *Disks) discard() error {
	entry := d.roster.Entry()
	// An expelled host keeps what it has: its owner may want it back.
	unused := func(disk *wire.Disk) bool { return !entry.GetGone() && entry.Machine(disk.GetMachine()) == nil }
	for _, disk := range d.roster.Disks() {
		if !unused(disk) {
			continue
		}
		if err := d.Destroy(disk); err != nil {
			return err
		}
	}
	return d.roster.Update(func(state *wire.HostState) error {
		state.Disks = slices.DeleteFunc(state.Disks, unused)
		return nil
	})
}

// Used returns how many bytes the host's stores take.
func (d *Disks) Used() int64 {
	used := d.Own.Stats().DiskBytes
	for _, m := range d.set.All() {
		used += m.Store.Stats().DiskBytes
	}
	return used
}

// compact gives back the space of deleted records: all of it if thorough, and
// otherwise what the background would, if there is none.
func (d *Disks) compact(ctx context.Context, thorough bool) (err error) {
	ignoreNoSpace := func(err error) error {
		if fault.Of(err) == fault.NoSpace {
			return nil
		}
		return err
	}
	if thorough {
		// What one store gives back makes room to compact the next.
		for _, step := range []func(*blobstore.Store) error{(*blobstore.Store).Checkpoint, func(s *blobstore.Store) error { return s.Compact(ctx) }} {
			errMachines := d.set.Each(func(m *Machine) error { return ignoreNoSpace(step(m.Store)) })
			err = cmp.Or(err, errMachines, ignoreNoSpace(step(d.Own)))
		}
	}
	if err != nil || !d.Manual {
		return err
	}
	return ignoreNoSpace(d.Group.Tidy(ctx))
}

// A guardedFS makes no file once the data directory is lost: its path may by
// then lead to the bare mount point, or to another host's directory.
type guardedFS struct {
	disk.FS
	own *blobstore.Store
}

func (g guardedFS) Create(path string) (disk.File, error) {
	if g.own.Probe() != nil && g.own.Err() != nil {
		return nil, g.own.Err()
	}
	return g.FS.Create(path)
}
