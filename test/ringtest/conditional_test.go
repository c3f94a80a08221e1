package ringtest

import (
	"bytes"
	"context"
	"crypto/sha1"
	"errors"
	"hash"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// A constantHash gives all bytes the key of no bytes.
type constantHash struct{ hash.Hash }

func (constantHash) Write(p []byte) (int, error) { return len(p), nil }

// inOrder returns the hosts in ring order from a key's owner. Each has one machine.
func (r *ring) inOrder(key digest.Key) (hosts []*host) {
	v := r.hosts[0].Roster.View()
	for _, m := range v.WriteSet(v.Space.IDAt(v.Space.Position(key[:])), len(r.hosts), placement.Any) {
		hosts = append(hosts, r.hosts[slices.IndexFunc(r.hosts, func(h *host) bool { return h.Roster.Self() == m.HostID })])
	}
	return hosts
}

// without runs do while some hosts are stopped.
func without(absent []*host, do func()) {
	for _, h := range absent {
		h.stop()
	}
	do()
	for _, h := range absent {
		h.open().start()
	}
}

// losePacks restarts the host with records lost whose keys it does not know.
func (h *host) losePacks() {
	rig.Must(h.ring.t, h.Disks.Group.Sync())
	h.kill()
	h.deletePacks()
	h.open().start()
}

func TestASmallWriteLooksNothingUp(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	r.withoutBackgroundWork()
	a := r.hosts[0]
	before := r.gets.Load()
	keys := a.fill(20, 100, 1)
	a.Writer.Drain(r.ctx)
	a.fill(20, 100, 1)
	if gone := a.claim([]byte("interim")).Withdraw(); !gone {
		t.Error("an interim version stays")
	}
	if gets := r.gets.Load() - before; gets != 0 {
		t.Errorf("the writes made %d lookups", gets)
	}
	a.Writer.Drain(r.ctx)
	for _, key := range keys {
		if places := a.places(key); len(places) != 3 {
			t.Errorf("%s has %d copies", key, len(places))
		}
	}
}

func TestACollisionIsRefusedByAHostThatMissedTheFile(t *testing.T) {
	t.Parallel()
	// The first host in ring order writes the colliding bytes.
	for name, c := range map[string]struct {
		hosts, replicas, minCopies, missed int
		wait                               time.Duration
		lossy                              bool
	}{
		"all the others have it":      {hosts: 3, replicas: 3, missed: 1},
		"another replica missed it":   {hosts: 4, replicas: 4, missed: 2},
		"only fallbacks have it":      {hosts: 4, replicas: 2, missed: 2},
		"a fallback does not have it": {hosts: 5, replicas: 3, missed: 1, wait: membership.ChurnTime + time.Second},
		"one of two replicas has it":  {hosts: 3, replicas: 2, missed: 1, wait: membership.ChurnTime + time.Second},
		"another replica has lost it": {hosts: 3, replicas: 3, missed: 1, lossy: true},
		"one copy is a quorum":        {hosts: 2, replicas: 2, minCopies: 1, missed: 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRing(t, c.hosts, ringhost.Flags{Machines: 1, Replicas: c.replicas, MinCopies: c.minCopies, RepairAfter: time.Hour})
			for _, h := range r.hosts {
				h.cfg.NewHash = func() hash.Hash { return constantHash{sha1.New()} }
			}
			r.withoutBackgroundWork()
			key := digest.Key(sha1.Sum(nil))
			hosts := r.inOrder(key)
			stored := rig.Noise(100, 1)
			without(hosts[:c.missed], func() {
				_, err := hosts[c.missed].put(stored)
				rig.Must(t, err)
			})
			time.Sleep(c.wait)
			if c.lossy {
				hosts[1].losePacks()
				defer func() {
					_, err := hosts[0].store.Checker.Check(r.ctx, true, nil, func(api.Problem) error { return nil })
					rig.Must(t, err)
				}()
			}
			// A machine sees no collision between a small file and a large one.
			for _, size := range []int{100, 1 << 20} {
				if _, err := hosts[0].put(rig.Noise(size, 2)); !errors.Is(err, fault.Collision) {
					t.Errorf("%d other bytes gave %v", size, err)
				}
			}
			hosts[0].Writer.Drain(r.ctx)
			for _, h := range hosts {
				if got, err := h.read(key); err != nil || !bytes.Equal(got, stored) {
					t.Errorf("%s reads other bytes (%v)", h.cfg.Name, err)
				}
			}
		})
	}
}

func TestAWriteOutranksARemovalThatItsHostMissed(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	ahead := r.add(time.Hour).open().start()
	a := r.hosts[0]
	key := a.fill(1, 100, 1)[0]
	r.converge()
	r.withoutBackgroundWork()
	without(r.hosts[:1], func() {
		_, _, err := ahead.store.Trash.Remove(r.ctx, key)
		rig.Must(t, err)
	})
	a.fill(1, 100, 1)
	_, err := ahead.read(key)
	rig.Must(t, err)
}

