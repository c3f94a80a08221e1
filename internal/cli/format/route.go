package format

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// A Width says how to print the IDs of a ring of more than 64 bits.
type Width int

const (
	// Whole IDs can be given to another command.
	Whole Width = iota
	// Short IDs keep their first eight digits, or as many more as tell them
	// from the others that are shown.
	Short
)

const shortDigits = 8

func isHex(id api.ID) bool { return strings.HasPrefix(string(id), "0x") }

// printer returns the func that prints any of ids.
func (w Width) printer(ids []api.ID) func(api.ID) string {
	keep := len("0x") + shortDigits
	sorted := slices.Compact(slices.Sorted(slices.Values(ids)))
	for i := 1; i < len(sorted); i++ {
		a, b := sorted[i-1], sorted[i]
		for keep < min(len(a), len(b)) && a[:keep] == b[:keep] {
			keep++
		}
	}
	return func(id api.ID) string {
		if w == Whole || !isHex(id) || len(id) <= keep+1 {
			return string(id)
		}
		return string(id[:keep]) + "…"
	}
}

// Path returns the machines that a request visited, joined by arrows.
func Path(path []api.ID, width Width) string {
	return strings.Join(lists.Map(path, width.printer(path)), " → ")
}

// Route returns a sentence on how a request for id travelled.
func Route(id api.ID, path []api.ID) string {
	return fmt.Sprintf("route to ID %s: %s (%s)", Short.printer(nil)(id), Path(path, Short), Count(max(len(path)-1, 0), "hop"))
}

// Owner returns a sentence on where a route ends.
func Owner(route api.Route) string {
	if len(route.Path) == 0 {
		return ""
	}
	hops := len(route.Path) - 1
	return fmt.Sprintf("ID %s belongs to machine %s, %s away", Short.printer(nil)(route.ID), Short.printer(route.Path)(route.Path[hops]), Count(hops, "hop"))
}
