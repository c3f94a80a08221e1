package ringtest

import (
	"bytes"
	"crypto/sha1"
	"errors"
	"hash"
	"slices"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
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
