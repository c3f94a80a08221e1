// Package health reports on the ring: its machines, what is left to copy, and
// what needs attention.
package health

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/btree"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/rebalance"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/repair"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A Monitor puts together what this host and the others know of their state.
type Monitor struct {
	Peers       *membership.Peers
	Reader      *quorum.Reader
	Local       *machine.Set
	Disks       *machine.Disks
	Watch       *machine.DiskWatch
	AntiEntropy *repair.AntiEntropy
	Scrubber    *repair.Scrubber
	Driver      *rebalance.Driver
	Room        *machine.Room
	// NamesLag tells how far the ring's copy of this host's names is behind. The store sets it, before any call.
	NamesLag func() api.Lag
	// Secrets, if set, returns the fingerprints of this host's secrets.
	Secrets func() []string
	// Network is nil for a host that is alone.
	Network wire.Network
}

// Counters returns this host's running totals.
func (m *Monitor) Counters() api.Counters {
	v := m.Peers.View()
	c := api.Counters{
		Machines: len(v.Members), Hosts: len(v.Hosts()), DiskBytes: m.Disks.Used(), Disks: m.Watch.States(),
		Damaged: int64(len(m.Local.Damage.All())), Healed: m.Scrubber.Healed(),
	}
	c.Names = m.NamesLag()
	c.Pending, c.Copied = m.AntiEntropy.Progress()
	_, c.FreeBytes = m.Disks.Group.Space()
	for _, host := range v.Hosts() {
		if m.Peers.Up(host.HostID()) {
			c.HostsUp++
		}
	}
	for _, local := range m.Local.All() {
		stats := local.Store.Stats()
		c.Filter.Lookups += stats.Lookups
		c.Filter.Skipped += stats.Skipped
		c.Filter.FalsePositives += stats.FalsePositives
	}
	return c
}

// Report works out what this host has left to do, without doing it.
func (m *Monitor) Report(ctx context.Context, _ *wire.Empty) (*wire.HostReport, error) {
	m.Watch.Look()
	m.Room.Look()
	report := new(wire.HostReport)
	err := m.Peers.WithView(ctx, func(v *placement.View) (err error) {
		report.Pending, err = m.AntiEntropy.Estimate(ctx, v)
		return err
	})
	if err != nil {
		return nil, err
	}
	if m.Driver.Unfinished() {
		report.Pending = max(report.GetPending(), 1)
	}
	_, report.Copied = m.AntiEntropy.Progress()
	report.Damaged = int64(len(m.Scrubber.Damage()))
	w := m.Peers.View().Wire
	name := w.Host(m.Peers.Self()).GetName()
	warn := func(format string, args ...any) {
		report.Warnings = append(report.Warnings, fmt.Sprintf(format, args...))
	}
	lag := m.NamesLag()
	report.NamesPending = lag.Changes
	report.NamesLag = int64(lag.Age)
	troubles := append(m.Watch.Warnings(), lag.Warnings...)
	if m.Network != nil {
		troubles = append(troubles, m.Network.Warnings()...)
	}
	for _, trouble := range troubles {
		warn("host %s: %s", name, trouble)
	}
	if m.Local.ReadOnly && w.Shared() {
		warn("host %s was started with --read-only, and takes no copies", name)
	}
	total, free := m.Disks.Group.Space()
	if full := w.Host(m.Peers.Self()).GetFullness() == wire.Fullness_FULL; (full || total > 0 && free == 0) && !m.Local.ReadOnly {
		warn("host %s is full, and has no room for more; remove files and run `ipfsring ctl gc`, or give it more capacity", name)
	}
	for _, local := range m.Local.All() {
		report.Machines = append(report.Machines, &wire.MachineReport{Name: local.Name, DiskBytes: local.Store.Stats().DiskBytes})
		if local.Store.Lossy() {
			warn("machine %s has lost records; run `ipfsring ctl check --repair`", local.Name)
		}
	}
	return report, nil
}

