package ringtest

import (
	"bytes"
	"context"
	"crypto/sha1"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/transport"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// TestMachineContract holds a machine to the same rules however it is reached.
func TestMachineContract(t *testing.T) {
	ways := map[string]func(*testing.T, *host) wire.RingServer{
		"local":         func(_ *testing.T, h *host) wire.RingServer { return h.Server },
		"model network": func(_ *testing.T, h *host) wire.RingServer { return h.endpoint.Ring(h.Roster.Self()) },
		"loopback":      overLoopback,
	}
	rules := map[string]func(machine){
		"a record comes back": recordComesBack, "a removal outranks": removalOutranks,
		"an offer asks for the body": offerAsksForBody, "spans are listed": spansAreListed, "errors keep their kind": errorsKeepKind,
	}
	for way, reach := range ways {
		for name, rule := range rules {
			t.Run(way+"/"+name, func(t *testing.T) {
				t.Parallel()
				h := newRing(t, 1, ringhost.Flags{Machines: 1}).hosts[0]
				m := machine{t: t, ctx: h.ring.ctx, RingServer: reach(t, h)}
				passed, err := m.Settle(m.ctx, &wire.Empty{})
				rig.Must(t, err)
				m.target = &wire.Target{View: passed.GetView(), Machine: h.Gossip.View().GetHosts()[0].GetMachines()[0].GetName()}
				rule(m)
			})
		}
	}
}

// A visitor is a host that knows the ring and has no part in it.
type visitor struct{ wire.Membership }

func (visitor) Self() wire.HostID { return 1 }

func overLoopback(t *testing.T, h *host) wire.RingServer {
	path := filepath.Join(t.TempDir(), "secret")
	rig.Must(t, os.WriteFile(path, []byte(strings.Repeat("5a", 32)), 0o600))
	secret, err := transport.ReadSecrets(path)
	rig.Must(t, err)
	log := logrus.New()
	log.SetOutput(io.Discard)
	listen := func(as wire.Membership) *transport.Node {
		node, err := transport.Listen(transport.Options{Listen: "127.0.0.1:0", Secrets: secret, Log: log})
		rig.Must(t, err)
		t.Cleanup(node.Close)
		rig.Must(t, node.Start(as, h.Server, h.Peers.LocalUpkeep))
		return node
	}
	far, near := listen(h.Gossip), listen(visitor{h.Gossip})
	rig.Eventually(t, "the hosts to meet", func() bool {
		near.Rejoin(h.ring.ctx, []string{far.Address()})
		return near.Up(h.Roster.Self())
	})
	return near.Ring(h.Roster.Self())
}

type machine struct {
	wire.RingServer
	t      *testing.T
	ctx    context.Context
	target *wire.Target
}

func fileRecord(content string, stamp record.Stamp) *wire.Record {
	key := sha1.Sum([]byte(content))
	file := record.File{Content: record.Content{Form: record.Whole, Size: int64(len(content))}, Holds: []record.Hold{{Holder: 1, Stamp: stamp}}}
	return &wire.Record{Position: key[:], Meta: file.Encode(), Body: append([]byte{}, content...)}
}

func (m machine) put(rec *wire.Record, repair bool, want wire.Outcome_Result) {
	m.t.Helper()
	reply, err := m.Put(m.ctx, &wire.PutRequest{Target: m.target, Records: []*wire.Record{rec}, Repair: repair})
	if rig.Must(m.t, err); reply.GetOutcomes()[0].GetResult() != want {
		m.t.Fatalf("the outcome is %v, want %v", reply.GetOutcomes()[0].GetResult(), want)
	}
}

func (m machine) get(position []byte) *wire.Record {
	m.t.Helper()
	reply, err := m.Get(m.ctx, &wire.GetRequest{Target: m.target, Position: position, WithBody: true})
	rig.Must(m.t, err)
	return reply.GetRecord()
}

func recordComesBack(m machine) {
	for _, content := range []string{"", "some bytes"} {
		rec := fileRecord(content, 1)
		if got := m.get(rec.GetPosition()); got != nil {
			m.t.Fatalf("found %v before it was stored", got)
		}
		m.put(rec, false, wire.Outcome_HELD)
		// An empty body is not an absent one.
		if got := m.get(rec.GetPosition()); got.GetBody() == nil || string(got.GetBody()) != content || !bytes.Equal(got.GetMeta(), rec.GetMeta()) {
			m.t.Errorf("got %v, want %v", got, rec)
		}
	}
}

func removalOutranks(m machine) {
	position := fileRecord("file", 1).GetPosition()
	m.put(&wire.Record{Position: position, Meta: record.File{Removal: record.Removal{Stamp: 5}}.Encode()}, false, wire.Outcome_HELD)
	for _, stamp := range []record.Stamp{4, 5, 6} {
		m.put(fileRecord("file", stamp), false, wire.Outcome_HELD)
		file, err := record.DecodeFile(m.get(position).GetMeta())
		if rig.Must(m.t, err); file.Live() != (stamp > 5) {
			m.t.Errorf("stored at %d and removed at 5: live is %t", stamp, file.Live())
		}
	}
}

func offerAsksForBody(m machine) {
	rec := fileRecord("file", 1)
	offer := &wire.Record{Position: rec.GetPosition(), Meta: rec.GetMeta()}
	m.put(offer, true, wire.Outcome_WANTED)
	m.put(offer, true, wire.Outcome_ON_ITS_WAY)
	m.put(rec, true, wire.Outcome_HELD)
	m.put(offer, true, wire.Outcome_HELD)
}

func spansAreListed(m machine) {
	var positions [][]byte
	for _, content := range []string{"a", "b", "c", "d"} {
		rec := fileRecord(content, 1)
		m.put(rec, false, wire.Outcome_HELD)
		positions = append(positions, rec.GetPosition())
	}
	slices.SortFunc(positions, bytes.Compare)
	span := &wire.Span{From: positions[1], To: positions[3]}
	page, err := m.Scan(m.ctx, &wire.ScanRequest{Target: m.target, Span: span, Limit: 1})
	if rig.Must(m.t, err); len(page.GetRecords()) != 1 || !bytes.Equal(page.GetRecords()[0].GetPosition(), positions[1]) || !page.GetMore() {
		m.t.Errorf("the first page is %v", page)
	}
	sums, err := m.Summarize(m.ctx, &wire.SummarizeRequest{Target: m.target, Spans: []*wire.Span{span, {}}})
	if rig.Must(m.t, err); sums.GetSummaries()[0].GetCount() != 2 || sums.GetSummaries()[1].GetCount() != 4 {
		m.t.Errorf("the summaries are %v", sums)
	}
}

func errorsKeepKind(m machine) {
	good, hash := fileRecord("file", 1), digest.HashOf([]byte("fragment"))
	for _, c := range []struct {
		kind   fault.Kind
		target *wire.Target
		table  record.Table
		rec    *wire.Record
	}{
		{fault.Redirect, &wire.Target{View: m.target.GetView() + 1, Machine: m.target.GetMachine()}, record.Files, good},
		{fault.Unreachable, &wire.Target{View: m.target.GetView(), Machine: "absent"}, record.Files, good},
		{fault.Invalid, m.target, record.Files, &wire.Record{Position: []byte("short"), Meta: good.GetMeta()}},
		{fault.Damaged, m.target, record.Files, &wire.Record{Position: good.GetPosition(), Meta: good.GetMeta(), Body: []byte("fill")}},
		{fault.Damaged, m.target, record.Fragments, &wire.Record{Position: hash[:], Meta: record.Fragment{1}.Encode(), Body: []byte("other")}},
	} {
		_, err := m.Put(m.ctx, &wire.PutRequest{Target: c.target, Table: uint32(c.table), Records: []*wire.Record{c.rec}})
		if fault.Of(err) != c.kind {
			m.t.Errorf("got %q (%v), want %q", fault.Of(err), err, c.kind)
		}
	}
	if got := m.get(good.GetPosition()); got != nil {
		m.t.Errorf("a refused record was kept: %v", got)
	}
}
