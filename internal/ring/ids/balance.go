package ids

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ipfsring/ipfsring/dht"
)

const (
	// tolerated is how far a host may be from its share before the ring is
	// balanced again. The search aims closer, so small changes move nothing.
	tolerated, aimed = 0.09, 0.06
	// allowance is what a change may move, as a multiple of the least that would
	// give every host its share, before moving gets dear.
	allowance = 1.22
	// worthwhile is how much of the imbalance a change must remove.
	worthwhile = 0.25
	// mostMachines bounds the machines that balancing gives a host.
	mostMachines = 256
	// finestBits bounds the search for a name, to about a million hashes.
	finestBits = 19
	// A search makes triesPerMachine tries for each machine, and mostTries in all.
	triesPerMachine, mostTries = 1000, 400_000
	// mostRuns bounds the searches for one change, if none comes close enough.
	mostRuns = 12
	// The price of a machine, and the temperatures, are in parts of a mean arc.
	machinePrice, coldest = 0.02, 0.001
)

// The search runs at least once from each of these temperatures. A cold start finds the
// plain answer where there is one, and a hot one gets round obstacles.
var startTemperatures = []float64{0.003, 0.02, 0.08}

// A Host is one host's claim on a ring.
type Host struct {
	Name string
	// Zone is that of its new machines.
	Zone string
	// Share is the part of the space of which it should have a copy.
	Share float64
	// Fixed keeps its machines as they are, and Full only denies it new ones.
	Fixed, Full bool
}

// A Change is machines to add to a ring, and to remove from it.
type Change struct{ Add, Remove []dht.Member }

// Balance returns the change that gives each host its share of a ring with so
// many copies, and moves few of them. It is empty if the ring is close enough,
// or can get no closer. Every member must belong to one of the hosts. The same
// arguments give the same change.
func Balance(s dht.Space, members []dht.Member, hosts []Host, copies int) Change {
	b := newBalancer(s, members, hosts, copies)
	if b.closeEnough() || !slices.ContainsFunc(hosts, func(host Host) bool { return !host.Fixed }) {
		return Change{}
	}
	before := b.imbalance()
	least := math.Inf(1)
	for run := 0; run < len(startTemperatures) || run < mostRuns && !b.closeEnough(); run++ {
		search := newBalancer(s, members, hosts, copies)
		search.random = rand.New(rand.NewPCG(uint64(run), 1))
		cost := search.anneal(startTemperatures[run%len(startTemperatures)])
		// Such a result would be followed by a second change, which moves more than it saved.
		if !search.closeEnough() {
			cost += float64(copies)
		}
		if cost < least {
			least = cost
			b = search
		}
	}
	if b.imbalance() > (1-worthwhile)*before {
		return Change{}
	}
	return b.change()
}

// Join returns the machines with which the last of the hosts enters a ring, to
// take its share. There are count of them, and if that host is not Fixed, more
// if it needs them. The ring must have its zone already, or one for each copy.
func Join(s dht.Space, members []dht.Member, hosts []Host, count, copies int) ([]dht.Member, error) {
	b := newBalancer(s, members, hosts, copies)
	last := len(hosts) - 1
	for i := range last {
		b.hosts[i].Fixed = true
	}
	b.leastMachines = count
	// What a newcomer takes has to move anyway, so it may as well be exact.
	b.slope *= 3
	for range count {
		longest := 0
		for arc := range b.points {
			if b.length(arc) > b.length(longest) {
				longest = arc
			}
		}
		p := b.newPoint(last, b.points[longest].spot-b.length(longest)/2)
		if !b.clear(p.spot, b.gap) {
			// The ring is too crowded to aim in.
			return Choose(s, members, hosts[last].Name, hosts[last].Zone, count, copies)
		}
		b.flip(p)
		b.added = append(b.added, p)
	}
	b.anneal(slices.Max(startTemperatures))
	return b.change().Add, nil
}

// A balancer searches for a better layout by simulated annealing. With several
// copies, one machine more or less shifts load between several hosts at once,
// and a greedy search gets stuck far from the shares.
type balancer struct {
	layout
	members       []dht.Member
	hosts         []Host
	zones         []int // by host
	old, added    []*point
	removed       int
	leastMachines int
	// slope is the cost of imbalance within the aim.
	slope float64
	// gap is the least distance between a new machine and its neighbours.
	gap    int64
	random *rand.Rand
	// flipped has the points that the running try has flipped.
	flipped []*point
}

func newBalancer(s dht.Space, members []dht.Member, hosts []Host, copies int) *balancer {
	b := &balancer{members: members, hosts: slices.Clone(hosts), leastMachines: 1, slope: 0.7, random: rand.New(rand.NewPCG(1, 1))}
	d := newDial(s)
	hostNumbers, zoneNumbers := numbering{}, numbering{}
	finest := 1 / float64(len(members))
	for i, host := range hosts {
		hostNumbers[host.Name] = i
		b.zones = append(b.zones, zoneNumbers.of(host.Zone))
		finest = min(finest, host.Share/float64(copies))
	}
	b.gap = max(int64(finest*float64(d.size)/128), d.size>>(finestBits-2), 1)
	b.old = pointsOf(d, members, hostNumbers, zoneNumbers)
	b.layout = newLayout(d, slices.Clone(b.old), len(hosts), copies)
	return b
}

