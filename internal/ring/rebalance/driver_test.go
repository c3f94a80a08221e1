package rebalance

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	arriving = wire.Phase_ARRIVING
	joining  = wire.Phase_JOINING
	active   = wire.Phase_ACTIVE
	retiring = wire.Phase_RETIRING
	leaving  = wire.Phase_LEAVING
)

type phases = []wire.Phase

// hostWith returns a host of one zone, with a machine in each of the phases.
func hostWith(list ...wire.Phase) *wire.Host {
	host := &wire.Host{Id: 1, Version: 1}
	for i, phase := range list {
		id := dht.ID{19: byte(i)}
		host.Machines = append(host.Machines, &wire.Machine{Name: fmt.Sprint(i), Id: id[:], Phase: phase})
	}
	return host
}

func phasesOf(host *wire.Host) (list phases) {
	for _, m := range host.GetMachines() {
		list = append(list, m.GetPhase())
	}
	return list
}

func viewOf(t *testing.T, host *wire.Host) *placement.View {
	t.Helper()
	v, err := placement.NewView(&wire.View{Bits: 8, Hosts: []*wire.Host{host}})
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestBeginMoves(t *testing.T) {
	for _, c := range []struct {
		name              string
		own, others, want phases
		staysDraining     bool
	}{
		{"writes follow an announcement", phases{arriving, active, retiring}, nil, phases{joining, active, leaving}, true},
		{"moves under way go on", phases{joining, leaving}, nil, phases{joining, leaving}, true},
		{"another host keeps the files", phases{retiring}, phases{active}, phases{leaving}, true},
		{"the last machines of two hosts do not both go", phases{retiring}, phases{retiring}, phases{joining}, false},
	} {
		entry := hostWith(c.own...)
		entry.Draining = true
		beginMoves(entry, &wire.View{Hosts: []*wire.Host{entry, hostWith(c.others...)}})
		if got := phasesOf(entry); !slices.Equal(got, c.want) || entry.GetDraining() != c.staysDraining {
			t.Errorf("%s: the phases are %v, and draining is %v", c.name, got, entry.GetDraining())
		}
	}
}

func TestEndMoves(t *testing.T) {
	for _, c := range []struct {
		name              string
		copied, now, want phases
		heardAll          bool
	}{
		{"both kinds of move end", phases{active, joining, leaving}, phases{active, joining, leaving}, phases{active, active}, true},
		{"a join waits for hosts that are down", phases{active, joining, leaving}, phases{active, joining, leaving}, phases{active, joining}, false},
		{"a move that began during the pass goes on", phases{active, arriving, retiring}, phases{active, joining, leaving}, phases{active, joining, leaving}, true},
		{"so does that of a machine which the pass did not know", phases{active}, phases{active, joining}, phases{active, joining}, true},
	} {
		entry := hostWith(c.now...)
		err := endMoves(entry, viewOf(t, hostWith(c.copied...)), c.heardAll, true)
		if got := phasesOf(entry); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: the phases are %v (%v), want %v", c.name, got, err, c.want)
		}
	}
}

func TestAnOfflineMachineWithTheOnlyCopiesDoesNotLeave(t *testing.T) {
	entry := hostWith(active, leaving)
	entry.Machines[1].Offline = true
	err := endMoves(entry, viewOf(t, hostWith(active, leaving)), true, true)
	if fault.Of(err) != fault.Refused || len(entry.GetMachines()) != 2 {
		t.Errorf("the phases are %v (%v)", phasesOf(entry), err)
	}
}

func TestWhenAHostThatWasFullHasCaughtUp(t *testing.T) {
	for _, c := range []struct {
		heardAll, agreed bool
		version          uint64
		want             wire.Fullness
	}{
		{true, true, 1, wire.Fullness_HAS_ROOM},
		{false, true, 1, wire.Fullness_CATCHING_UP},
		{true, false, 1, wire.Fullness_CATCHING_UP},
		{true, true, 2, wire.Fullness_CATCHING_UP},
	} {
		entry := hostWith(active)
		entry.Version = c.version
		entry.Fullness = wire.Fullness_CATCHING_UP
		err := endMoves(entry, viewOf(t, hostWith(active)), c.heardAll, c.agreed)
		if err != nil || entry.GetFullness() != c.want {
			t.Errorf("%+v: got %v (%v)", c, entry.GetFullness(), err)
		}
	}
}
