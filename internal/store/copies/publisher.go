package copies

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
	"golang.org/x/sync/semaphore"
)

const (
	// publishInterval gathers changes into batches, well within the two seconds that they may wait.
	publishInterval = 400 * time.Millisecond
	// noteHead has the last head that the ring confirmed.
	noteHead names.Note = "copy"
	// noteAside has the key and size of the folder of replaced names, until it has its label.
	noteAside names.Note = "aside"
	// noteVerified has the value of Options.Machines and the time when the copy was last read whole.
	noteVerified names.Note = "verified"
)

// Options say whose names a Publisher keeps on which ring.
type Options struct {
	Ring  Ring
	Names *names.Tree
	// Name and Self are this host's.
	Name string
	Self record.HostID
	// Hosts counts the ring's hosts.
	Hosts func() int
	// Machines returns a hash of the ring's machines.
	Machines func() uint64
	// Shared reports whether the ring has another host or zone. Until it has, no copy is made.
	Shared func() bool
	// Copied records, outside the names, that they can be had again.
	Copied func() error
	// SetAside stores the present names as a folder, before the ring's replace them.
	SetAside func(context.Context) (objects.Stored, error)
	// Damaged says that the names have lost records. Mended is called once the ring's have replaced them.
	Damaged bool
	Mended  func(context.Context) error
	// VerifyEvery is the time between two readings of the whole copy; 0 leaves them to a check.
	VerifyEvery time.Duration
	ReadOnly    bool
	Workers     *loops.Workers
	Now         func() time.Time
}

// A Publisher keeps the ring's copy of this host's names up to date.
type Publisher struct {
	o       Options
	journal names.Journal
	// dumping is held while a dump is made, and is taken before publishing.
	dumping *semaphore.Weighted
	// publishing is held while the head changes. It guards head and release.
	publishing *semaphore.Weighted
	// head is the last that was sent, whether or not the ring confirmed it. release ends the lease on its fragments.
	head    record.Head
	release func()

	mu    sync.Mutex // guards state
	state state
}

// state is what a Publisher can tell without waiting for the ring.
type state struct {
	// attached says that the ring's copy is known to be an earlier state of these names, or absent.
	attached  bool
	confirmed record.Head
	// upToDate is when the copy last lacked nothing.
	upToDate time.Time
	// failure is why the last attempt failed, and setAside the folder of names that were replaced.
	failure  error
	setAside digest.Key
}

// NewPublisher returns a publisher that has not yet looked at the ring.
func NewPublisher(o Options) *Publisher {
	return &Publisher{
		o: o, journal: o.Names.Journal(), dumping: semaphore.NewWeighted(1), publishing: semaphore.NewWeighted(1),
		release: func() {}, state: state{upToDate: time.Now()},
	}
}

func (p *Publisher) current() state {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state
}

func (p *Publisher) update(change func(*state)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.state)
}

// Run publishes changes until ctx ends.
func (p *Publisher) Run(ctx context.Context) {
	for ctx.Err() == nil {
		p.o.Workers.Warn(p.Flush(ctx), "the names cannot be copied to the ring")
		loops.Pause(ctx, publishInterval)
	}
}

// Flush returns when the ring has every change made so far.
func (p *Publisher) Flush(ctx context.Context) error {
	start := time.Now()
	err := p.flush(ctx)
	p.update(func(s *state) {
		if err == nil {
			s.upToDate = start
		}
		if ctx.Err() == nil {
			s.failure = err
		}
	})
	return err
}

func (p *Publisher) flush(ctx context.Context) error {
	wanted := p.journal.Position()
	if err := p.attach(ctx, false); err != nil || p.o.ReadOnly || p.lacks(wanted) == 0 {
		return err
	}
	err := p.extendLog(ctx, wanted)
	if errors.Is(err, names.ErrTrimmed) {
		return p.dump(ctx, func() bool { return p.lacks(wanted) > 0 })
	}
	return err
}