func (b *balancer) newPoint(host int, spot int64) *point {
	return &point{spot: b.dial.ahead(0, spot), host: host, zone: b.zones[host]}
}

// off returns how far a host is from its share, as a fraction of it.
func (b *balancer) off(host int) float64 { return math.Abs(b.loads[host]/b.hosts[host].Share - 1) }

func (b *balancer) closeEnough() bool {
	for host := range b.hosts {
		if b.off(host) > tolerated {
			return false
		}
	}
	return true
}

// imbalance is what the hosts' distances from their shares cost, where moving a
// copy costs 1. Within the aim, only a move that brings two hosts closer pays.
// Beyond it the cost rises steeply, and for a small host as for a large one.
func (b *balancer) imbalance() (cost float64) {
	const beyond, steeply = 2, 20
	meanShare := float64(b.copies) / float64(len(b.hosts))
	for i, host := range b.hosts {
		off := b.off(i)
		far := max(off-aimed, 0)
		cost += host.Share*(b.slope*off+beyond*far) + meanShare*far*min(steeply*far, 1)
	}
	return cost
}

// lacking returns the least that must move to give every host its share.
func (b *balancer) lacking() (total float64) {
	for i, host := range b.hosts {
		total += max(host.Share-b.loads[i], 0)
	}
	return total
}

// anneal runs the search, and returns the cost of where it ends.
func (b *balancer) anneal(hottest float64) float64 {
	meanArc := 1 / float64(len(b.points))
	budget := allowance * (b.moved + b.lacking())
	cost := func() float64 {
		const dear = 3
		return b.imbalance() + b.moved + dear*max(b.moved-budget, 0) + machinePrice*meanArc*float64(len(b.added)+b.removed)
	}
	tries := min(triesPerMachine*len(b.points), mostTries)
	cooling := math.Pow(coldest/hottest, 1/float64(tries))
	temperature := hottest * meanArc
	current := cost()
	for range tries {
		temperature *= cooling
		b.flipped = b.flipped[:0]
		if b.try() {
			if next := cost(); next < current+temperature*b.random.ExpFloat64() {
				current = next
				continue
			}
		}
		for _, p := range slices.Backward(b.flipped) {
			b.toggle(p)
		}
	}
	return current
}

// try makes one random change, and reports whether it is allowed.
func (b *balancer) try() bool {
	roll := b.random.IntN(10)
	if roll < 5 && len(b.added) > 0 {
		p := b.added[b.random.IntN(len(b.added))]
		switch roll {
		case 0:
			return b.tryFlip(p)
		case 1:
			return b.tryMove(p, b.random.Int64N(b.dial.size))
		}
		return b.tryMove(p, p.spot+b.stride()*(2*b.random.Int64N(2)-1))
	}
	p := b.old[b.random.IntN(len(b.old))]
	switch roll {
	case 5:
		return b.tryFlip(p)
	case 6:
		return p.on && b.tryMove(p, p.spot-b.stride())
	case 7:
		// A machine just after another of its host takes from one host only.
		p = b.points[b.random.IntN(len(b.points))]
		return b.tryFlip(b.newPoint(p.host, p.spot+b.stride()))
	}
	return b.tryFlip(b.newPoint(b.random.IntN(len(b.hosts)), b.random.Int64N(b.dial.size)))
}

// stride returns a random distance, from a sliver to a few arcs.
func (b *balancer) stride() int64 {
	return 1 + b.random.Int64N(1+(4*b.dial.size/int64(len(b.old)))>>b.random.IntN(8))
}

// tryFlip adds or removes a machine, if its host allows that.
func (b *balancer) tryFlip(p *point) bool {
	host := b.hosts[p.host]
	switch {
	case host.Fixed, p.on && b.machines[p.host] <= b.leastMachines:
		return false
	case p.member == nil && !p.on && (host.Full || b.machines[p.host] >= mostMachines || !b.clear(p.spot, b.gap)):
		return false
	}
	b.flipped = append(b.flipped, p)
	b.toggle(p)
	return true
}

// tryMove replaces a machine by a new one of its host.
func (b *balancer) tryMove(p *point, spot int64) bool {
	q := b.newPoint(p.host, spot)
	if host := b.hosts[p.host]; p.member != nil && host.Fixed || host.Full || !b.clear(q.spot, b.gap) {
		return false
	}
	// The new one comes first, so that no zone is ever empty.
	b.flipped = append(b.flipped, q, p)
	b.toggle(q)
	b.toggle(p)
	return true
}

// toggle flips a point, and keeps track of what is added and removed.
func (b *balancer) toggle(p *point) {
	b.flip(p)
	switch {
	case p.member == nil && p.on:
		b.added = append(b.added, p)
	case p.member == nil:
		b.added = slices.DeleteFunc(b.added, func(q *point) bool { return q == p })
	case p.on:
		b.removed--
	default:
		b.removed++
	}
}

// change names the new machines.
func (b *balancer) change() (c Change) {
	spots := make([][]int64, len(b.hosts))
	for _, p := range b.points {
		if p.member == nil {
			spots[p.host] = append(spots[p.host], p.spot)
		} else if !p.on {
			c.Remove = append(c.Remove, *p.member)
		}
	}
	for i, host := range b.hosts {
		if len(spots[i]) > 0 {
			c.Add = append(c.Add, nameSpots(b.dial, spots[i], b.gap/4, slices.Concat(b.members, c.Add), host.Name, host.Zone)...)
		}
	}
	return c
}
