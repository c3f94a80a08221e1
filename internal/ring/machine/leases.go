package machine

import (
	"maps"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// maxCollection bounds how long a collection may take from Survey to Busy.
const maxCollection = time.Hour

type writeSet map[record.WriteID]bool

func (s writeSet) add(writes ...record.WriteID) {
	for _, write := range writes {
		s[write] = true
	}
}

func (s writeSet) list() *wire.Writes {
	list := new(wire.Writes)
	for write := range s {
		list.Writes = append(list.Writes, uint64(write))
	}
	return list
}

// Leases knows which writes are in use on this host beyond what its records say.
type Leases struct {
	// session tells this run of the daemon from others, whose leases ended with them.
	session uint64
	start   time.Time

	// awaiting lets one collection at a time wait for expected leases.
	awaiting sync.Mutex

	mu sync.Mutex // guards what follows
	// expected counts the calls of ExpectLease that no collection waits for yet.
	expected *sync.WaitGroup
	held     map[record.WriteID]int
	// touched has when a lease ended or a record was merged. A record on the
	// move can slip between two scans, but not past this.
	touched map[record.WriteID]time.Duration
	// swept has the dead writes of the last two sweeps.
	swept [2]writeSet
}

func newLeases() *Leases {
	return &Leases{
		session: membership.RandomID(), start: time.Now(), expected: new(sync.WaitGroup),
		held: map[record.WriteID]int{}, touched: map[record.WriteID]time.Duration{},
	}
}

// Lease keeps the fragments of these writes until release is called, or this daemon ends.
func (l *Leases) Lease(writes []record.WriteID) (release func()) {
	l.count(writes, 1)
	return sync.OnceFunc(func() { l.count(writes, -1) })
}

// ExpectLease is called before a record is looked up whose writes will then be
// leased. Until done is called, no collection can find those writes unused.
func (l *Leases) ExpectLease() (done func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.expected.Add(1)
	return l.expected.Done
}

// awaitExpected waits for the leases that are expected now. A later lookup needs
// no such care: the record that it finds was there to be marked, or merged since.
func (l *Leases) awaitExpected() {
	l.awaiting.Lock()
	defer l.awaiting.Unlock()
	l.mu.Lock()
	earlier := l.expected
	l.expected = new(sync.WaitGroup)
	l.mu.Unlock()
	earlier.Wait()
}

// count marks writes as touched now, and adds to the number of their leases.
func (l *Leases) count(writes []record.WriteID, leases int) {
	if len(writes) == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, write := range writes {
		l.touched[write] = time.Since(l.start)
		l.held[write] += leases
		if l.held[write] == 0 {
			delete(l.held, write)
		}
	}
}

// usedSince returns the writes that are leased, or were touched at tick or later.
func (l *Leases) usedSince(tick time.Duration) writeSet {
	l.mu.Lock()
	defer l.mu.Unlock()
	used := writeSet{}
	for write, at := range l.touched {
		if at >= tick || l.held[write] > 0 {
			used.add(write)
		}
	}
	return used
}

// forgetOld drops the writes that no collection can still ask about.
func (l *Leases) forgetOld() {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.touched, func(write record.WriteID, at time.Duration) bool {
		return l.held[write] == 0 && time.Since(l.start)-at > maxCollection
	})
}

func (l *Leases) noteSweep(dead []uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.swept = [2]writeSet{{}, l.swept[0]}
	for _, write := range dead {
		l.swept[0].add(record.WriteID(write))
	}
}

func (l *Leases) wasSwept(write record.WriteID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.swept[0][write] || l.swept[1][write]
}
