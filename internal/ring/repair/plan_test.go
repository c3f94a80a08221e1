package repair

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

func TestDiffer(t *testing.T) {
	mine := &wire.Summary{Count: 2, Hash: 7}
	for _, c := range []struct {
		name         string
		mine, theirs *wire.Summary
		want         bool
	}{
		{"the same records", mine, &wire.Summary{Count: 2, Hash: 7}, false},
		{"as many other records", mine, &wire.Summary{Count: 2, Hash: 8}, true},
		{"more records", mine, &wire.Summary{Count: 3, Hash: 7}, true},
		{"no answer", mine, nil, true},
		{"nothing to give", &wire.Summary{}, mine, false},
	} {
		if got := differ(c.mine, c.theirs); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}

func TestEvenCutsLieInOrderWithinTheirSpan(t *testing.T) {
	for _, c := range []struct {
		from, to string
		cuts     int
	}{
		{"", "", splitWays - 1},
		{"\xf0", "", splitWays - 1},
		{"\x10", "\x11", splitWays - 1},
		{"1234567\x00z", "1234567\x10", splitWays - 1},
		{"1234567\x00", "1234567\x0f", 0},
		{"12345678a", "12345678z", 0},
	} {
		cuts := evenCuts(wire.NewSpan(record.Files, []byte(c.from), []byte(c.to)))
		bounds := slices.Concat([][]byte{[]byte(c.from)}, cuts)
		if c.to != "" {
			bounds = append(bounds, []byte(c.to))
		}
		distinct := len(slices.CompactFunc(slices.Clone(bounds), bytes.Equal)) == len(bounds)
		if len(cuts) != c.cuts || !distinct || !slices.IsSortedFunc(bounds, bytes.Compare) {
			t.Errorf("from %x to %x the cuts are %x, want %d in order", c.from, c.to, cuts, c.cuts)
		}
	}
}

func TestSpillEstimate(t *testing.T) {
	// Ten records should have two copies each. The first machine of the chain has them all.
	for _, c := range []struct {
		name string
		has  []int64
		full []int
		want int64
	}{
		{"what a full machine lacks goes on", []int64{10, 4, 0}, []int{1}, 6},
		{"it has gone on", []int64{10, 4, 6}, []int{1}, 0},
		{"no machine has room", []int64{10, 4, 0}, []int{1, 2}, 0},
		{"other records are no copies of these", []int64{30, 4, 0}, []int{1}, 6},
		{"there are more copies than needed", []int64{10, 10, 10}, []int{1}, 0},
	} {
		spill := &task{Plan: placement.Plan{Spill: &placement.Spill{Copies: 2}}, mine: &wire.Summary{Count: 10}}
		for place, count := range c.has {
			member := new(placement.Member)
			if slices.Contains(c.full, place) {
				member.Fullness = wire.Fullness_FULL
			}
			spill.Spill.Chain = append(spill.Spill.Chain, member)
			spill.along = append(spill.along, &wire.Summary{Count: count})
		}
		if got := spill.spillEstimate(); got != c.want {
			t.Errorf("%s: %d copies are to be made, want %d", c.name, got, c.want)
		}
	}
}

func TestCheckPlaced(t *testing.T) {
	one, two := []string{"a"}, []string{"a", "b"}
	for _, c := range []struct {
		name  string
		own   int
		found tally
		want  error
	}{
		{"enough zones have it", -1, tally{zones: two}, nil},
		{"too few zones have it", -1, tally{zones: one}, errNoRoom},
		{"a copy is on its way", -1, tally{zones: one, delayed: true}, nil},
		{"reads still look here", 0, tally{zones: one}, nil},
	} {
		spill := &task{Plan: placement.Plan{Spill: &placement.Spill{Own: c.own, Least: 2}}}
		if err := spill.checkPlaced([]tally{{zones: two}, c.found}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}
