package quorum

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

const (
	// recentTime is for how long a file counts as stored after it was known to be.
	// With the second for which the kernel keeps an answer, that is under the two
	// seconds in which a removal must show.
	recentTime = 800 * time.Millisecond

	recentFiles  = 4096
	recentBodies = 16
	// smallBodyLimit bounds a body that a lookup fetches for the open that may follow.
	smallBodyLimit = 128 << 10
)

// A recentFile is the record of a stored file, as the replicas had it when they were asked.
type recentFile struct {
	meta  []byte
	asked time.Time
}

// recent is what this host has lately learnt of which files are stored.
type recent struct {
	// untilComparison counts down the lookups after which a comparison of tombstones pays.
	untilComparison atomic.Int64
	compare         chan struct{}

	mu     sync.Mutex // guards what follows
	files  *simplelru.LRU[digest.Key, recentFile]
	bodies *simplelru.LRU[digest.Key, []byte]
	// agreed has when the replicas of each owner's arc in view last had the same tombstones.
	agreed map[dht.ID]time.Time
	view   *placement.View
	// removed is when this host last made or heard of a removal.
	removed time.Time
}

func newRecent() *recent {
	r := &recent{compare: make(chan struct{}, 1)}
	r.untilComparison.Store(leastLookups)
	// An LRU refuses only a size below 1.
	r.files, _ = simplelru.NewLRU[digest.Key, recentFile](recentFiles, nil)
	r.bodies, _ = simplelru.NewLRU[digest.Key, []byte](recentBodies, nil)
	return r
}

// holds reports whether what was true at t may be given as an answer. It asks both
// clocks, since one may be set back and the other stops while the computer is suspended.
func (r *recent) holds(t time.Time) bool {
	now := time.Now()
	return t.After(r.removed) && now.Sub(t) < recentTime && now.Round(0).Sub(t) < recentTime
}

// NoteRemoval keeps LookupRecent from relying on what was known until now.
func (r *Reader) NoteRemoval() { r.recent.noteRemoval() }

func (r *recent) noteRemoval() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.removed = time.Now()
}

// wrote notes that this host has merged a change into a record, or tried to.
func (r *recent) wrote(key digest.Key, change record.File) {
	if !change.Live() {
		r.noteRemoval()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.files.Remove(key)
}

// add remembers a stored file, and its bytes unless they are nil.
func (r *recent) add(key digest.Key, file recentFile, whole []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.files.Add(key, file)
	if whole != nil {
		r.bodies.Add(key, whole)
	}
}

// addListed remembers the files of a listing, for the stat of each that often follows.
func (r *recent) addListed(items []record.Item, asked time.Time) {
	for _, item := range items {
		r.add(digest.Key(item.Name), recentFile{item.Meta, asked}, nil)
	}
}

// find returns the record of a file that was stored a moment ago, or zero, and its bytes if it has them.
func (r *recent) find(key digest.Key) (file record.File, whole []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	found, _ := r.files.Get(key)
	if !r.holds(found.asked) {
		return file, nil
	}
	// A malformed record comes out as zero.
	file, _ = record.DecodeFile(found.meta)
	whole, _ = r.bodies.Get(key)
	return file, whole
}

func (r *recent) noteAgreement(v *placement.View, owner dht.ID, asked time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.view != v {
		r.view = v
		r.agreed = map[dht.ID]time.Time{}
	}
	r.agreed[owner] = asked
}

// hasAllTombstones reports whether this host's replica of id had missed no removal a moment ago.
func (r *recent) hasAllTombstones(v *placement.View, id dht.ID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.view == v && r.holds(r.agreed[v.All.Owner(id).ID])
}
