package sim

import (
	"fmt"
	"math"
	"strings"

	"github.com/ipfsring/ipfsring/dht"
)

// The chart's layout, in pixels.
const (
	chartWidth, chartHeight = 960, 460
	panelWidth, panelHeight = 370, 290
	panelTop                = 110
	leftPanel, rightPanel   = 64, 556
)

// routingColours stay distinct for colour-blind readers.
var routingColours = [len(routings)]string{dht.Finger: "#0072b2", dht.Successor: "#d55e00", dht.Interval: "#009e73", dht.Direct: "#cc79a7"}

const predictionStroke = `stroke="#555" stroke-dasharray="5 4"`

// SVG draws the sweep: mean hops against ring size for each routing mode. It has
// two panels, because on an axis that fits successor routing the other modes
// cannot be told apart.
func (r Result) SVG() string {
	var out strings.Builder
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12" fill="#222">
<title>Mean hops against ring size</title>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="%d" y="30" font-size="17" font-weight="bold">Mean hops to a key’s owner, by ring size</text>
`, chartWidth, chartHeight, leftPanel)
	if r.Config.Fail > 0 {
		fmt.Fprintf(&out, `<text x="%d" y="30" text-anchor="end">%.4g%% of machines dead</text>`+"\n", rightPanel+panelWidth, 100*r.Config.Fail)
	}
	writeLegend(&out)

	if len(r.Sweep) > 0 {
		fast := 1.0
		all := 10.0
		for _, p := range r.Sweep {
			fast = max(fast, p.Hops[dht.Finger], p.Hops[dht.Interval], p.predicted()+1)
			all = max(all, fast, p.Hops[dht.Successor])
		}
		linear := panel{points: r.Sweep, left: leftPanel, high: math.Ceil(fast)}
		linear.write(&out, "Without successor routing", dht.Finger, dht.Interval, dht.Direct)
		logarithmic := panel{points: r.Sweep, left: rightPanel, low: -0.5, high: math.Ceil(math.Log10(all)), logarithmic: true}
		logarithmic.write(&out, "All modes, on a logarithmic scale", routings[:]...)
	}
	return out.String() + "</svg>\n"
}

func writeLegend(out *strings.Builder) {
	entry := func(place int, stroke, label string) {
		x := leftPanel + 120*place
		fmt.Fprintf(out, `<path d="M%d 56h24" stroke-width="2" %s/><text x="%d" y="60">%s</text>`+"\n", x, stroke, x+30, label)
	}
	for i, mode := range routings {
		entry(i, `stroke="`+routingColours[mode]+`"`, mode.String())
	}
	entry(len(routings), predictionStroke, "½ log₂N + 1, for comparison")
}

// A panel is one pair of axes. Ring size is always on a logarithmic scale.
type panel struct {
	points      []Point
	left        int
	low, high   float64 // of the hops axis; powers of ten if logarithmic
	logarithmic bool
}

func (p panel) x(machines int) float64 {
	first, last := float64(p.points[0].Machines), float64(p.points[len(p.points)-1].Machines)
	if first == last {
		return float64(p.left) + panelWidth/2
	}
	return float64(p.left) + panelWidth*math.Log(float64(machines)/first)/math.Log(last/first)
}

func (p panel) y(hops float64) float64 {
	if p.logarithmic {
		hops = max(math.Log10(hops), p.low)
	}
	return panelTop + panelHeight*(p.high-hops)/(p.high-p.low)
}

func (p panel) write(out *strings.Builder, title string, modes ...dht.Routing) {
	fmt.Fprintf(out, `<text x="%d" y="%d" font-weight="bold">%s</text>`+"\n", p.left, panelTop-14, title)
	p.writeAxes(out)
	for _, mode := range modes {
		colour := routingColours[mode]
		p.writeLine(out, `stroke="`+colour+`"`, func(pt Point) float64 { return pt.Hops[mode] })
		for _, pt := range p.points {
			fmt.Fprintf(out, `<circle cx="%.1f" cy="%.1f" r="3" fill="%s"><title>%v, %s machines: %.2f hops</title></circle>`+"\n",
				p.x(pt.Machines), p.y(pt.Hops[mode]), colour, mode, comma(pt.Machines), pt.Hops[mode])
		}
	}
	if !p.logarithmic {
		p.writeLine(out, predictionStroke, func(pt Point) float64 { return pt.predicted() + 1 })
	}
}

func (p panel) writeLine(out *strings.Builder, stroke string, hops func(Point) float64) {
	var corners []string
	for _, pt := range p.points {
		corners = append(corners, fmt.Sprintf("%.1f,%.1f", p.x(pt.Machines), p.y(hops(pt))))
	}
	fmt.Fprintf(out, `<polyline fill="none" stroke-width="2" %s points="%s"/>`+"\n", stroke, strings.Join(corners, " "))
}

func (p panel) writeAxes(out *strings.Builder) {
	const bottom, labelWidth = panelTop + panelHeight, 60
	for tick := 0; tick <= int(p.high); tick += 1 + int(p.high)/14 {
		hops := tick
		if p.logarithmic {
			hops = int(math.Pow10(tick))
		}
		y := p.y(float64(hops))
		fmt.Fprintf(out, `<path d="M%d %.1fh%d" stroke="#e4e4e4"/><text x="%d" y="%.1f" text-anchor="end">%s</text>`+"\n",
			p.left, y, panelWidth, p.left-8, y+4, comma(hops))
	}
	// Label from the right, so that the largest ring is always named.
	free := math.Inf(1)
	for i := len(p.points) - 1; i >= 0; i-- {
		x := p.x(p.points[i].Machines)
		fmt.Fprintf(out, `<path d="M%.1f %dv5" stroke="#555"/>`+"\n", x, bottom)
		if x <= free {
			fmt.Fprintf(out, `<text x="%.1f" y="%d" text-anchor="middle">%s</text>`+"\n", x, bottom+20, comma(p.points[i].Machines))
			free = x - labelWidth
		}
	}
	fmt.Fprintf(out, `<path d="M%d %dV%dh%d" fill="none" stroke="#555"/>`+"\n", p.left, panelTop, bottom, panelWidth)
	fmt.Fprintf(out, `<text x="%d" y="%d" text-anchor="middle">machines (N)</text>`+"\n", p.left+panelWidth/2, bottom+42)
	if !p.logarithmic {
		fmt.Fprintf(out, `<text transform="translate(%d %d) rotate(-90)" text-anchor="middle">mean hops</text>`+"\n", p.left-38, panelTop+panelHeight/2)
	}
}
