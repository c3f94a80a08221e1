package machine

import (
	"cmp"
	"errors"
	"hash"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// Options are what all of a host's machines share.
type Options struct {
	Log *logrus.Logger
	// NewHash makes the hash of keys.
	NewHash  func() hash.Hash
	ReadOnly bool
}

// A Set has this host's running machines.
type Set struct {
	Options
	Leases *Leases
	Damage *DamageList
	roster *membership.Roster

	// mu guards machines. It is held for reading while one serves a request.
	mu       sync.RWMutex
	machines map[string]*Machine
}

// NewSet returns a set without machines.
func NewSet(roster *membership.Roster, o Options) *Set {
	return &Set{Options: o, Leases: newLeases(), Damage: newDamageList(), roster: roster, machines: map[string]*Machine{}}
}

// Add runs a machine on a store.
func (s *Set) Add(name string, store *blobstore.Store) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.machines[name] = &Machine{Name: name, Store: store, set: s, expected: expectedBodies{until: map[string]time.Time{}}}
}

// remove returns once the machine serves no request.
func (s *Set) remove(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.machines, name)
}

// Named returns a machine, or nil if it is not running.
func (s *Set) Named(name string) *Machine {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.machines[name]
}

// Of returns the machine behind a member, or nil if it is not running here.
func (s *Set) Of(m *placement.Member) *Machine {
	if m.HostID != s.roster.Self() {
		return nil
	}
	return s.Named(m.Name)
}

// Has reports whether m is still running.
func (s *Set) Has(m *Machine) bool { return s.Named(m.Name) == m }

// All returns the machines by name.
func (s *Set) All() []*Machine {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.SortedFunc(maps.Values(s.machines), func(a, b *Machine) int { return cmp.Compare(a.Name, b.Name) })
}

// Each calls do for every machine. The failure of one that was removed meanwhile does not count.
func (s *Set) Each(do func(*Machine) error) error {
	for _, m := range s.All() {
		if err := do(m); err != nil && s.Has(m) {
			return err
		}
	}
	return nil
}

func (s *Set) full() bool { return s.roster.Entry().GetFullness() == wire.Fullness_FULL }

// At calls serve with the target machine, under the view that the caller has too.
func (s *Set) At(target *wire.Target, serve func(*Machine) error) error {
	return s.roster.Pin(target.GetView(), func() error {
		s.mu.RLock()
		defer s.mu.RUnlock()
		m := s.machines[target.GetMachine()]
		if m == nil {
			return fault.Unreachable.Errorf("the directory of machine %q is missing", target.GetMachine())
		}
		return serve(m)
	})
}

// ReadHere fills dst from a fragment if this host has a copy in which that
// part is sound. It verifies no more than the blocks that it touches.
func (s *Set) ReadHere(hash digest.Hash, dst []byte, offset int64) bool {
	const table = blobstore.Table(record.Fragments)
	v := s.roster.View()
	position := v.Space.Position(hash[:])
	for _, replica := range v.ReadSet(v.Space.ID(dht.ID(hash[:]))) {
		m := s.Of(replica)
		if m == nil {
			continue
		}
		entry, found, _ := m.Store.Get(table, position)
		if !found {
			continue
		}
		err := m.Store.ReadAt(table, entry, dst, offset)
		if err == nil {
			return true
		}
		if errors.Is(err, fault.Damaged) {
			m.Copy(record.Fragments, position).NoteDamage(err)
		}
	}
	return false
}
