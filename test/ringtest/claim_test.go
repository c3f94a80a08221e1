package ringtest

import (
	"bytes"
	"context"
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/objects"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// claim stores data as the close of an open file does, but gives it no name.
func (h *host) claim(data []byte) *objects.Claim {
	draft := h.store.Content.NewDraft(nil)
	defer h.store.Objects.CloseDraft(draft)
	rig.Must(h.ring.t, objects.Fill(h.ring.ctx, draft, bytes.NewReader(data)))
	claim, err := h.store.Objects.Claim(h.ring.ctx, draft)
	rig.Must(h.ring.t, err)
	claim.Unlock()
	return claim
}

func (h *host) listed() (keys []digest.Key) {
	for listed, err := range h.store.Objects.List(h.ring.ctx, nil, "") {
		rig.Must(h.ring.t, err)
		keys = append(keys, listed.Key)
	}
	return keys
}

func TestACutOffHostWithdrawsOnlyWhatHadNoOtherReason(t *testing.T) {
	t.Parallel()
	const each = 12
	r := newRing(t, 3, ringhost.Flags{Machines: 2, Replicas: 1, RepairAfter: time.Hour})
	lone := r.hosts[0]
	var want []digest.Key
	keep := func(seed uint64) {
		claim := lone.claim(rig.Noise(100, seed))
		claim.Keep()
		want = append(want, claim.Key)
	}
	// The first third is kept beforehand, the second during the partition, and the last never.
	for seed := range uint64(each) {
		keep(seed)
	}
	r.converge()
	if !slices.ContainsFunc(want, func(key digest.Key) bool { return !lone.holds(key) }) {
		t.Fatal("no earlier hold is out of the host's sight")
	}
	r.net.Partition([]wire.HostID{lone.Roster.Self()})
	for seed := range uint64(each) {
		keep(each + seed)
	}
	for range 2 {
		for seed := range uint64(3 * each) {
			lone.claim(rig.Noise(100, seed)).Withdraw()
		}
	}
	r.net.Heal()
	r.converge()
	slices.SortFunc(want, func(a, b digest.Key) int { return bytes.Compare(a[:], b[:]) })
	if got := r.hosts[1].listed(); !slices.Equal(got, want) {
		t.Errorf("the ring has %d files, want the %d that were kept:\n%v\n%v", len(got), len(want), got, want)
	}
}

// afterLookup is a ring that calls then between a lookup and its return.
type afterLookup struct {
	objects.Ring
	then func()
}

func (a afterLookup) Lookup(ctx context.Context, key digest.Key, want quorum.Want) (record.File, []byte, error) {
	defer a.then()
	return a.Ring.Lookup(ctx, key, want)
}

func TestACollectionCannotComeBetweenALookupAndItsLease(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	a, b := r.hosts[0], r.hosts[1]
	data := rig.Noise(3<<20, 1)
	key, err := a.put(data)
	rig.Must(t, err)

	var collection sync.WaitGroup
	catalog := b.store.Objects.Catalog
	catalog.Ring = afterLookup{catalog.Ring, func() {
		_, _, err := a.store.Trash.Remove(r.ctx, key)
		rig.Must(t, err)
		collected := make(chan struct{})
		collection.Go(func() {
			defer close(collected)
			if _, err := a.store.GC(r.ctx); err != nil {
				t.Error(err)
			}
		})
		select {
		case <-collected:
		case <-time.After(time.Second):
		}
	}}
	reader, err := catalog.OpenFile(r.ctx, key)
	rig.Must(t, err)
	collection.Wait()
	got, err := io.ReadAll(io.NewSectionReader(reader, 0, reader.Size()))
	if err != nil || !bytes.Equal(got, data) {
		t.Errorf("read %d of %d bytes: %v", len(got), len(data), err)
	}
	rig.Must(t, reader.Close())
}
