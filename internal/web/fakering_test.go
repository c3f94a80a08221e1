package web

import (
	"context"
	"crypto/sha1"
	"fmt"
	"slices"
	"testing"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/digest"
)

// fakeRing describes a ring in a state that is slow to bring a real one to:
// many machines, on hosts of which one may be down. It never changes.
type fakeRing struct {
	*fakeFiles
	ring  *dht.Ring
	hosts []string
	down  string
	keys  map[dht.ID][]digest.Key
}

const fakeOrder = 3

func newFakeRing(t *testing.T, bits, machines, files int, hosts ...string) *fakeRing {
	t.Helper()
	space, err := dht.NewSpace(bits)
	if err != nil {
		t.Fatal(err)
	}
	var members []dht.Member
	for i := 0; len(members) < machines; i++ {
		host := hosts[len(members)%len(hosts)]
		member := dht.Member{Name: fmt.Sprintf("%s-%d", host, i), Host: host, Zone: host}
		member.ID = space.ID(sha1.Sum([]byte(member.Name)))
		if !slices.ContainsFunc(members, func(m dht.Member) bool { return m.ID == member.ID }) {
			members = append(members, member)
		}
	}
	f := &fakeRing{fakeFiles: &fakeFiles{}, hosts: hosts, keys: map[dht.ID][]digest.Key{}}
	if f.ring, err = dht.NewRing(space, members); err != nil {
		t.Fatal(err)
	}
	for i := range files {
		key := f.add(api.Name(fmt.Sprintf("note %d.txt", i)), fmt.Append(nil, i))
		owner := f.ring.Owner(space.ID(key)).ID
		f.keys[owner] = append(f.keys[owner], key)
	}
	return f
}

func (f *fakeRing) id(id dht.ID) api.ID { return api.ID(f.ring.Space().Format(id)) }

func (f *fakeRing) node(ref api.MachineRef) *dht.Node {
	id, _ := f.ring.Space().Parse(string(ref)) // the empty one gives the first machine
	return f.ring.Owner(id)
}

func (f *fakeRing) state(host string) api.State {
	if host == f.down {
		return api.Down
	}
	return api.Up
}

func (f *fakeRing) Status(context.Context, bool, api.OnProgress) (api.Status, error) {
	status := api.Status{
		Host: f.hosts[0], Bits: f.ring.Space().Bits(), Machines: f.ring.Len(),
		Hosts: len(f.hosts), HostsUp: len(f.hosts), Files: int64(f.count()),
	}
	if f.down != "" {
		status.HostsUp--
		status.Degraded, status.Pending, status.Warnings = true, 120, []string{"host " + f.down + " is down"}
	}
	return status, nil
}

func (f *fakeRing) Hosts(context.Context) (hosts []api.Host, _ error) {
	for _, name := range f.hosts {
		hosts = append(hosts, api.Host{Name: name, State: f.state(name)})
	}
	return hosts, nil
}

func (f *fakeRing) Machines(context.Context) (machines []api.Machine, _ error) {
	for n := range f.ring.All() {
		machines = append(machines, api.Machine{
			Name: n.Name, ID: f.id(n.ID), Host: n.Host, Zone: n.Zone, State: f.state(n.Host), Files: int64(len(f.keys[n.ID])),
		})
	}
	return machines, nil
}

func (f *fakeRing) RoutingTable(_ context.Context, ref api.MachineRef) (table api.RoutingTable, _ error) {
	for e := f.ring.Table(f.node(ref)).First(); e != nil; e = e.Next() {
		table.Entries = append(table.Entries, api.RoutingEntry{I: e.I, Start: f.id(e.Start), Machine: f.id(e.Machine.ID), Name: e.Machine.Name})
	}
	return table, nil
}

func (f *fakeRing) Trace(_ context.Context, req api.TraceRequest, row func(api.Route) error) error {
	target, err := f.ring.Space().Parse(string(req.IDs[0]))
	if err != nil {
		return err
	}
	nodes, err := f.ring.Route(f.node(req.From), target, dht.Finger, func(n *dht.Node) bool { return n.Host != f.down })
	if err != nil {
		return err
	}
	route := api.Route{ID: f.id(target)}
	for _, n := range nodes {
		route.Path = append(route.Path, f.id(n.ID))
	}
	return row(route)
}

func (f *fakeRing) Tree(_ context.Context, ref api.MachineRef, levels int) (api.Tree, error) {
	keys := f.keys[f.node(ref).ID]
	return api.Tree{Order: fakeOrder, Files: int64(len(keys)), TreeNode: treeOf(keys, levels)}, nil
}

// treeOf has the shape of a tree of keys, though not the balance of a B-tree.
func treeOf(keys []digest.Key, levels int) api.TreeNode {
	node := api.TreeNode{Keys: append([]digest.Key{}, keys...), Children: []api.TreeNode{}}
	if middle := len(keys) / 2; len(keys) >= fakeOrder {
		node.Keys, node.Truncated = keys[middle:middle+1], levels == 1
		if !node.Truncated {
			node.Children = []api.TreeNode{treeOf(keys[:middle], levels-1), treeOf(keys[middle+1:], levels-1)}
		}
	}
	return node
}

func (f *fakeRing) Search(_ context.Context, _ api.SearchRequest, _ func(api.WordRoute) error, row func(api.Match) error) error {
	for _, keys := range f.keys {
		for _, key := range keys {
			if err := row(api.Match{Key: key}); err != nil {
				return err
			}
		}
	}
	return nil
}
