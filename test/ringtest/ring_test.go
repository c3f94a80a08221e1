package ringtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/server/service"
	"github.com/ipfsring/ipfsring/internal/store"
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"github.com/ipfsring/ipfsring/internal/testutil/wiretest"
)

// A ring is hosts with model disks on a model network.
type ring struct {
	t     *testing.T
	ctx   context.Context
	net   *wiretest.Net
	flags ringhost.Flags
	hosts []*host
	made  int
	// received counts the bytes of the writes and summaries between hosts, and bodies the records' own.
	received, bodies atomic.Int64
	// fetched counts the bytes of the bodies that hosts read from one another.
	fetched atomic.Int64
	// offered counts the records in those writes.
	offered atomic.Int64
	// gets counts the reads of files' records between hosts.
	gets atomic.Int64
	// lostReplies is how many more writes of files take effect, and yet fail.
	lostReplies atomic.Int64
	// conditional counts the conditional writes between hosts.
	conditional atomic.Int64
	// stall, if set, holds back answers about files.
	stall atomic.Pointer[stall]
	// atNextSync, if set, runs when one host next asks another to sync.
	atNextSync atomic.Pointer[func()]
}

type host struct {
	*ringhost.Host
	ring     *ring
	cfg      ringhost.Config
	disk     *disktest.Disk
	endpoint wiretest.Endpoint
	store    *store.Store // nil while the host is stopped
}

// newRing returns a converged ring, which is checked when the test ends.
func newRing(t *testing.T, count int, flags ringhost.Flags) *ring {
	ctx, cancel := context.WithTimeout(context.Background(), 5*rig.Patience)
	r := &ring{t: t, ctx: ctx, net: wiretest.New(), flags: flags}
	dir := t.TempDir()
	r.flags.Data = dir
	t.Cleanup(func() {
		defer cancel()
		defer func() {
			for _, h := range r.hosts {
				h.stop()
			}
		}()
		if !t.Failed() {
			r.check()
		}
	})
	for range count {
		r.add(0).open().start()
	}
	r.converge()
	return r
}

func (r *ring) check() {
	r.converge()
	_, err := r.hosts[0].store.Checker.Check(r.ctx, false, nil, func(p api.Problem) error { return errors.New(p.Detail) })
	rig.Must(r.t, err)
}

// add returns a new host whose clock is off by skew. It is not open yet.
func (r *ring) add(skew time.Duration) *host {
	log := logrus.New()
	log.SetOutput(io.Discard)
	h := &host{ring: r, disk: disktest.New(1), endpoint: r.net.Network(0)}
	h.cfg = ringhost.Config{
		Flags: r.flags, Log: log, FS: h.disk, Network: &h.endpoint,
		Now: func() time.Time { return time.Now().Add(skew) }, Broadcast: func() { h.endpoint.Broadcast() },
	}
	h.cfg.Name = fmt.Sprint("h", r.made)
	h.cfg.Data += "/" + h.cfg.Name
	rig.Must(r.t, errors.Join(disk.MakeDirs(h.cfg.FS, h.cfg.Data), disk.MakeDirs(disk.OS{}, h.cfg.Data)))
	if len(r.hosts) > 0 {
		seed := r.hosts[0].Gossip
		h.cfg.Seed = func(wire.HostID, bool) (*wire.View, error) { return seed.View(), nil }
	}
	r.hosts, r.made = append(r.hosts, h), r.made+1
	return h
}

// open opens the host's disk, and chooses its machines if it has none.
func (h *host) open() *host {
	var err error
	h.Host, err = ringhost.Open(h.cfg)
	rig.Must(h.ring.t, err)
	h.endpoint = h.ring.net.Network(h.Roster.Self())
	h.store, err = store.Open(h.Host, store.Config{Data: h.cfg.Data, Trash: api.DefaultTrash, History: api.DefaultHistory})
	rig.Must(h.ring.t, err)
	return h
}

// connect starts the host's part of the ring, and not its store.
func (h *host) connect() {
	h.ring.net.Attach(h.Gossip, meter{h.Server, h.ring}, h.Peers.LocalUpkeep)
	rig.Must(h.ring.t, h.Start(h.ring.ctx))
}

