package ringtest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// readAsMount looks a file up and reads it.
func (h *host) readAsMount(key digest.Key) ([]byte, error) {
	if _, err := h.store.Objects.StatRecent(h.ring.ctx, key); err != nil {
		return nil, err
	}
	reader, err := h.store.Objects.OpenRecent(h.ring.ctx, key)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.NewSectionReader(reader, 0, reader.Size()))
	return data, errors.Join(err, reader.Close())
}

// getsFor counts the requests that other hosts get while do runs.
func (r *ring) getsFor(do func()) int64 {
	before := r.gets.Load()
	do()
	return r.gets.Load() - before
}

// compare starts the comparisons of a host without background work.
func (h *host) compare() {
	ctx, cancel := context.WithCancel(h.ring.ctx)
	var running sync.WaitGroup
	running.Go(func() { h.Reader.RunComparisons(ctx) })
	h.ring.t.Cleanup(func() {
		cancel()
		running.Wait()
	})
}

// beBusy looks up keys that are not stored, often enough for a comparison.
func (h *host) beBusy() {
	for i := range byte(20) {
		if _, err := h.readAsMount(digest.Key{i}); !errors.Is(err, fault.NotFound) {
			h.ring.t.Fatalf("a key that was never stored gives %v", err)
		}
	}
}

// removeQuietly removes a file without a notice to other hosts.
func (h *host) removeQuietly(key digest.Key) {
	removal := h.store.Trash.NewRemoval(time.Now(), true)
	removal.Stamp = record.Stamp(time.Now().Add(time.Minute).UnixMilli())
	_, err := h.Writer.PutFile(h.ring.ctx, key, record.File{Removal: removal}, nil)
	rig.Must(h.ring.t, err)
}

func TestAMountReadsItsOwnCopyWhileTombstonesAgree(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 2, RepairAfter: time.Hour})
	a, b := r.hosts[0], r.hosts[1]
	seed := uint64(0)
	rig.Eventually(t, "a first read that asks no other host", func() bool {
		seed++
		key := a.fill(1, 100, seed)[0]
		return r.getsFor(func() {
			_, err := b.readAsMount(key)
			rig.Must(t, err)
		}) == 0
	})
	large := a.fill(1, 1<<20, 0)[0]
	r.converge()
	b.beBusy()
	// The comparison ends, and the slowest replica gets the last lookup.
	time.Sleep(500 * time.Millisecond)
	var err error
	if r.getsFor(func() { _, err = b.readAsMount(large) }) == 0 || err != nil {
		t.Errorf("an index was used without a quorum (%v)", err)
	}
}

func TestAMountDoesNotTrustACopyThatMissedARemoval(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	a, b := r.hosts[0], r.hosts[1]
	key := a.fill(1, 100, 1)[0]
	r.converge()
	r.withoutBackgroundWork()
	without([]*host{b}, func() { a.removeQuietly(key) })
	b.compare()
	for range 20 {
		b.beBusy()
		time.Sleep(20 * time.Millisecond)
		if _, err := b.readAsMount(key); !errors.Is(err, fault.NotFound) {
			t.Fatalf("the removed file gives %v", err)
		}
	}
}

func TestAMountSeesItsOwnRemovalAtOnceAndAnotherWithinASecond(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	a, b := r.hosts[0], r.hosts[1]
	keys := a.fill(3, 100, 1)
	for i, remove := range []func(digest.Key){
		b.removeQuietly,
		func(key digest.Key) {
			a.removeQuietly(key)
			_, err := b.store.Trash.FollowRemoval(r.ctx, key)
			rig.Must(t, err)
		},
		func(key digest.Key) {
			a.removeQuietly(key)
			time.Sleep(time.Second)
		},
	} {
		_, err := b.readAsMount(keys[i])
		rig.Must(t, err)
		remove(keys[i])
		if _, err := b.store.Objects.StatRecent(r.ctx, keys[i]); !errors.Is(err, fault.NotFound) {
			t.Errorf("removal %d: the file gives %v", i, err)
		}
	}
}

func TestAMountWithoutACopyAsksOnce(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, ringhost.Flags{Machines: 1, Replicas: 1, RepairAfter: time.Hour})
	data := rig.Noise(100, 1)
	key, err := r.hosts[0].put(data)
	rig.Must(t, err)
	reader := r.inOrder(key)[1]
	// An answer lasts for less than a second, which a busy computer may miss.
	rig.Eventually(t, "a lookup and an open that share a request", func() bool {
		reader.Reader.NoteRemoval()
		return r.getsFor(func() {
			if got, err := reader.readAsMount(key); err != nil || !bytes.Equal(got, data) {
				t.Fatalf("read %d bytes: %v", len(got), err)
			}
		}) == 1
	})
	rig.Eventually(t, "a listing to answer the lookup that follows", func() bool {
		reader.Reader.NoteRemoval()
		reader.listed()
		return r.getsFor(func() {
			_, err := reader.store.Objects.StatRecent(r.ctx, key)
			rig.Must(t, err)
		}) == 0
	})
}
