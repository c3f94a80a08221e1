package ids

import (
	"cmp"
	"slices"

	"github.com/ipfsring/ipfsring/dht"
)

// A layout is a ring on which machines are tried out. It keeps count of what
// each host would hold, and of what would have to move, as parts of the space.
type layout struct {
	dial   dial
	copies int
	points []*point // in ring order
	// loads and machines are by host.
	loads    []float64
	machines []int
	moved    float64
	zonesMet []int // scratch
}

// A point is a machine in a layout, and the end of an arc.
type point struct {
	spot       int64
	host, zone int
	// member is nil for a machine that does not exist yet.
	member *dht.Member
	// A point that is off keeps nothing.
	on bool
	// kept has the points that kept the arc before any change.
	kept []*point
}

// A numbering gives names the numbers from 0, as it meets them.
type numbering map[string]int

func (n numbering) of(name string) int {
	if _, known := n[name]; !known {
		n[name] = len(n)
	}
	return n[name]
}

// pointsOf returns the points of machines that exist, in ring order.
func pointsOf(d dial, members []dht.Member, hosts, zones numbering) (points []*point) {
	for _, m := range slices.SortedFunc(slices.Values(members), func(a, b dht.Member) int { return a.ID.Compare(b.ID) }) {
		points = append(points, &point{spot: d.spot(m.ID), host: hosts.of(m.Host), zone: zones.of(m.Zone), member: &m, on: true})
	}
	return points
}

// newLayout takes points in ring order, all of them on.
func newLayout(d dial, points []*point, hosts, copies int) layout {
	zones := map[int]bool{}
	for _, p := range points {
		p.kept = p.kept[:0]
		zones[p.zone] = true
	}
	l := layout{dial: d, copies: min(copies, len(zones)), points: points, loads: make([]float64, hosts), machines: make([]int, hosts)}
	// An arc is kept by its end, and by the next arc's keepers in other zones.
	// Two laps backwards, because the last arcs need the first.
	for i := 2*len(points) - 1; i >= 0; i-- {
		end := points[l.wrap(i)]
		end.kept = append(end.kept[:0], end)
		for _, p := range points[(i+1)%len(points)].kept {
			if p.zone != end.zone && len(end.kept) < l.copies {
				end.kept = append(end.kept, p)
			}
		}
	}
	for arc, end := range points {
		l.machines[end.host]++
		for _, p := range end.kept {
			l.loads[p.host] += l.part(l.length(arc))
		}
	}
	return l
}

// wrap brings an index that is less than a lap off onto the ring.
func (l *layout) wrap(index int) int {
	switch {
	case index < 0:
		return index + len(l.points)
	case index >= len(l.points):
		return index - len(l.points)
	}
	return index
}

// length returns that of an arc on the dial.
func (l *layout) length(arc int) int64 {
	if arc == 0 {
		return l.dial.size - (l.points[len(l.points)-1].spot - l.points[0].spot)
	}
	return l.points[arc].spot - l.points[arc-1].spot
}

func (l *layout) part(length int64) float64 { return float64(length) / float64(l.dial.size) }

// find returns the index of the first point at or after a spot, which is past the end if there is none.
func (l *layout) find(spot int64) int {
	index, _ := slices.BinarySearchFunc(l.points, spot, func(p *point, spot int64) int { return cmp.Compare(p.spot, spot) })
	return index
}

// clear reports whether no point is nearer to a spot than gap.
func (l *layout) clear(spot, gap int64) bool {
	next := l.find(spot)
	return min(l.dial.ahead(spot, l.points[l.wrap(next)].spot), l.dial.ahead(l.points[l.wrap(next-1)].spot, spot)) >= gap
}

// flip turns a point on or off. An old one stays in the layout either way, since
// it ends an arc that had other keepers than the next.
func (l *layout) flip(p *point) {
	index := l.find(p.spot)
	if p.member == nil && !p.on {
		p.kept = l.points[l.wrap(index)].kept
		l.points = slices.Insert(l.points, index, p)
	}
	for l.points[index] != p {
		index++
	}
	p.on = !p.on
	sign := -1
	if p.on {
		sign = 1
	}
	l.machines[p.host] += sign
	for back := range len(l.points) {
		arc := l.wrap(index - back)
		other := l.displaced(arc, p)
		if other == nil {
			break
		}
		part := float64(sign) * l.part(l.length(arc))
		l.count(arc, p, part)
		l.count(arc, other, -part)
	}
	if p.member == nil && !p.on {
		l.points = slices.Delete(l.points, index, index+1)
	}
}

func (l *layout) count(arc int, keeper *point, part float64) {
	l.loads[keeper.host] += part
	if !slices.Contains(l.points[arc].kept, keeper) {
		l.moved += part
	}
}

// displaced returns the point that keeps an arc only while p is off, or nil if
// p would not keep the arc. The layout must have enough zones without p.
func (l *layout) displaced(arc int, p *point) *point {
	l.zonesMet = l.zonesMet[:0]
	passed := false
	for i := arc; ; i = l.wrap(i + 1) {
		q := l.points[i]
		passed = passed || q == p
		if q == p || !q.on || slices.Contains(l.zonesMet, q.zone) {
			continue
		}
		l.zonesMet = append(l.zonesMet, q.zone)
		if q.zone != p.zone && len(l.zonesMet) < l.copies {
			continue
		}
		if passed {
			return q
		}
		return nil
	}
}
