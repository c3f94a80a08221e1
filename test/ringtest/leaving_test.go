package ringtest

import (
	"crypto/sha1"
	"errors"
	"hash"
	"sync/atomic"
	"testing"
	"time"

	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// handOver takes the host's only machine to the last step of its removal.
func (h *host) handOver() {
	h.setPhase(wire.Phase_LEAVING)
	_, err := h.Server.Settle(h.ring.ctx, &wire.Empty{})
	rig.Must(h.ring.t, err)
}

// discardMachine is that last step. Any goroutine may take it.
func (h *host) discardMachine() {
	err := h.Roster.Update(func(state *wire.HostState) error {
		state.GetView().Host(h.Roster.Self()).Machines = nil
		return nil
	})
	if err := errors.Join(err, h.Disks.Discard(), h.Peers.Publish(h.ring.ctx)); err != nil {
		h.ring.t.Error(err)
	}
}

func TestAPassGoesOnWhenItsMachineIsRemoved(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, ringhost.Flags{Machines: 1, Replicas: 1, RepairAfter: time.Hour})
	r.withoutBackgroundWork()
	a, b := r.hosts[0], r.hosts[1]
	keys := append(a.fill(40, 100, 1), a.fill(4, 3<<20, 2)...)
	b.handOver()
	r.atNextSync.Store(new(b.discardMachine))
	pass, err := b.Server.Settle(r.ctx, &wire.Empty{})
	if err != nil || pass.GetProblem() != "" || pass.GetUnfinished() != 0 || len(b.Machines.All()) != 0 {
		t.Fatalf("the pass gives %v (%v), and leaves %d machines", pass, err, len(b.Machines.All()))
	}
	a.readsAll(keys)
}

func TestACheckFindsNoDamageInAMachineThatIsRemoved(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, ringhost.Flags{Machines: 1, Replicas: 1, RepairAfter: time.Hour})
	a, b := r.hosts[0], r.hosts[1]
	var atNextHash atomic.Pointer[func()]
	b.cfg.NewHash = func() hash.Hash {
		if do := atNextHash.Swap(nil); do != nil {
			(*do)()
		}
		return sha1.New()
	}
	r.withoutBackgroundWork()
	a.fill(40, 100, 1)
	b.handOver()
	atNextHash.Store(new(b.discardMachine))
	findings, err := b.Scrubber.Verify(r.ctx, false)
	if err != nil || len(findings) != 0 || len(b.Machines.All()) != 0 {
		t.Fatalf("the check finds %d problems (%v), and leaves %d machines", len(findings), err, len(b.Machines.All()))
	}
}
