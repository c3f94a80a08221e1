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
	layout
	share float64 // on the dial
	// The newcomer's host and zone have the number 0.
	hosts      []hostLoad
	old, count int // machines before the join, and joining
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
	hosts := numbering{newcomer.Host: 0}
	points := pointsOf(d, existing, hosts, numbering{newcomer.Zone: 0})
	p := &spread{
		layout: layout{dial: d, copies: copies, points: points}, share: float64(d.size) / float64(len(existing)+count),
		hosts: make([]hostLoad, len(hosts)), old: len(existing), count: count,
	}
	for i, s := range p.points {
		p.hosts[s.host].old++
		p.hosts[s.host].owns += float64(p.length(i)) / p.share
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
		p.hosts[p.points[best.index].host].owns -= taken
		p.hosts[0].owns += taken
		spots[placed] = p.spotOf(best)
		p.points = p.with(best)
	}
	return spots
}

// cheapestCuts returns up to limit cuts, best first, judged by ownership alone.
func (p *spread) cheapestCuts(limit int) []cut {
	unplaced := p.old + p.count - len(p.points)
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
	for i := range p.points {
		whole := p.length(i)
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
	if loser := p.points[c.index].host; loser != 0 {
		cost += p.hosts[loser].costOfGaining(-taken) + p.hosts[0].costOfGaining(taken)
	}
	return cost
}

func (h hostLoad) costOfGaining(load float64) float64 {
	return load * (2*(h.owns-h.fair) + load) / h.fair
}

// costWithCopies returns how unevenly hosts would hold copies after c.
func (p *spread) costWithCopies(c cut) float64 {
	after := newLayout(p.dial, p.with(c), len(p.hosts), p.copies)
	holds := make([]float64, len(p.hosts))
	for arc, end := range after.points {
		for _, keeper := range end.kept {
			holds[keeper.host] += float64(after.length(arc)) / p.share / float64(after.copies)
		}
	}
	cost := 0.0
	for i, h := range p.hosts {
		cost += (holds[i] - h.fair) * (holds[i] - h.fair) / h.fair
	}
	return cost
}

// spotOf returns where a cut puts the new machine.
func (p *spread) spotOf(c cut) int64 {
	return p.dial.ahead(p.length(c.index)-c.length, p.points[c.index].spot)
}

// with returns the points as they are after a cut.
func (p *spread) with(c cut) []*point {
	spot := p.spotOf(c)
	return slices.Insert(slices.Clone(p.points), p.find(spot), &point{spot: spot, on: true})
}
