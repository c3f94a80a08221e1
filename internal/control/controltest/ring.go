package controltest

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
)

const bits = 5

var machines = []api.ID{"4", "14", "28"}

func idOf(key digest.Key) api.ID { return id(int(key[len(key)-1])) }

func id(n int) api.ID { return api.ID(strconv.Itoa(n % (1 << bits))) }

func number(id api.ID) int {
	n, _ := strconv.Atoi(string(id))
	return n
}

func ownerOf(id api.ID) api.ID {
	return machines[max(0, slices.IndexFunc(machines, func(m api.ID) bool { return number(m) >= number(id) }))]
}

// pathTo goes round from the first machine.
func pathTo(id api.ID) []api.ID { return machines[:slices.Index(machines, ownerOf(id))+1] }

func neighbour(i int) api.Neighbour {
	id := machines[i%len(machines)]
	return api.Neighbour{Name: "m" + string(id), ID: id}
}

func placesOf(id api.ID) []api.Place {
	owner := ownerOf(id)
	return []api.Place{{Machine: owner, Name: "m" + string(owner), Host: "here", Pack: "/data/1.pack", Offset: 64}}
}

func indexOf(machine api.MachineRef) (int, error) {
	if i := slices.Index(machines, api.ID(machine)); i >= 0 {
		return i, nil
	}
	return 0, fault.NotFound.Errorf("there is no machine %s", machine)
}

// Trace implements api.Ring, for whole keys and decimal IDs.
func (*Service) Trace(_ context.Context, req api.TraceRequest, row func(api.Route) error) error {
	var routes []api.Route
	for _, ref := range req.Keys {
		key, _ := digest.ParseKey(string(ref))
		routes = append(routes, api.Route{Key: key, ID: idOf(key)})
	}
	for _, id := range req.IDs {
		routes = append(routes, api.Route{ID: id})
	}
	for _, route := range routes {
		if number(route.ID) >= 1<<bits {
			return fault.Invalid.Errorf("ID %s is out of range", route.ID)
		}
		route.Path = pathTo(route.ID)
		if err := row(route); err != nil {
			return err
		}
	}
	return nil
}

// RoutingTable implements api.Ring.
func (*Service) RoutingTable(_ context.Context, machine api.MachineRef) (api.RoutingTable, error) {
	at, err := indexOf(machine)
	table := api.RoutingTable{Machine: neighbour(at), Successor: neighbour(at + 1), Predecessor: neighbour(at + len(machines) - 1)}
	for i := range bits {
		start := id(number(machines[at]) + 1<<i)
		table.Entries = append(table.Entries, api.RoutingEntry{I: i + 1, Start: start, Machine: ownerOf(start), Name: "m" + string(ownerOf(start))})
	}
	return table, err
}

// Tree implements api.Ring, with every key in the root.
func (s *Service) Tree(_ context.Context, machine api.MachineRef, _ int) (api.Tree, error) {
	at, err := indexOf(machine)
	tree := api.Tree{Machine: neighbour(at), Bits: bits, Order: 80}
	for _, f := range s.list(api.ListRequest{Machine: machine}) {
		tree.Keys = append(tree.Keys, f.Key)
		tree.Files++
	}
	return tree, err
}

// Machines implements api.Ring.
func (*Service) Machines(context.Context) (list []api.Machine, err error) {
	for i, id := range machines {
		list = append(list, api.Machine{Name: neighbour(i).Name, ID: id, Host: "here", Zone: "here", State: api.Up, Share: 1.0 / 3})
	}
	return list, nil
}

// AddMachine implements api.Ring, and changes nothing.
func (*Service) AddMachine(_ context.Context, req api.AddMachineRequest, progress api.OnProgress) (api.Moved, error) {
	progress(api.Progress{Stage: "moving", Done: 2, Total: 2})
	return api.Moved{Name: req.Name, ID: req.ID, Moved: 2, MovedBytes: 2048}, nil
}

// RemoveMachine implements api.Ring, and changes nothing.
func (*Service) RemoveMachine(_ context.Context, machine api.MachineRef, _ api.OnProgress) (api.Moved, error) {
	at, err := indexOf(machine)
	return api.Moved{Name: neighbour(at).Name, ID: machines[at], Moved: 1, MovedBytes: 10}, err
}

// Hosts implements api.Ring: this host, and one that is down.
func (*Service) Hosts(context.Context) ([]api.Host, error) {
	return []api.Host{
		{Name: "here", Address: "here:7946", State: api.Up, Zone: "here", Machines: len(machines), Self: true},
		{Name: "gone", Address: "gone:7946", State: api.Down, Zone: "gone"},
	}, nil
}

// Ping implements api.Ring.
func (*Service) Ping(_ context.Context, host string) (time.Duration, error) {
	if host != "here" {
		return 0, fault.Unreachable.Errorf("no answer")
	}
	return 250 * time.Microsecond, nil
}

// RemoveHost implements api.Ring, and changes nothing.
func (*Service) RemoveHost(_ context.Context, host string, force bool, _ api.OnProgress) (api.HostRemoved, error) {
	removed := api.HostRemoved{Host: api.Host{Name: host}}
	if !force {
		removed.Snapshot[0] = 0xab
	}
	return removed, nil
}

// SetReplicas implements api.Ring, and changes nothing.
func (*Service) SetReplicas(context.Context, int) error { return nil }
