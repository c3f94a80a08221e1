package copies

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
)

type fragment struct {
	hash  digest.Hash
	write record.WriteID
}

// A modelRing has one head, and collects garbage at every chance.
type modelRing struct {
	mu        sync.Mutex
	head      record.Head
	durable   record.Head
	fragments map[fragment][]byte
	leases    map[record.WriteID]int
	fetches   int
	// before has what happens, once, at the start of the next call of a method.
	before map[string]func() error
}

// call runs the hook of a method, collects garbage, and then runs do.
func (r *modelRing) call(method string, do func()) error {
	r.mu.Lock()
	hook := r.before[method]
	delete(r.before, method)
	r.mu.Unlock()
	if hook != nil {
		if err := hook(); err != nil {
			return err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.fragments, func(f fragment, _ []byte) bool { return f.write != r.head.Write && r.leases[f.write] == 0 })
	do()
	return nil
}

func (r *modelRing) Head(context.Context, string) (head record.Head, err error) {
	err = r.call("Head", func() { head = r.head })
	return head, err
}

func (r *modelRing) Heads(context.Context) ([]record.Head, error) { return nil, errors.ErrUnsupported }

func (r *modelRing) PutHead(_ context.Context, head record.Head) (record.Head, error) {
	err := r.call("PutHead", func() {
		head = r.head.Merge(head)
		r.head = head
	})
	return head, err
}

func (r *modelRing) PutFragment(_ context.Context, hash digest.Hash, write record.WriteID, body []byte, _ func()) error {
	return r.call("PutFragment", func() { r.fragments[fragment{hash, write}] = body })
}

func (r *modelRing) Fetch(_ context.Context, hash digest.Hash) (body []byte, err error) {
	err = r.call("Fetch", func() {
		r.fetches++
		for f, data := range r.fragments {
			if f.hash == hash {
				body = data
			}
		}
	})
	if body == nil && err == nil {
		return nil, fault.Damaged
	}
	return body, err
}

func (r *modelRing) Sync(context.Context) error {
	return r.call("Sync", func() { r.durable = r.head })
}

func (r *modelRing) SyncOthers(context.Context) error { return r.call("SyncOthers", func() {}) }

func (r *modelRing) MayHaveLost(time.Time) bool { return false }

func (r *modelRing) Lease(writes []record.WriteID) (release func()) {
	count := func(n int) {
		for _, write := range writes {
			r.leases[write] += n
		}
	}
	_ = r.call("Lease", func() { count(1) })
	return func() { _ = r.call("", func() { count(-1) }) }
}

// A fixture is one host's names, their publisher and the ring.
type fixture struct {
	*Publisher
	t        *testing.T
	ring     *modelRing
	machines uint64
	made     int
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, ring: &modelRing{fragments: map[fragment][]byte{}, leases: map[record.WriteID]int{}, before: map[string]func() error{}}}
	group, _, err := blobstore.Open("/", nil, blobstore.Options{FS: disktest.New(1), Manual: true})
	f.must(err)
	t.Cleanup(func() { f.must(group.Close()) })
	store, err := group.Create(blobstore.Spec{Dir: "/names", ID: 1})
	f.must(err)
	tree, err := names.Open(store, names.Options{Now: time.Now, History: time.Hour})
	f.must(err)
	f.Publisher = NewPublisher(Options{
		Ring: f.ring, Names: tree, Name: "a", Self: 1, VerifyEvery: time.Hour, Workers: loops.NewWorkers(logrus.New()), Now: time.Now,
		Hosts: func() int { return 2 }, Shared: func() bool { return true }, Copied: func() error { return nil },
		Machines: func() uint64 { return f.machines },
	})
	f.must(f.change())
	return f
}

// change makes a name and publishes it.
func (f *fixture) change() error {
	f.made++
	_, err := f.o.Names.Create(names.Link{Parent: names.Root, Name: fmt.Sprint(f.made)}, names.Inode{Mode: syscall.S_IFDIR})
	return errors.Join(err, f.Flush(f.t.Context()))
}