// lacks counts the transactions up to a position that the ring has not confirmed.
func (p *Publisher) lacks(wanted names.Position) int64 {
	s := p.current()
	switch {
	case s.attached && s.confirmed.HasCopy():
		return max(int64(wanted.Seq)-s.confirmed.Seq, 0)
	case p.o.Shared():
		return max(int64(wanted.Seq)-s.confirmed.Seq, 1)
	}
	return 0
}

// extendLog fails with names.ErrTrimmed if only a dump can bring the copy up to date.
func (p *Publisher) extendLog(ctx context.Context, wanted names.Position) error {
	if err := p.publishing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.publishing.Release(1)
	if p.lacks(wanted) == 0 {
		return nil
	}
	if !p.head.HasCopy() {
		return names.ErrTrimmed
	}
	return p.publish(ctx, p.head, time.Now())
}

// publish adds the latest transactions to next, whose fragments were stored
// since a time, and makes it the head. The caller holds publishing.
func (p *Publisher) publish(ctx context.Context, next record.Head, since time.Time) error {
	ring := p.o.Ring
	before := next.Seq
	for end := p.journal.Position(); uint64(next.Seq) < end.Seq; {
		batch, last, err := p.journal.Read(uint64(next.Seq), batchSize)
		if err != nil {
			return err
		}
		next.Log, err = extend(ctx, ring, next.Log, next.Write, next.Seq, batch)
		if err != nil {
			return err
		}
		next.Seq = int64(last.Seq)
		next.At = int64(last.Stamp)
	}
	// The head comes last: a power cut must not leave one whose fragments are
	// gone, nor one that is ahead of this host's own disk.
	if err := ring.Sync(ctx); err != nil {
		return err
	}
	if ring.MayHaveLost(since) {
		_, err := logSince(ctx, ring, next, before)
		if err == nil && next.Dump != p.head.Dump {
			_, err = walk(ctx, ring, next.Dump, 0)
		}
		if err != nil {
			return fault.Unreachable.Errorf("a host failed while the names were copied: %s", err.Error())
		}
	}
	return p.putHead(ctx, next)
}

// putHead sends next as this host's latest head. The caller holds publishing.
func (p *Publisher) putHead(ctx context.Context, next record.Head) error {
	next.Stamp = max(next.Stamp, p.head.Stamp).After(p.o.Now())
	next.Name = p.o.Name
	next.Writer = p.o.Self
	next.Origin = cmp.Or(next.Origin, p.o.Self)
	// Even a head that is not confirmed may spread, so the next one builds on it.
	p.head = next
	release := p.o.Ring.Lease([]record.WriteID{next.Write})
	p.release()
	p.release = release

	kept, err := p.o.Ring.PutHead(ctx, next)
	if err != nil {
		return err
	}
	if kept != next {
		p.update(func(s *state) { s.attached = false })
		return errRingIsAhead
	}
	// Left unsynced, the head would fail other writers' syncs if its hosts went down.
	if err := cmp.Or(p.o.Copied(), p.o.Ring.SyncOthers(ctx)); err != nil {
		return err
	}
	p.update(func(s *state) { s.confirmed = next })
	if err := p.o.Names.SetNote(noteHead, next.Encode()); err != nil {
		return err
	}
	// A dump's log begins where the dump did, so the journal stays until it has ended.
	if !p.dumping.TryAcquire(1) {
		return nil
	}
	defer p.dumping.Release(1)
	return p.journal.Trim(uint64(next.Seq))
}

// Origin returns the first host that had these names.
func (p *Publisher) Origin() record.HostID { return cmp.Or(p.current().confirmed.Origin, p.o.Self) }

// Lag returns how far the copy is behind. It does not wait for the ring.
func (p *Publisher) Lag() (lag api.Lag) {
	s := p.current()
	if !p.o.ReadOnly {
		lag.Changes = p.lacks(p.journal.Position())
	}
	if lag.Changes > 0 {
		lag.Age = time.Since(s.upToDate)
	}
	if s.failure != nil && (lag.Changes > 0 || !s.attached) {
		lag.Warnings = append(lag.Warnings, "its names are not copied to the ring: "+s.failure.Error())
	}
	if s.setAside != (digest.Key{}) {
		lag.Warnings = append(lag.Warnings, setAsideWarning(s.setAside))
	}
	return lag
}