// Status reports on the ring, as far as this host knows of it.
func (m *Monitor) Status(ctx context.Context) (api.Status, error) {
	// This comes first: a change that begins later shows in its hosts' reports.
	unbalanced, balancing := m.Driver.Unbalanced(ctx)
	machines, reports, err := m.survey(ctx)
	if err != nil {
		return api.Status{}, err
	}
	v := m.Peers.View()
	self := v.Wire.Host(m.Peers.Self())
	c := m.Counters()
	s := api.Status{
		Host: self.GetName(), Bits: v.Space.Bits(), Order: cmp.Or(int(v.Wire.GetOrder()), btree.DefaultOrder),
		Machines: len(machines), Hosts: c.Hosts, HostsUp: c.HostsUp, Replicas: v.Replicas, MinCopies: v.MinCopies,
		FreeBytes: c.FreeBytes, FreeUnknown: c.FreeBytes > disk.UnknownSize/2, Filter: c.Filter, Warnings: []string{},
	}
	for _, row := range machines {
		s.Files += row.Files
		s.Bytes += row.Bytes
		s.DeduplicatedBytes += row.BodyBytes
		s.DiskBytes += row.DiskBytes
	}
	s.DeduplicatedBytes = max(s.DeduplicatedBytes-m.copiedNameBytes(ctx), 0)
	for _, host := range v.Hosts() {
		report, up := reports[host.HostID()]
		if !up {
			s.Warnings = append(s.Warnings, fmt.Sprintf("host %s is down", host.GetName()))
		}
		s.Warnings = append(s.Warnings, slices.Concat(offlineWarnings(v, host), report.GetWarnings())...)
		s.Pending += report.GetPending()
		s.NamesPending += report.GetNamesPending()
		s.NamesLag = max(s.NamesLag, time.Duration(report.GetNamesLag()).Seconds())
		s.Copied += report.GetCopied()
		s.Damaged += report.GetDamaged()
	}
	usage := v.Usage()
	s.Capacity = usage.Capacity
	s.UsableBytes = usage.Usable
	s.UnusableBytes = usage.Unusable
	s.UnusableReason = usage.Reason
	if balancing {
		s.Pending = max(s.Pending, 1)
	} else if unbalanced {
		s.Warnings = append(s.Warnings, "the hosts' shares will follow their capacities once every host is up and takes changes")
	}
	zones := countZones(v, m.Peers.Alive)
	s.Degraded = zones.roomy < zones.wanted || s.Damaged > 0 || m.Peers.DownZones(v) > 0 && (s.Pending > 0 || zones.wanted == 1)
	s.Pending += s.NamesPending
	if warning := zones.warning(v); warning != "" {
		s.Warnings = append(s.Warnings, warning)
	}
	if self.GetGone() {
		s.Warnings = append(s.Warnings, "this host has left the ring, and can be switched off")
	}
	return s, nil
}

// copiedNameBytes returns the length of the fragments that hold copies of names,
// or 0 if their heads cannot be read now.
func (m *Monitor) copiedNameBytes(ctx context.Context) (total int64) {
	ctx, cancel := context.WithTimeout(ctx, membership.ReadDeadline)
	defer cancel()
	heads, _ := m.Reader.Heads(ctx)
	for _, head := range heads {
		total += head.Dump.Bytes + head.Log.Bytes
	}
	return total
}

// zoneCounts are the zones that should have a copy of a new file, those that
// are up to take one, and those of them that have room.
type zoneCounts struct{ wanted, up, roomy int }

func countZones(v *placement.View, alive func(*placement.Member) bool) zoneCounts {
	up := func(m *placement.Member) bool { return m.Writable() && alive(m) }
	roomy := func(m *placement.Member) bool { return up(m) && !m.Full() }
	return zoneCounts{wanted: min(v.Replicas, v.Routes.Zones()), up: v.Zones(up), roomy: v.Zones(roomy)}
}

// warning returns the gravest shortage of zones, or "".
func (z zoneCounts) warning(v *placement.View) string {
	switch {
	case z.up < v.MinCopies:
		return v.TooFewZones(z.up).Error()
	case z.up < z.wanted:
		return fmt.Sprintf("only %d of %d copies can be kept", z.up, z.wanted)
	case z.roomy < z.wanted:
		return fmt.Sprintf("there is room for only %d of %d copies of new files", z.roomy, z.wanted)
	}
	return ""
}

