package dht

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// A member is a machine as a view sees it.
type member struct {
	*Node
	host    wire.HostID
	phase   wire.Phase
	offline bool
}

func (m *member) writable() bool {
	return m.phase != wire.Phase_ARRIVING && m.phase != wire.Phase_LEAVING
}

// A view is an immutable snapshot of the ring, with all that follows from it.
type view struct {
	wire  *wire.View
	print uint64
	space Space
	// all has every machine, and routes those that take writes.
	all, routes *Ring
	members     map[ID]*member
	// sharedZones counts the hosts of each zone that has several.
	sharedZones map[string]int
	// steady says that no machine is coming or going.
	steady bool
	// replicas is how many zones a write goes to, and widest how many a read looks in.
	replicas, widest int
	// minCopies is how many zones a write must reach now, and leastCopies how
	// many hold any acknowledged write, whenever it was made.
	minCopies, leastCopies int
}

func newView(w *wire.View) (*view, error) {
	space, err := NewSpace(int(w.GetBits()))
	if err != nil {
		return nil, err
	}
	v := &view{wire: w, print: fingerprint(w), space: space, members: map[ID]*member{}, steady: true}
	for _, host := range w.GetHosts() {
		for _, machine := range host.GetMachines() {
			if len(machine.GetId()) != len(ID{}) {
				return nil, fmt.Errorf("machine %q has a malformed ID", machine.GetName())
			}
			node := &Node{Member: Member{ID(machine.GetId()), machine.GetName(), host.GetName(), machine.GetZone()}}
			m := &member{node, wire.HostID(host.GetId()), machine.GetPhase(), machine.GetOffline()}
			// Of two that took one ID at once, the one further on wins, then the lower host.
			if rival := v.members[m.ID]; rival == nil || progress(m.phase) > progress(rival.phase) {
				v.members[m.ID] = m
			}
		}
	}
	if err := v.link(); err != nil {
		return nil, err
	}
	v.countCopies()
	v.sharedZones = v.countSharedZones()
	return v, nil
}

func progress(phase wire.Phase) int {
	switch phase {
	case wire.Phase_ARRIVING:
		return 0
	case wire.Phase_JOINING:
		return 1
	}
	return 2
}

func (v *view) link() (err error) {
	var all, writable []Member
	for _, m := range v.members {
		if all = append(all, m.Member); m.writable() {
			writable = append(writable, m.Member)
		}
		v.steady = v.steady && m.phase == wire.Phase_ACTIVE
	}
	if v.all, err = NewRing(v.space, all); err != nil {
		return err
	}
	for n := range v.all.All() {
		v.members[n.ID].Node = n
	}
	if v.routes = v.all; len(writable) > 0 && len(writable) < len(all) {
		v.routes, err = NewRing(v.space, writable)
	}
	return err
}

func (v *view) countCopies() {
	settings := v.wire.GetSettings()
	v.replicas = max(int(settings.GetReplicas()), 1)
	v.widest = max(v.replicas, int(settings.GetWidestReplicas()))
	if v.minCopies = int(settings.GetMinCopies()); v.minCopies == 0 {
		v.minCopies = min(2, v.routes.zones)
	}
	v.minCopies = min(v.minCopies, v.replicas)
	// A zone that is still being filled does not vouch for earlier writes.
	full := v.zones(func(m *member) bool { return progress(m.phase) == 2 })
	v.leastCopies = max(min(v.minCopies, full), 1)
	if least := int(settings.GetLeastCopies()); least > 0 {
		v.leastCopies = min(v.leastCopies, least)
	}
}

// zones counts the zones that have a machine for which counts is true.
func (v *view) zones(counts func(*member) bool) int {
	seen := map[string]bool{}
	for _, m := range v.members {
		if counts(m) {
			seen[m.Zone] = true
		}
	}
	return len(seen)
}