func TestAFailedFirstAttemptDoesNotKeepAnInterimVersion(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	r.lostReplies.Store(2)
	claim := r.hosts[0].claim([]byte("interim"))
	if gone := claim.Withdraw(); !gone || !claim.New {
		t.Errorf("the version was new: %t, and has gone: %t", claim.New, gone)
	}
}

// A stall holds back the answers to lookups and conditional writes, until a
// plain write of a file arrives. The nil stall holds nothing back.
type stall struct {
	over chan struct{}
	once sync.Once
	// timedOut says that a caller waited for as long as a call may take.
	timedOut atomic.Bool
}

func (r *ring) startStall() *stall {
	s := &stall{over: make(chan struct{})}
	r.stall.Store(s)
	return s
}

func (s *stall) wait(ctx context.Context) {
	if s == nil {
		return
	}
	select {
	case <-s.over:
	case <-ctx.Done():
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			s.timedOut.Store(true)
		}
	}
}

func (s *stall) end() {
	if s != nil {
		s.once.Do(func() { close(s.over) })
	}
}

func TestAConditionalWriteGivesUpOnSlowReplicas(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	r.withoutBackgroundWork()
	a := r.hosts[0]
	stall := r.startStall()
	stored, err := a.store.Objects.Put(r.ctx, bytes.NewReader(rig.Noise(100, 1)), "")
	rig.Must(t, err)
	a.Writer.Drain(r.ctx)
	if tried := r.conditional.Load(); tried == 0 || stall.timedOut.Load() || !stored.New {
		t.Errorf("%d conditional writes; timed out: %t; new: %t", tried, stall.timedOut.Load(), stored.New)
	}
	a.wantCopies(3, []digest.Key{stored.Key})
	for _, h := range r.hosts {
		h.readsAll([]digest.Key{stored.Key})
	}
}

func TestASlowFirstAttemptDoesNotKeepAnInterimVersion(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	r.withoutBackgroundWork()
	a := r.hosts[0]
	r.startStall()
	claim := a.claim([]byte("interim"))
	r.hosts[1].readsAll([]digest.Key{claim.Key})
	gone := claim.Withdraw()
	a.Writer.Drain(r.ctx)
	if listed := a.listed(); !gone || len(listed) > 0 {
		t.Errorf("the version has gone: %t; listed are %v", gone, listed)
	}
}

func TestASlowFirstAttemptDoesNotEndAHoldThatItsHostLost(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	r.withoutBackgroundWork()
	a, b := r.hosts[0], r.hosts[1]
	data := []byte("kept")
	key := digest.Key(sha1.Sum(data))
	earlier := record.File{
		Content: record.Content{Form: record.Whole, Size: int64(len(data))},
		Holds:   []record.Hold{{Holder: record.Named(a.Roster.Self()), Stamp: 1}},
	}
	without([]*host{a}, func() {
		_, err := b.Writer.PutFile(r.ctx, key, earlier, data)
		rig.Must(t, err)
	})
	r.startStall()
	if gone := a.claim(data).Withdraw(); gone {
		t.Error("the file has gone with a later interim version")
	}
	b.readsAll([]digest.Key{key})
}

// setPhase puts the host's only machine in a phase, where it stays without background work.
func (h *host) setPhase(phase wire.Phase) {
	rig.Must(h.ring.t, h.Roster.Update(func(state *wire.HostState) error {
		state.GetView().Host(h.Roster.Self()).GetMachines()[0].Phase = phase
		return nil
	}))
	rig.Must(h.ring.t, h.Peers.Publish(h.ring.ctx))
}

func TestNoWriteIsConditionalWhileAReplicaMayLackRecords(t *testing.T) {
	t.Parallel()
	for name, disturb := range map[string]func(*host){
		"it is joining": func(h *host) {
			h.setPhase(wire.Phase_JOINING)
			h.ring.t.Cleanup(func() { h.setPhase(wire.Phase_ACTIVE) })
		},
		"it is full": func(h *host) {
			h.squeeze()
			h.status()
			rig.Must(h.ring.t, h.Peers.Publish(h.ring.ctx))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
			r.withoutBackgroundWork()
			a := r.hosts[0]
			a.fill(1, 100, 1)
			a.Writer.Drain(r.ctx)
			if r.conditional.Swap(0) == 0 {
				t.Fatal("no write is conditional in a sound ring")
			}
			disturb(r.hosts[1])
			keys := a.fill(5, 100, 2)
			a.Writer.Drain(r.ctx)
			if tried := r.conditional.Load(); tried != 0 {
				t.Errorf("%d writes were conditional", tried)
			}
			r.hosts[2].readsAll(keys)
		})
	}
}