func offlineWarnings(v *placement.View, host *wire.Host) (warnings []string) {
	for _, m := range host.GetMachines() {
		giveUp := "run `ipfsring ctl machine remove " + m.GetName() + "`"
		if v.CheckDispensable(m) != nil {
			giveUp = "give up on its files by restarting with --forget-machine " + m.GetName()
		}
		if m.GetOffline() {
			warnings = append(warnings, fmt.Sprintf("the directory of machine %s is missing or its disk is dead; plug the disk in and restart host %s, or %s", m.GetName(), host.GetName(), giveUp))
		}
	}
	return warnings
}

// Machines lists the machines in ring order.
func (m *Monitor) Machines(ctx context.Context) ([]api.Machine, error) {
	machines, _, err := m.survey(ctx)
	return machines, err
}

// survey asks every host that is up for its report, and counts what each machine owns.
func (m *Monitor) survey(ctx context.Context) (machines []api.Machine, reports map[wire.HostID]*wire.HostReport, err error) {
	err = m.Peers.WithView(ctx, func(v *placement.View) error {
		brief, cancel := context.WithTimeout(ctx, 2*membership.ReadDeadline)
		defer cancel()
		reports = membership.AskHosts(m.Peers, v, func(host *wire.Host, server wire.RingServer) *wire.HostReport {
			report, err := server.Report(brief, &wire.Empty{})
			if err != nil {
				return &wire.HostReport{Pending: 1, Warnings: []string{"host " + host.GetName() + " gave no report: " + err.Error()}}
			}
			return report
		})
		machines = make([]api.Machine, len(v.Members))
		return loops.Each(v.Members, func(member *placement.Member) (err error) {
			row := api.Machine{Name: member.Name, ID: v.Format(member.ID), Host: member.Host, Zone: member.Zone, State: m.stateOf(member)}
			for _, r := range reports[member.HostID].GetMachines() {
				if r.GetName() == member.Name {
					row.DiskBytes = r.GetDiskBytes()
				}
			}
			if member.Writable() {
				row.Share = v.Routes.Share(member.ID)
				err = m.countOwned(ctx, v, member, &row)
			}
			machines[member.Index()] = row
			return err
		})
	})
	return machines, reports, err
}

func (m *Monitor) countOwned(ctx context.Context, v *placement.View, member *placement.Member, row *api.Machine) error {
	files, errFiles := m.Reader.CountOwned(ctx, v, member, record.Files)
	fragments, errFragments := m.Reader.CountOwned(ctx, v, member, record.Fragments)
	row.Files = files.GetCount()
	row.Bytes = files.GetBytes()
	row.BodyBytes = files.GetBodies() + fragments.GetBodies()
	return cmp.Or(errFiles, errFragments)
}

func (m *Monitor) stateOf(member *placement.Member) api.State {
	switch {
	case !m.Peers.Alive(member):
		return api.Down
	case member.Phase.Coming():
		return api.Joining
	case member.Phase.Going():
		return api.Leaving
	}
	return api.Up
}

// Tree returns the top levels of a machine's tree of files, or all for 0.
func (m *Monitor) Tree(ctx context.Context, ref api.MachineRef, levels int) (tree api.Tree, err error) {
	err = m.Peers.WithView(ctx, func(v *placement.View) error {
		member, err := v.Find(ref, m.Peers.Self())
		if err != nil {
			return err
		}
		if !m.Peers.Alive(member) {
			return fault.Unreachable.Errorf("machine %q is down", member.Name)
		}
		reply, err := membership.Ask(ctx, m.Peers, member, wire.RingServer.Outline, &wire.OutlineRequest{Target: v.Target(member.Name), Levels: uint32(max(levels, 0))})
		tree = api.Tree{
			Machine: api.Neighbour{Name: member.Name, ID: v.Format(member.ID)}, Bits: v.Space.Bits(),
			Order: int(reply.GetOrder()), Files: reply.GetFiles(), TreeNode: treeNode(reply.GetRoot()),
		}
		return err
	})
	return tree, err
}

func treeNode(o *wire.OutlineNode) api.TreeNode {
	node := api.TreeNode{Keys: make([]digest.Key, len(o.GetKeys())), Children: lists.Map(o.GetChildren(), treeNode), Truncated: o.GetTruncated()}
	for i, key := range o.GetKeys() {
		copy(node.Keys[i][:], key)
	}
	return node
}
