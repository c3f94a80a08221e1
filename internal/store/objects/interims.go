package objects

import (
	"math/rand/v2"
	"sync"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// maxProvisional is how many files a provisional holder keeps before another takes its place.
const maxProvisional = 1 << 14

// An interim counts the claims on a key. They share one hold, which may be given
// up only if claims were its only reason.
type interim struct {
	claims int
	// held says that a claim has been stored, under holder.
	held   bool
	holder record.Holder
	// kept says that the hold has another reason, and stays.
	kept bool
}

// interims are the keys that open files have claims on.
//
// A host has one hold on a key for all that it wrote under names. If it cannot
// tell whether that hold exists, it claims under a provisional holder instead.
// That holder is made up in this run, so all that it keeps is known here.
type interims struct {
	named record.Holder

	mu          sync.Mutex // guards what follows
	byKey       map[digest.Key]*interim
	provisional record.Holder
	// keptProvisionally has the keys whose provisional hold has outlasted its claims.
	keptProvisionally map[digest.Key]bool
}

func newInterims(self wire.HostID) *interims {
	in := &interims{named: record.Named(self), byKey: map[digest.Key]*interim{}}
	in.replaceProvisional()
	return in
}

func (in *interims) replaceProvisional() {
	in.provisional = record.Named(record.HostID(rand.Uint64()))
	in.keptProvisionally = map[digest.Key]bool{}
}

// begin counts a claim that is about to be stored. The caller holds the key's lock.
func (in *interims) begin(key digest.Key) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.byKey[key] == nil {
		in.byKey[key] = new(interim)
	}
	in.byKey[key].claims++
}

// holderFor is the chooseHolder of a claim that has begun.
func (in *interims) holderFor(key digest.Key, before record.File, sure bool) record.Holder {
	in.mu.Lock()
	defer in.mu.Unlock()
	if i := in.byKey[key]; i.held {
		return i.holder
	}
	if sure || before.HeldBy(in.named) || in.keptProvisionally[key] && before.Live() {
		return in.named
	}
	if in.keptProvisionally[key] || len(in.keptProvisionally) >= maxProvisional {
		in.replaceProvisional()
	}
	return in.provisional
}

// stored notes what a claim's write has found out about its hold.
func (in *interims) stored(key digest.Key, result storeResult) {
	in.mu.Lock()
	defer in.mu.Unlock()
	i := in.byKey[key]
	mayHaveHeld := !result.sure || result.before.HeldBy(result.holder)
	if i.held {
		// After a removal, the earlier reasons are gone.
		i.kept = i.kept && mayHaveHeld
		return
	}
	i.held = true
	i.holder = result.holder
	i.kept = i.kept || mayHaveHeld && i.holder == in.named
}

// end ends a claim, and reports whether the hold has no reason left.
func (in *interims) end(key digest.Key, keep bool) (unwanted bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	i := in.byKey[key]
	i.claims--
	i.kept = i.kept || keep
	if i.claims > 0 {
		return false
	}
	delete(in.byKey, key)
	if i.kept && i.holder == in.provisional {
		in.keptProvisionally[key] = true
	}
	return !i.kept
}

// noteKept notes that a hold stays although end found no reason for it.
func (in *interims) noteKept(key digest.Key, holder record.Holder) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if holder == in.provisional {
		in.keptProvisionally[key] = true
	}
}

// KeepClaimed makes a file stay when its claims are withdrawn, if it has any.
func (s *Store) KeepClaimed(key digest.Key) {
	s.interims.mu.Lock()
	defer s.interims.mu.Unlock()
	if i := s.interims.byKey[key]; i != nil {
		i.kept = true
	}
}

// Claimed reports whether an open file has a claim on a key.
func (s *Store) Claimed(key digest.Key) bool {
	s.interims.mu.Lock()
	defer s.interims.mu.Unlock()
	return s.interims.byKey[key] != nil
}
