package web

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

// overlappingLabels is the expression for how many names on the ring touch another or are cut off.
const overlappingLabels = `((boxes, frame) => boxes.filter(a => a.left < frame.left - 2 || a.right > frame.right + 2 ||
	boxes.some(b => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)).length)(
	[...document.querySelectorAll("#ring .label")].map(e => e.getBoundingClientRect()), document.querySelector("#ring").getBoundingClientRect())`

func TestRingsOfEverySizeFitEveryScreen(t *testing.T) {
	for _, c := range []struct{ bits, machines int }{{1, 1}, {4, 5}, {64, 40}, {160, 256}} {
		name := fmt.Sprintf("%d-bits", c.bits)
		t.Run(name, func(t *testing.T) {
			ring := newFakeRing(t, c.bits, c.machines, 20*c.machines, "attic", "cellar", strings.Repeat("long", 20))
			page := openDashboard(t, listen(t, Options{}).serve(ring).SignInURL())
			page.prefer("dark", "reduce")
			page.await(howMany("#ring .arc"), fmt.Sprint(c.machines))
			page.click("#ring .arc:last-child")
			page.await(howMany("#table, #tree-facts:not(:empty)"), "2")
			page.screenshot(name + "-table")
			page.enter("#trace input", string(ring.id(ring.ring.Space().ID([20]byte{0xb7, 12: 0xb7, 19: 11}))))
			page.awaitText("#route .step.reached", "owner")
			page.await(howMany("#closeup:not([hidden]) .goal")+" > 0", fmt.Sprint(c.machines > 32))
			for _, width := range []int64{1360, 340} {
				page.do(chromedp.EmulateViewport(width, 960))
				page.await(`document.querySelector("#ring").viewBox.baseVal.width === document.querySelector("#stage").clientWidth`, "true")
				page.await("document.documentElement.scrollWidth > innerWidth", "false")
				page.await(overlappingLabels, "0")
				page.screenshot(fmt.Sprintf("%s-%d", name, width))
			}
		})
	}
}

func TestTroubleIsShown(t *testing.T) {
	ring := newFakeRing(t, 160, 24, 500, "attic", "cellar", "garage")
	ring.down = "garage"
	s := listen(t, Options{}).serve(ring)
	page := openDashboard(t, s.SignInURL())
	page.await(howMany("#ring .arc.down"), "8")
	page.awaitText("#health", "1 host down")
	page.awaitText("#repair", "120 copies")
	page.click("#ring .arc.down")
	page.awaitText("#machine", "On diskunknown")
	page.screenshot("host-down")
	s.Close()
	page.awaitText("#health", "no answer")
}

func TestLightAndDark(t *testing.T) {
	const isDark = `getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128`
	page := openDashboard(t, listen(t, Options{}).serve(newFakeRing(t, 4, 5, 0, "a")).SignInURL())
	page.prefer("light", "reduce")
	page.await(isDark, "false")
	page.prefer("dark", "reduce")
	page.await(isDark, "true")
	page.click("#theme")
	page.do(chromedp.Reload())
	page.await(isDark, "false")
}
