package placement

import (
	"cmp"
	"iter"
	"slices"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// zoneDepth is how many hosts of one zone a read looks in.
const zoneDepth = 3

// Any is true of every member.
func Any(*Member) bool { return true }

func (v *View) sizeQuorums() {
	settings := v.Wire.GetSettings()
	v.Replicas = max(int(settings.GetReplicas()), 1)
	v.Widest = max(v.Replicas, int(settings.GetWidestReplicas()))
	v.MinCopies = min(cmp.Or(int(settings.GetMinCopies()), min(2, v.Routes.Zones())), v.Replicas)
	// A zone that is still being filled may lack earlier writes.
	full := v.Zones(func(m *Member) bool { return !m.Phase.Coming() })
	v.LeastCopies = max(min(v.MinCopies, full), 1)
	if least := int(settings.GetLeastCopies()); least > 0 {
		v.LeastCopies = min(v.LeastCopies, least)
	}
}

// TooFewZones is the error of a change that only so many zones can take.
func (v *View) TooFewZones(have int) error {
	return fault.Unreachable.Errorf("a change needs %d zones and only %d answered; bring a host back, or lower --min-copies", v.MinCopies, have)
}

// WriteSet returns the first usable machine of each of n zones, among those
// that take writes for id. Those past the first v.Replicas are fallbacks.
func (v *View) WriteSet(id dht.ID, n int, usable func(*Member) bool) []*Member {
	nodes := v.All.Holders(id, n, func(n *dht.Node) bool {
		m := v.byID[n.ID]
		return m.Writable() && usable(m)
	})
	return lists.Map(nodes, func(n *dht.Node) *Member { return v.byID[n.ID] })
}

// WriteQueue returns the usable machines that a write of id may go to. It goes
// to the first so many at once, and the others are fallbacks.
//
// Full machines come last, for when too few others have room. But a write that
// amends a record must reach the copies that they have, so it starts with them.
func (v *View) WriteQueue(id dht.ID, amends bool, usable func(*Member) bool) (queue []*Member, first int) {
	queue = v.WriteSet(id, 2*v.Replicas, func(m *Member) bool { return !m.Full() && usable(m) })
	first = min(v.Replicas, len(queue))
	if !v.anyBehind {
		return queue, first
	}
	full := slices.DeleteFunc(v.ReadSet(id), func(m *Member) bool { return !m.Full() || !m.Writable() || !usable(m) })
	if amends {
		return append(full, queue...), len(full) + first
	}
	return append(queue, full...), first
}

// ReadSet returns every machine that is a replica of id or was until lately,
// whether it is up or not. A zone is looked past until it has a machine that
// is known to hold all that it should.
func (v *View) ReadSet(id dht.ID) (replicas []*Member) {
	if v.Steady && !v.anyBehind {
		return v.WriteSet(id, v.Widest, Any)
	}
	var covered []string
	for m := range v.walk(v.All, id) {
		// Writes pass over all of a full host, so only its first machine has any.
		if slices.Contains(covered, m.Zone) || slices.ContainsFunc(replicas, func(o *Member) bool { return o.Phase == wire.Phase_ACTIVE && o.beside(m) }) {
			continue
		}
		replicas = append(replicas, m)
		if m.Phase == wire.Phase_ACTIVE && !m.Behind() {
			covered = append(covered, m.Zone)
		}
		if len(covered) == min(v.Widest, v.All.Zones()) {
			break
		}
	}
	return replicas
}

// beside reports whether two machines share their host and their zone.
func (m *Member) beside(other *Member) bool { return m.HostID == other.HostID && m.Zone == other.Zone }

// walk goes once round a ring, from the owner of id.
func (v *View) walk(ring Arcs, id dht.ID) iter.Seq[*Member] {
	return func(yield func(*Member) bool) {
		n := ring.Owner(id)
		for i := 0; i < ring.Len() && yield(v.byID[n.ID]); i++ {
			n = n.Next()
		}
	}
}

// Fallbacks returns the live machines past the replicas of id, on which a
// write may have landed while replicas were down.
func (v *View) Fallbacks(id dht.ID, replicas []*Member, alive func(*Member) bool) (fallbacks []*Member) {
	if !v.Steady || v.All.Zones() > v.Widest || slices.ContainsFunc(replicas, func(m *Member) bool { return !alive(m) }) {
		fallbacks = v.WriteSet(id, 2*v.Widest, alive)
	}
	if v.anyBehind {
		for _, m := range v.WriteSet(id, 2*v.Widest, func(m *Member) bool { return !m.Behind() && alive(m) }) {
			if !slices.Contains(fallbacks, m) {
				fallbacks = append(fallbacks, m)
			}
		}
	}
	if len(v.hostsInZone) > 0 {
		for _, m := range v.sameZones(id, slices.Concat(replicas, fallbacks)) {
			if alive(m) && !slices.Contains(fallbacks, m) {
				fallbacks = append(fallbacks, m)
			}
		}
	}
	return slices.DeleteFunc(fallbacks, func(m *Member) bool { return slices.Contains(replicas, m) })
}

// sameZones returns the first machine of each of the first hosts in the zones
// of members: within a zone, the next host is the fallback for one that is down.
func (v *View) sameZones(id dht.ID, members []*Member) (found []*Member) {
	wanted := map[string]int{}
	for _, m := range members {
		wanted[m.Zone] = min(v.hostsInZone[m.Zone], zoneDepth)
	}
	for m := range v.walk(v.Routes, id) {
		if wanted[m.Zone] > 0 && !slices.ContainsFunc(found, m.beside) {
			found = append(found, m)
			wanted[m.Zone]--
		}
		if !slices.ContainsFunc(members, func(m *Member) bool { return wanted[m.Zone] > 0 }) {
			break
		}
	}
	return found
}

func (v *View) countHostsInZones() {
	hosts := map[string][]wire.HostID{}
	v.hostsInZone = map[string]int{}
	for _, m := range v.Members {
		if !slices.Contains(hosts[m.Zone], m.HostID) {
			hosts[m.Zone] = append(hosts[m.Zone], m.HostID)
		}
		if count := len(hosts[m.Zone]); count > 1 {
			v.hostsInZone[m.Zone] = count
		}
	}
}

// A Plan says what a machine must do with its copies of the records at one ID.
type Plan struct {
	// To has the live machines that must have the records too.
	To []*Member
	// HandOver makes sure that each of them has a sound copy on disk, and Drop
	// then deletes the machine's own. Hinted handoff is this.
	HandOver, Drop bool
	// Blocked says why the records cannot be handed over now.
	Blocked error
	// Waiting counts the replicas that are down. Every live replica owes them
	// copies, but only the first counts them.
	Waiting int
	// Spill is set in place of To if a replica is full.
	Spill *Spill
}

// Plan returns m's plan for id. A machine that was given up on is replaced by the next.
func (v *View) Plan(m *Member, id dht.ID, alive, givenUpOn func(*Member) bool) (p Plan) {
	live := v.WriteSet(id, v.Replicas, alive)
	awaited := v.WriteSet(id, v.Replicas, func(m *Member) bool { return !givenUpOn(m) })
	if slices.ContainsFunc(live, (*Member).Full) || slices.ContainsFunc(awaited, (*Member).Full) {
		return v.planSpill(m, id, alive, givenUpOn)
	}
	leaving := m.Phase == wire.Phase_LEAVING
	if leaving || !slices.Contains(live, m) && !slices.Contains(v.ReadSet(id), m) {
		p = Plan{To: live, HandOver: true, Drop: !leaving}
		if len(live) < max(min(v.MinCopies, v.Routes.Zones()), 1) {
			p.Blocked = v.TooFewZones(len(live))
		}
		return p
	}
	for _, replica := range awaited {
		switch {
		case replica == m:
		case alive(replica):
			p.To = append(p.To, replica)
		case len(live) > 0 && live[0] == m:
			p.Waiting++
		}
	}
	return p
}

// CheckDispensable refuses to let an offline machine go that may have the only copy of a file.
func (v *View) CheckDispensable(m *wire.Machine) error {
	if !m.GetOffline() || v.MinCopies > 1 {
		return nil
	}
	return fault.Refused.Errorf("the disk of machine %[1]q is away, and no other zone is sure to have its files; bring it back and restart its host, or give up on them by restarting with --forget-machine %[1]s", m.GetName())
}
