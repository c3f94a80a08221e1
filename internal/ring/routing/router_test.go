package routing_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/routing"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// routeServer answers only routes.
type routeServer struct {
	wire.RingServer
	router routing.Router
}

func (s routeServer) Route(ctx context.Context, req *wire.RouteRequest) (*wire.RouteReply, error) {
	return s.router.Route(ctx, req)
}

// newRouter returns the router of the manual's 5-bit ring, after a change to its machine 9.
func newRouter(t *testing.T, change func(*wire.Machine)) routing.Router {
	t.Helper()
	host := &wire.Host{Id: 1}
	for _, n := range []byte{1, 4, 9, 11, 14, 18, 20, 21, 28} {
		id := dht.ID{19: n}
		host.Machines = append(host.Machines, &wire.Machine{Name: fmt.Sprint("m", n), Id: id[:]})
	}
	change(host.Machine("m9"))
	roster := membership.NewRoster(1, logrus.New(), nil)
	state := &wire.HostState{Self: 1, View: &wire.View{Bits: 5, Hosts: []*wire.Host{host}}}
	rig.Must(t, roster.Begin(membership.File{FS: disk.OS{}, Dir: t.TempDir()}, state, func(*wire.HostState) error { return nil }))
	router := routing.Router{Peers: membership.NewPeers(t.Context(), roster, membership.NewLiveness(1, nil, time.Now, time.Hour))}
	router.Peers.Local = routeServer{router: router}
	return router
}

func well(*wire.Machine)      {}
func offline(m *wire.Machine) { m.Offline = true }
func leaving(m *wire.Machine) { m.Phase = wire.Phase_LEAVING }

func TestTrace(t *testing.T) {
	for _, c := range []struct {
		name  string
		nine  func(*wire.Machine)
		from  api.MachineRef
		id    byte
		mode  dht.Routing
		want  string
		fails fault.Kind
	}{
		{"by fingers", well, "28", 12, dht.Finger, "[28 4 9 11 14]", ""},
		{"from the first machine", well, "", 26, dht.Finger, "[1 18 20 21 28]", ""},
		{"by successors", well, "m21", 2, dht.Successor, "[21 28 1 4]", ""},
		{"direct", well, "28", 12, dht.Direct, "[28 14]", ""},
		{"at the owner", well, "14", 12, dht.Finger, "[14]", ""},
		{"past a dead owner", offline, "4", 7, dht.Finger, "[4 11]", ""},
		{"past an owner that leaves", leaving, "4", 7, dht.Finger, "[4 11]", ""},
		{"from a dead machine", offline, "9", 12, dht.Finger, "[]", fault.Unreachable},
		{"from one that leaves", leaving, "9", 12, dht.Finger, "[]", fault.Refused},
		{"from no machine", well, "10", 12, dht.Finger, "[]", fault.NotFound},
	} {
		route, err := newRouter(t, c.nine).Trace(t.Context(), c.from, dht.ID{19: c.id}, c.mode)
		if fmt.Sprint(route.Path) != c.want || fault.Of(err) != c.fails {
			t.Errorf("%s: the route is %v (%v), want %s", c.name, route.Path, err, c.want)
		}
	}
}

func TestRoutingTable(t *testing.T) {
	for _, c := range []struct {
		nine    func(*wire.Machine)
		machine api.MachineRef
		want    string
	}{
		{well, "1", "after 28: 4 4 9 9 18"},
		{well, "28", "after 21: 1 1 1 4 14"},
		{leaving, "1", "after 28: 4 4 11 11 18"},
		{leaving, "9", "after 4: 11 11 14 18 28"},
	} {
		table, err := newRouter(t, c.nine).RoutingTable(c.machine)
		got := fmt.Sprintf("after %s:", table.Predecessor.ID)
		for _, entry := range table.Entries {
			got += " " + string(entry.Machine)
		}
		if err != nil || got != c.want {
			t.Errorf("machine %s is %q (%v), want %q", c.machine, got, err, c.want)
		}
	}
}

func TestARouteUnderAnotherViewIsRedirected(t *testing.T) {
	router := newRouter(t, well)
	stale := router.Peers.View().Target("m1")
	stale.View++
	_, err := router.Route(t.Context(), &wire.RouteRequest{Target: stale, Id: make([]byte, len(dht.ID{}))})
	if fault.Of(err) != fault.Redirect {
		t.Errorf("got %v", err)
	}
}
