package quorum_test

import (
	"context"
	"crypto/sha1"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

var (
	body = []byte("content")
	key  = digest.Key(sha1.Sum(body))
	file = record.File{Content: record.Content{Form: record.Whole, Size: int64(len(body))}, Holds: []record.Hold{{Holder: 1, Stamp: 1}}}
)

// A memory is a host of one machine that keeps one file's record in memory.
type memory struct {
	wire.RingServer
	// refuses fails its calls although it looks up, and frozen lets them hang.
	down, refuses, frozen bool
	rec                   atomic.Pointer[wire.Record]
}

func (m *memory) reach(ctx context.Context) error {
	if m.frozen {
		<-ctx.Done()
	}
	if m.frozen || m.refuses {
		return fault.Unreachable.Errorf("no answer")
	}
	return nil
}

func (m *memory) Ping(ctx context.Context, e *wire.Empty) (*wire.Empty, error) {
	return e, m.reach(ctx)
}

func (m *memory) Sync(ctx context.Context, e *wire.Empty) (*wire.Empty, error) {
	return e, m.reach(ctx)
}

func (m *memory) Get(ctx context.Context, _ *wire.GetRequest) (*wire.GetReply, error) {
	return &wire.GetReply{Record: m.rec.Load()}, m.reach(ctx)
}

func (m *memory) Put(ctx context.Context, req *wire.PutRequest) (*wire.PutReply, error) {
	if err := m.reach(ctx); err != nil {
		return nil, err
	}
	m.rec.Store(req.GetRecords()[0])
	return &wire.PutReply{Outcomes: []*wire.Outcome{{Meta: req.GetRecords()[0].GetMeta()}}}, nil
}

// A ring has the replicas 0 and 1 for every key, then the fallback 2. It is
// used from a host without machines.
type ring struct {
	wire.Network
	hosts  [3]memory
	reader *quorum.Reader
	writer *quorum.Writer
	syncer *quorum.Syncer
}

func (r *ring) Ring(host wire.HostID) wire.RingServer { return &r.hosts[host] }

func (r *ring) Up(host wire.HostID) bool { return !r.hosts[host].down }

func (r *ring) copies() (held []int) {
	synctest.Wait()
	for i := range r.hosts {
		if r.hosts[i].rec.Load() != nil {
			held = append(held, i)
		}
	}
	return held
}

func inRing(t *testing.T, test func(*testing.T, *ring)) {
	const self = 9
	w := &wire.View{Bits: 160, Settings: &wire.Settings{Replicas: 2}}
	for i := range 3 {
		id := dht.ID{19: byte(i)}
		w.Hosts = append(w.Hosts, &wire.Host{Id: uint64(i), Machines: []*wire.Machine{{Name: fmt.Sprint(i), Zone: fmt.Sprint(i), Id: id[:]}}})
	}
	roster := membership.NewRoster(self, logrus.New(), nil)
	rig.Must(t, roster.Begin(membership.File{FS: disk.OS{}, Dir: t.TempDir()}, &wire.HostState{View: w}, func(*wire.HostState) error { return nil }))
	synctest.Test(t, func(t *testing.T) {
		r := new(ring)
		peers := membership.NewPeers(t.Context(), roster, membership.NewLiveness(self, r, time.Now, time.Hour))
		peers.Local = new(memory)
		r.reader = quorum.NewReader(peers, sha1.New)
		r.syncer = quorum.NewSyncer(peers)
		r.writer = quorum.NewWriter(t.Context(), r.reader, r.syncer)
		test(t, r)
	})
}

func TestWhereAWriteLands(t *testing.T) {
	for _, c := range []struct {
		name    string
		prepare func(*ring)
		want    []int
		takes   time.Duration
		fails   fault.Kind
	}{
		{"all well", func(*ring) {}, []int{0, 1}, 0, ""},
		{"a replica is down", func(r *ring) { r.hosts[0].down = true }, []int{1, 2}, 0, ""},
		{"a replica fails", func(r *ring) { r.hosts[1].refuses = true }, []int{0, 2}, 0, ""},
		{"a replica is frozen", func(r *ring) { r.hosts[0].frozen = true }, []int{1, 2}, membership.HedgeDelay, ""},
		{"too few are up", func(r *ring) { r.hosts[0].down, r.hosts[2].down = true, true }, nil, 0, fault.Unreachable},
	} {
		inRing(t, func(t *testing.T, r *ring) {
			c.prepare(r)
			start := time.Now()
			_, err := r.writer.PutFile(t.Context(), key, file, body)
			if got := r.copies(); fault.Of(err) != c.fails || !slices.Equal(got, c.want) || time.Since(start) != c.takes {
				t.Errorf("%s: copies on %v after %v (%v), want %v after %v", c.name, got, time.Since(start), err, c.want, c.takes)
			}
		})
	}
}

func TestWhatALookupFinds(t *testing.T) {
	sound := &wire.Record{Meta: file.Encode(), Body: body}
	for _, c := range []struct {
		name    string
		prepare func(*ring)
		want    string
		fails   fault.Kind
	}{
		{"a miss", func(*ring) {}, "", ""},
		{"a miss that overlaps any write", func(r *ring) { r.hosts[0].down = true }, "", ""},
		{"a miss that does not", func(r *ring) { r.hosts[0].down, r.hosts[1].frozen = true, true }, "", fault.Unreachable},
		{"only on the fallback", func(r *ring) { r.hosts[2].rec.Store(sound) }, "content", ""},
		{"wrong bytes on the nearest", func(r *ring) {
			r.hosts[0].rec.Store(&wire.Record{Meta: file.Encode(), Body: []byte("spoiled")})
			r.hosts[1].rec.Store(sound)
		}, "content", ""},
	} {
		inRing(t, func(t *testing.T, r *ring) {
			c.prepare(r)
			if _, got, err := r.reader.Lookup(t.Context(), key, quorum.Body); string(got) != c.want || fault.Of(err) != c.fails {
				t.Errorf("%s: got %q and %v, want %q and %q", c.name, got, err, c.want, c.fails)
			}
		})
	}
}

func TestASyncNeedsOneCopyOfEachWrite(t *testing.T) {
	for failing, want := range []fault.Kind{"", "", fault.Unreachable} {
		inRing(t, func(t *testing.T, r *ring) {
			_, err := r.writer.PutFile(t.Context(), key, file, body)
			rig.Must(t, err)
			time.Sleep(time.Millisecond)
			for i := range failing {
				r.hosts[i].refuses = true
			}
			if err := r.syncer.Sync(t.Context()); fault.Of(err) != want {
				t.Errorf("with %d of 2 replicas failing: got %v, want %q", failing, err, want)
			}
		})
	}
}