func (h *host) start() *host {
	h.connect()
	h.store.Start()
	return h
}

func (h *host) service() api.Service {
	return service.New(h.store, h.Host, metrics.New(h.Health.Counters).Meter(metrics.Control))
}

func (h *host) stop() {
	if h.store == nil {
		return
	}
	h.store.Close()
	h.Quiesce()
	h.ring.net.Detach(h.Roster.Self())
	h.store = nil
	rig.Must(h.ring.t, h.Close())
}

func (r *ring) forget(h *host) {
	h.stop()
	r.hosts = slices.DeleteFunc(r.hosts, func(other *host) bool { return other == h })
}

func (r *ring) converge() {
	r.t.Helper()
	rig.Eventually(r.t, "the ring to converge", func() bool {
		pending, err := r.hosts[0].Driver.Converge(r.ctx)
		rig.Must(r.t, err)
		status, err := r.hosts[0].Health.Status(r.ctx)
		rig.Must(r.t, err)
		return pending+status.Pending == 0
	})
}

func (h *host) put(data []byte) (digest.Key, error) {
	stored, err := h.store.Objects.Put(h.ring.ctx, bytes.NewReader(data), "")
	return stored.Key, err
}

func (h *host) fill(count, size int, seed uint64) (keys []digest.Key) {
	for i := range uint64(count) {
		key, err := h.put(rig.Noise(size, seed<<32|i))
		rig.Must(h.ring.t, err)
		keys = append(keys, key)
	}
	return keys
}

func (h *host) read(key digest.Key) ([]byte, error) {
	reader, err := h.store.Objects.OpenFile(h.ring.ctx, key)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.NewSectionReader(reader, 0, reader.Size()))
	return data, errors.Join(err, reader.Close())
}

func (h *host) places(key digest.Key) []api.Place {
	places, err := h.Reader.Places(h.ring.ctx, record.Files, key[:])
	rig.Must(h.ring.t, err)
	return places
}

func (h *host) holds(key digest.Key) bool {
	return slices.ContainsFunc(h.places(key), func(p api.Place) bool { return p.Host == h.cfg.Name })
}

// A meter counts what repair sends to a host.
type meter struct {
	wire.RingServer
	ring *ring
}

func (m meter) Put(ctx context.Context, req *wire.PutRequest) (*wire.PutReply, error) {
	m.ring.received.Add(int64(proto.Size(req)))
	m.ring.offered.Add(int64(len(req.GetRecords())))
	for _, rec := range req.GetRecords() {
		m.ring.bodies.Add(int64(len(rec.GetBody())))
	}
	reply, err := m.RingServer.Put(ctx, req)
	if req.Expected != nil {
		m.ring.conditional.Add(1)
		m.ring.stall.Load().wait(ctx)
	} else if record.Table(req.GetTable()) == record.Files {
		m.ring.stall.Load().end()
	}
	if record.Table(req.GetTable()) == record.Files && m.ring.lostReplies.Add(-1) >= 0 {
		return nil, fault.Unreachable.Errorf("the reply was lost")
	}
	return reply, err
}

func (m meter) Get(ctx context.Context, req *wire.GetRequest) (*wire.GetReply, error) {
	if record.Table(req.GetTable()) == record.Files {
		m.ring.gets.Add(1)
		m.ring.stall.Load().wait(ctx)
	}
	reply, err := m.RingServer.Get(ctx, req)
	m.ring.fetched.Add(int64(len(reply.GetRecord().GetBody())))
	return reply, err
}

func (m meter) Summarize(ctx context.Context, req *wire.SummarizeRequest) (*wire.SummarizeReply, error) {
	m.ring.received.Add(int64(proto.Size(req)))
	return m.RingServer.Summarize(ctx, req)
}

func (m meter) Sync(ctx context.Context, req *wire.Empty) (*wire.Empty, error) {
	if do := m.ring.atNextSync.Swap(nil); do != nil {
		(*do)()
	}
	return m.RingServer.Sync(ctx, req)
}