// fingerprint is equal for equal views.
func fingerprint(w *wire.View) uint64 {
	var b []byte
	for _, n := range append(settingsRank(w.GetSettings()), w.GetRing()) {
		b = binary.LittleEndian.AppendUint64(b, n)
	}
	for _, host := range w.GetHosts() {
		version := host.GetVersion()
		if host.GetGone() {
			version = 0
		}
		b = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(b, host.GetId()), version)
	}
	return xxh3.Hash(b)
}

// settingsRank orders settings. Of two written at once, the more cautious wins.
func settingsRank(s *wire.Settings) []uint64 {
	return []uint64{s.GetVersion(), uint64(s.GetWidestReplicas()), uint64(s.GetReplicas()), uint64(s.GetMinCopies()), uint64(s.GetLeastCopies())}
}

// hosts returns the hosts that belong to the ring, by name.
func (v *view) hosts() []*wire.Host {
	hosts := slices.DeleteFunc(slices.Clone(v.wire.GetHosts()), (*wire.Host).GetGone)
	slices.SortStableFunc(hosts, func(a, b *wire.Host) int { return cmp.Compare(a.GetName(), b.GetName()) })
	return hosts
}

func findHost(w *wire.View, id wire.HostID) *wire.Host {
	for _, host := range w.GetHosts() {
		if wire.HostID(host.GetId()) == id {
			return host
		}
	}
	return nil
}

func (v *view) hostNamed(name string) (*wire.Host, error) {
	for _, host := range v.hosts() {
		if host.GetName() == name {
			return host, nil
		}
	}
	return nil, fault.NotFound.Errorf("the ring has no host %q; `ipfsring ctl host list` shows its hosts", name)
}

// find returns the machine that ref names. The empty ref is self's first, or any.
func (v *view) find(ref api.MachineRef, self wire.HostID) (*member, error) {
	var found *member
	for n := range v.all.All() {
		m := v.members[n.ID]
		usable := ref == "" && m.writable() && !m.offline
		if (usable || m.Name == string(ref)) && (found == nil || found.host != self && m.host == self) {
			found = m
		}
	}
	if id, err := v.space.Parse(string(ref)); found == nil && err == nil {
		found = v.members[id]
	}
	if found == nil {
		return nil, fault.NotFound.Errorf("the ring has no machine with the name or ID %q; `ipfsring ctl machine list` shows its machines", ref)
	}
	return found, nil
}

// writers returns the first usable machine of each of n zones, among those
// that take writes for id.
func (v *view) writers(id ID, n int, usable func(*member) bool) []*member {
	nodes := v.all.Holders(id, n, func(n *Node) bool {
		m := v.members[n.ID]
		return m.writable() && usable(m)
	})
	members := make([]*member, len(nodes))
	for i, n := range nodes {
		members[i] = v.members[n.ID]
	}
	return members
}

func anyMember(*member) bool { return true }

// holders returns every machine that should hold id or did until lately,
// whether it is up or not. A zone is looked past until it has a machine that
// is known to hold all that it should.
func (v *view) holders(id ID) []*member {
	if v.steady {
		return v.writers(id, v.widest, anyMember)
	}
	var holders []*member
	var covered []string
	n := v.all.Owner(id)
	for range v.all.Len() {
		if m := v.members[n.ID]; !slices.Contains(covered, m.Zone) {
			if holders = append(holders, m); m.phase == wire.Phase_ACTIVE {
				covered = append(covered, m.Zone)
			}
		}
		if n = n.Next(); len(covered) == min(v.widest, v.all.zones) {
			break
		}
	}
	return holders
}

func (v *view) target(m *member) *wire.Target { return &wire.Target{View: v.print, Machine: m.Name} }

func (v *view) format(id ID) api.ID { return api.ID(v.space.Format(id)) }

func (v *view) neighbour(n *Node) api.Neighbour {
	return api.Neighbour{Name: n.Name, ID: v.format(n.ID)}
}
