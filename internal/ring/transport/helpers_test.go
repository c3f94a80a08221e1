package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// patience only keeps a broken test from hanging.
const patience = time.Minute

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func wantFault(t *testing.T, err error, kind fault.Kind, phrase string) {
	t.Helper()
	if fault.Of(err) != kind || !strings.Contains(fmt.Sprint(err), phrase) {
		t.Errorf("got %q error %v, want %q with %q", fault.Of(err), err, kind, phrase)
	}
}

func eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting for %s", what)
		}
	}
}

func testSecret(digit string) Secrets {
	list, _ := parseSecrets([]byte(strings.Repeat(digit, 2*secretSize)))
	return Secrets{list: &list}
}

// A testHost is a Node with a fake daemon behind it. Its Get runs the get field.
type testHost struct {
	wire.UnimplementedRingServer
	wire.UnimplementedUpkeepServer
	node     *Node
	id       wire.HostID
	get      atomic.Pointer[func(context.Context) (*wire.GetReply, error)]
	liveness atomic.Int64

	mu   sync.Mutex // guards view
	view *wire.View
}

func (h *testHost) Self() wire.HostID { return h.id }
func (h *testHost) LivenessChanged()  { h.liveness.Add(1) }

func (h *testHost) View() *wire.View {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.view
}

func (h *testHost) Merge(other *wire.View) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	hosts := slices.Concat(h.view.GetHosts(), other.GetHosts())
	slices.SortFunc(hosts, func(a, b *wire.Host) int {
		return cmp.Or(cmp.Compare(a.GetId(), b.GetId()), cmp.Compare(b.GetVersion(), a.GetVersion()))
	})
	hosts = slices.CompactFunc(hosts, func(a, b *wire.Host) bool { return a.GetId() == b.GetId() })
	h.view = &wire.View{Ring: h.view.GetRing(), Hosts: hosts}
	return nil
}

// edit writes the next version of a host's entry.
func (h *testHost) edit(id wire.HostID, change func(*wire.Host)) {
	entry := &wire.Host{Id: uint64(id), Name: fmt.Sprint("h", id)}
	for _, host := range h.View().GetHosts() {
		if host.GetId() == uint64(id) {
			entry = proto.CloneOf(host)
		}
	}
	entry.Version++
	change(entry)
	_ = h.Merge(&wire.View{Hosts: []*wire.Host{entry}})
}

func (h *testHost) Exchange(context.Context, *wire.ExchangeRequest) (*wire.View, error) {
	return h.View(), nil
}

func (h *testHost) Ping(context.Context, *wire.Empty) (*wire.Empty, error) { return &wire.Empty{}, nil }

// Put answers with the checksum of each body.
func (h *testHost) Put(_ context.Context, request *wire.PutRequest) (*wire.PutReply, error) {
	reply := new(wire.PutReply)
	for _, rec := range request.GetRecords() {
		reply.Outcomes = append(reply.Outcomes, &wire.Outcome{Meta: checksum(rec.GetBody())})
	}
	return reply, nil
}

func (h *testHost) Scan(ctx context.Context, _ *wire.ScanRequest) (*wire.ScanReply, error) {
	if _, ok := ctx.Deadline(); !ok {
		return nil, errors.New("the handler has no deadline")
	}
	return &wire.ScanReply{}, nil
}

func (h *testHost) Named(_ context.Context, keys *wire.Keys) (*wire.Keys, error) { return keys, nil }

func (h *testHost) Get(ctx context.Context, _ *wire.GetRequest) (*wire.GetReply, error) {
	return (*h.get.Load())(ctx)
}

func (h *testHost) onGet(get func(context.Context) (*wire.GetReply, error)) { h.get.Store(&get) }

func (h *testHost) getFrom(ctx context.Context, other *testHost) (*wire.GetReply, error) {
	return h.node.Ring(other.id).Get(ctx, &wire.GetRequest{})
}

func (h *testHost) ping(ctx context.Context, other *testHost) error {
	_, err := h.node.Ring(other.id).Ping(ctx, &wire.Empty{})
	return err
}

func listenAt(tb testing.TB, address string, secret Secrets) *Node {
	tb.Helper()
	log := logrus.New()
	log.SetOutput(io.Discard)
	node, err := Listen(Options{Listen: address, Secrets: secret, Log: log})
	must(tb, err)
	tb.Cleanup(node.Close)
	return node
}

// Each test has a loopback address of its own, so that a port it gave up is
// not handed to another test, which would then be called.
var loopbacks sync.Map

var loopbackCount atomic.Int32

func freeAddress(tb testing.TB) string {
	n := loopbackCount.Add(1)
	address, _ := loopbacks.LoadOrStore(tb, fmt.Sprintf("127.77.%d.%d:0", n/250%250, 1+n%250))
	return fmt.Sprint(address)
}

func startAt(tb testing.TB, address string, id wire.HostID, view *wire.View) *testHost {
	tb.Helper()
	h := &testHost{node: listenAt(tb, address, testSecret("a")), id: id, view: view}
	h.edit(id, func(host *wire.Host) { host.Address = h.node.Address() })
	must(tb, h.node.Start(h, h, h))
	return h
}

// startRing starts hosts 1 to count, and waits until gossip has converged.
func startRing(tb testing.TB, count int) []*testHost {
	tb.Helper()
	var hosts []*testHost
	for i := range count {
		hosts = append(hosts, startAt(tb, freeAddress(tb), wire.HostID(i+1), &wire.View{Ring: 7}))
		hosts[i].node.Rejoin(tb.Context(), []string{hosts[0].node.Address()})
	}
	converge(tb, hosts...)
	return hosts
}

func converge(tb testing.TB, hosts ...*testHost) {
	tb.Helper()
	for _, a := range hosts {
		for _, b := range hosts {
			eventually(tb, "gossip to converge", func() bool {
				p := a.node.peers.peek(b.id)
				return p.watched() && p.current.run == b.node.run && proto.Equal(a.View(), b.View())
			})
		}
	}
}

// kill stops a host without a word to anyone.
func (h *testHost) kill() {
	n := h.node
	n.close.Do(func() {
		n.closing.Store(true)
		_ = n.gossip.Shutdown()
		n.tasks.Cancel()
		n.server.Stop()
		n.tasks.Stop()
	})
}

// hangingGet starts a call that the other host never answers, and returns when it has arrived.
func (h *testHost) hangingGet(ctx context.Context, other *testHost) <-chan error {
	arrived := make(chan struct{})
	result := make(chan error, 1)
	other.onGet(func(ctx context.Context) (*wire.GetReply, error) {
		close(arrived)
		<-ctx.Done()
		return nil, errors.New("gave up")
	})
	go func() {
		// Straight to the carrier, so that no default deadline ends the call.
		result <- h.node.carrier(other.id)(ctx, wire.Ring_Get_FullMethodName, &wire.GetRequest{}, &wire.GetReply{})
	}()
	<-arrived
	return result
}
