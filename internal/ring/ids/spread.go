package ids

import (
	"math"
	"slices"

	"github.com/ipfsring/ipfsring/dht"
)

const (
	// ownershipWeight is what an uneven machine costs beside an uneven host.
	// Hosts matter more: a host's machines usually share its disk.
	ownershipWeight = 0.1
	// Trying a cut with all copies costs a walk round the ring, so one join
	// tries at most trialBudget machines' worth, and maxTrials cuts a machine.
	trialBudget = 400_000
	maxTrials   = 64
)

// A spread finds spots for one host's new machines in an existing ring. It adds
// them one by one, each where it most lowers the sum of squared differences
// between loads and fair shares. Loads are in units of one machine's final share.
type spread struct {
	dial   dial
	copies int
	share  float64 // on the dial

	members []dht.Member // in ring order; their IDs no longer count
	spots   []hostSpot   // parallel to members
	hosts   []hostLoad
	hostOf  map[string]int // index in hosts

	newcomer   dht.Member
	old, count int // machines before the join, and joining
}

// A hostSpot is a machine's spot and the index of its host.
type hostSpot struct {
	spot int64
	host int
}

type hostLoad struct {
	old  float64 // machines before the join
	fair float64 // what it should own once the next machine is in
	owns float64
}

// A cut gives a new machine the first part of what the machine at index owns.
type cut struct {
	index  int
	length int64
	cost   float64
}

func newSpread(d dial, existing []dht.Member, newcomer dht.Member, count, copies int) *spread {
	p := &spread{
		dial: d, copies: copies, share: float64(d.size) / float64(len(existing)+count),
		members: slices.SortedFunc(slices.Values(existing), func(a, b dht.Member) int { return a.ID.Compare(b.ID) }),
		hosts:   make([]hostLoad, 1), hostOf: map[string]int{newcomer.Host: 0},
		newcomer: newcomer, old: len(existing), count: count,
	}
	for _, m := range p.members {
		if _, known := p.hostOf[m.Host]; !known {
			p.hostOf[m.Host] = len(p.hosts)
			p.hosts = append(p.hosts, hostLoad{})
		}
		p.spots = append(p.spots, hostSpot{spot: d.spot(m.ID), host: p.hostOf[m.Host]})
	}
	for i, s := range p.spots {
		p.hosts[s.host].old++
		p.hosts[s.host].owns += float64(p.owned(i)) / p.share
	}
	return p
}

// fill places every new machine and returns their spots.
func (p *spread) fill() []int64 {
	total := p.old + p.count
	trials := 1
	if p.copies > 1 && len(p.hosts) > 1 {
		trials = max(1, min(trialBudget/total/p.count, maxTrials))
	}
	spots := make([]int64, p.count)
	for placed := range spots {
		// Shares move towards their final sizes a machine at a time; otherwise
		// the first machines would grab what is meant for the last.
		for i := range p.hosts {
			p.hosts[i].fair = p.hosts[i].old * float64(total-placed-1) / float64(p.old)
		}
		p.hosts[0].fair += float64(placed + 1)

		cuts := p.cheapestCuts(trials)
		best := cuts[0]
		if len(cuts) > 1 {
			best.cost = math.Inf(1)
			for _, c := range cuts {
				c.cost += p.costWithCopies(c)
				if c.cost < best.cost {
					best = c
				}
			}
		}
		taken := float64(best.length) / p.share
		p.hosts[p.spots[best.index].host].owns -= taken
		p.hosts[0].owns += taken
		spots[placed] = p.insert(best)
	}
	return spots
}

// owned returns the length of what the machine at index owns.
func (p *spread) owned(index int) int64 {
	if index == 0 {
		return p.dial.size - (p.spots[len(p.spots)-1].spot - p.spots[0].spot)
	}
	return p.spots[index].spot - p.spots[index-1].spot
}

// cheapestCuts returns up to limit cuts, best first, judged by ownership alone.
func (p *spread) cheapestCuts(limit int) []cut {
	unplaced := p.old + p.count - len(p.spots)
	cuts := make([]cut, 0, limit+1)
	consider := func(index int, whole int64, length float64) {
		c := cut{index: index, length: max(1, min(int64(length+0.5), whole-1))}
		c.cost = p.ownershipCost(c, whole)
		at := len(cuts)
		for at > 0 && c.cost < cuts[at-1].cost {
			at--
		}
		if at < limit {
			cuts = slices.Insert(cuts, at, c)[:min(len(cuts)+1, limit)]
		}
	}
	for i := range p.spots {
		whole := p.owned(i)
		length := float64(whole)
		if whole < 2 || length < p.share/2 {
			continue
		}
		parts := min(max(2, math.Round(length/p.share)), float64(unplaced+1))
		consider(i, whole, length/parts)
		// Equal parts suit the machines, but a new host needs full shares.
		if len(p.hosts) > 1 {
			consider(i, whole, min(p.share, 0.85*length))
		}
	}
	return cuts
}

// ownershipCost returns how c changes the unevenness of what machines and hosts own.
func (p *spread) ownershipCost(c cut, whole int64) float64 {
	taken := float64(c.length) / p.share
	left := float64(whole-c.length) / p.share
	cost := ownershipWeight * -2 * taken * left
	if loser := p.spots[c.index].host; loser != 0 {
		cost += p.hosts[loser].costOfGaining(-taken) + p.hosts[0].costOfGaining(taken)
	}
	return cost
}

func (h hostLoad) costOfGaining(load float64) float64 {
	return load * (2*(h.owns-h.fair) + load) / h.fair
}

// costWithCopies returns how unevenly hosts would hold copies after c.
func (p *spread) costWithCopies(c cut) float64 {
	spot := p.insert(c)
	defer p.remove(spot)

	// Only the order of the machines matters here.
	for i := range p.members {
		p.members[i].ID = numbered(i)
	}
	ring, err := dht.NewRing(p.dial.space, p.members)
	if err != nil {
		return math.Inf(1)
	}
	copies := min(p.copies, ring.Zones())
	holds := make([]float64, len(p.hosts))
	for n := range ring.All() {
		for _, h := range ring.Holders(n.ID, copies, nil) {
			holds[p.spots[h.Index()].host] += float64(p.owned(n.Index())) / p.share / float64(copies)
		}
	}
	cost := 0.0
	for i, h := range p.hosts {
		cost += (holds[i] - h.fair) * (holds[i] - h.fair) / h.fair
	}
	return cost
}

// insert places a new machine and returns its spot.
func (p *spread) insert(c cut) int64 {
	next := p.spots[c.index].spot
	spot := p.dial.ahead(p.owned(c.index)-c.length, next)
	index := c.index
	if spot > next { // before zero, so it comes last
		index = len(p.spots)
	}
	p.spots = slices.Insert(p.spots, index, hostSpot{spot: spot})
	p.members = slices.Insert(p.members, index, p.newcomer)
	return spot
}

// remove undoes insert.
func (p *spread) remove(spot int64) {
	index := slices.Index(p.spots, hostSpot{spot: spot})
	p.spots = slices.Delete(p.spots, index, index+1)
	p.members = slices.Delete(p.members, index, index+1)
}