func (f *fixture) dumpNow() error { return f.dump(f.t.Context(), func() bool { return true }) }

// dumpUnconfirmed makes a dump whose head reaches the ring, though the publisher sees a failure.
func (f *fixture) dumpUnconfirmed() {
	old := f.ring.head
	f.ring.before["SyncOthers"] = func() error { return fault.Unreachable }
	if err := f.dumpNow(); err == nil || f.ring.head.Write == old.Write {
		f.t.Fatalf("the dump did not fail after its head had arrived: %v", err)
	}
}

// wantCopy checks that a head leads to all the names that were made.
func (f *fixture) wantCopy(head record.Head) {
	f.t.Helper()
	cache := NewCache(f.ring, disktest.New(2), "/hosts", time.Now, time.Now)
	defer func() { f.must(cache.Close()) }()
	tree, err := cache.TreeAt(f.t.Context(), head)
	f.must(err)
	entries, err := tree.List(names.Root, "", 100)
	if err != nil || len(entries) != f.made {
		f.t.Errorf("the copy has %d of %d names, %v", len(entries), f.made, err)
	}
}

func (f *fixture) wantLoss(want bool) {
	f.t.Helper()
	loss, err := f.Verify(f.t.Context(), false)
	if err != nil || (loss != "") != want {
		f.t.Errorf("Verify gave %q, %v", loss, err)
	}
	if len(f.ring.before) > 0 {
		f.t.Errorf("%d of the hooks did not run", len(f.ring.before))
	}
}

func TestADumpHasTheChangesPublishedMeanwhile(t *testing.T) {
	f := newFixture(t)
	old := f.ring.head
	f.ring.before["PutFragment"] = f.change
	f.must(f.dumpNow())
	if f.made != 2 || f.ring.head.Write == old.Write {
		t.Fatal("no change came during a dump")
	}
	f.wantCopy(f.ring.head)
	f.wantLoss(false)
}

func TestACopyThatIsReplacedWhileItIsVerifiedIsNotLost(t *testing.T) {
	f := newFixture(t)
	f.ring.before["Lease"] = func() error {
		f.must(errors.Join(f.change(), f.dumpNow()))
		return nil
	}
	f.wantLoss(false)
}

func TestALossIsFoundThoughTheCopyIsReplacedWhileItIsVerified(t *testing.T) {
	f := newFixture(t)
	f.ring.before["Lease"] = func() error {
		f.must(errors.Join(f.change(), f.dumpNow()))
		clear(f.ring.fragments)
		return nil
	}
	f.wantLoss(true)
}

func TestACopyThatAnUnconfirmedDumpReplacedIsNotLost(t *testing.T) {
	f := newFixture(t)
	f.must(f.change())
	f.dumpUnconfirmed()
	f.wantLoss(false)
}

func TestAnUnconfirmedDumpStaysUntilTheNextIsOnDisk(t *testing.T) {
	f := newFixture(t)
	f.dumpUnconfirmed()
	f.must(f.ring.Sync(t.Context()))
	// This name keeps the two dumps from sharing their fragments.
	_, err := f.o.Names.Create(names.Link{Parent: names.Root, Name: "unpublished"}, names.Inode{Mode: syscall.S_IFDIR})
	f.must(err)
	f.ring.before["SyncOthers"] = func() error {
		f.wantCopy(f.ring.durable)
		return nil
	}
	f.must(f.dumpNow())
	f.wantLoss(false)
}

func TestAStartReadsTheCopyOnlyIfThatIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		wantRead := func(when string, want bool) {
			t.Helper()
			f.Publisher = NewPublisher(f.o)
			f.ring.fetches = 0
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			f.must(f.Attach(ctx))
			f.Maintain(ctx)
			if (f.ring.fetches > 0) != want {
				t.Errorf("%s, a start fetched %d fragments", when, f.ring.fetches)
			}
		}
		wantRead("at first", true)
		wantRead("a minute later", false)
		f.machines++
		wantRead("in a ring that has changed", true)
		wantRead("after that", false)
		time.Sleep(f.o.VerifyEvery)
		wantRead("after VerifyEvery", true)
	})
}
