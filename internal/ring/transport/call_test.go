package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

func TestBytesArriveAndAreCounted(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	a, b := hosts[0], hosts[1]
	var calls sync.WaitGroup
	var total int64
	for i, size := range []int{0, 100, 1020, 16 << 10, 300_000, 1 << 20, 1<<20 + 1, 5 << 20} {
		total += int64(size)
		calls.Go(func() {
			data := make([]byte, size)
			_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(data)
			echo, err := a.node.Upkeep(b.id).Named(t.Context(), &wire.Keys{Keys: [][]byte{data}})
			if err != nil || !bytes.Equal(echo.GetKeys()[0], data) {
				t.Errorf("%d bytes did not come back: %v", size, err)
			}
		})
	}
	calls.Wait()
	there := a.node.Traffic()[b.id]
	back := b.node.Traffic()[a.id]
	if there != back || there.Sent != there.Received || there.Sent < total || there.Sent > total+100 {
		t.Errorf("for %d bytes each way the hosts counted %+v and %+v", total, there, back)
	}
}

func TestErrorsKeepKindAndText(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	for _, sent := range []error{
		fault.NotFound.Errorf("no \xff\x00 100%%\nhere"),
		fmt.Errorf("wrapped: %w", fault.Redirect),
		fault.Unreachable.Errorf("a third host is silent"),
		fmt.Errorf("write: %w", syscall.ENOSPC),
		errors.New(""),
	} {
		hosts[1].onGet(func(context.Context) (*wire.GetReply, error) { return nil, sent })
		_, got := hosts[0].getFrom(t.Context(), hosts[1])
		if fault.Of(got) != fault.Of(sent) || got.Error() != sent.Error() {
			t.Errorf("%q error %q arrived as %q error %q", fault.Of(sent), sent, fault.Of(got), got)
		}
	}
}

func TestAwkwardHandlers(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	a, b := hosts[0], hosts[1]

	b.onGet(func(context.Context) (*wire.GetReply, error) { panic("oops") })
	_, err := a.getFrom(t.Context(), b)
	wantFault(t, err, fault.Failed, "oops")

	b.onGet(func(context.Context) (*wire.GetReply, error) {
		return nil, fault.Damaged.Errorf("long %s", make([]byte, 1<<20))
	})
	_, err = a.getFrom(t.Context(), b)
	wantFault(t, err, fault.Damaged, "long")

	b.onGet(func(context.Context) (*wire.GetReply, error) { return &wire.GetReply{Pack: "caf\xe9"}, nil })
	if reply, err := a.getFrom(t.Context(), b); reply.GetPack() != "caf\uFFFD" {
		t.Errorf("a string that is not UTF-8 gave %v, %v", reply, err)
	}
}

func TestMessagesAreBounded(t *testing.T) {
	hosts := startRing(t, 2)
	a, b := hosts[0], hosts[1]
	huge := &wire.Record{Body: make([]byte, wire.MaxMessage)}
	_, err := a.node.Ring(b.id).Put(t.Context(), &wire.PutRequest{Records: []*wire.Record{huge}})
	wantFault(t, err, fault.TooLarge, "64 MiB")
	b.onGet(func(context.Context) (*wire.GetReply, error) { return &wire.GetReply{Record: huge}, nil })
	_, err = a.getFrom(t.Context(), b)
	wantFault(t, err, fault.TooLarge, "64 MiB")
	must(t, a.ping(t.Context(), b))
}

func TestDeadlines(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	a, b := hosts[0], hosts[1]
	_, err := a.node.Ring(b.id).Scan(t.Context(), &wire.ScanRequest{})
	must(t, err)

	b.onGet(func(ctx context.Context) (*wire.GetReply, error) { <-ctx.Done(); return nil, ctx.Err() })
	short, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err = a.getFrom(short, b)
	wantFault(t, err, fault.Unreachable, "")

	ctx, cancel := context.WithCancel(t.Context())
	result := a.hangingGet(ctx, b)
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) || !errors.Is(err, fault.Unreachable) {
		t.Errorf("a cancelled call gave %v", err)
	}
}

func TestAGoneHostMayOnlyAskAndPing(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	a, b := hosts[0], hosts[1]
	b.edit(a.id, func(host *wire.Host) { host.Gone = true })
	_, err := a.node.Ring(b.id).Put(t.Context(), &wire.PutRequest{})
	wantFault(t, err, fault.Refused, "removed from the ring")
	_, err = a.node.Upkeep(b.id).Named(t.Context(), &wire.Keys{})
	wantFault(t, err, fault.Refused, "removed from the ring")
	_, err = a.node.Ring(b.id).Exchange(t.Context(), &wire.ExchangeRequest{})
	must(t, errors.Join(err, a.ping(t.Context(), b)))
}

func TestAnotherHostAtTheAddressDoesNotAnswer(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	a, b := hosts[0], hosts[1]
	b.kill()
	heir := startAt(t, b.node.Address(), 3, &wire.View{Ring: 7})
	// However long that took, let a believe that b is still there.
	a.node.peers.greeted(identity{b.id, newRun(), b.node.address})
	wantFault(t, a.ping(t.Context(), b), fault.Unreachable, "belongs to another host")
	heir.node.Rejoin(t.Context(), []string{a.node.Address()})
	must(t, a.ping(t.Context(), heir))
}

func benchmarkFragments(b *testing.B, call func(ring wire.RingServer, record *wire.Record) error) {
	b.Helper()
	hosts := startRing(b, 2)
	record := &wire.Record{Body: make([]byte, 1<<20)}
	hosts[1].onGet(func(context.Context) (*wire.GetReply, error) {
		return &wire.GetReply{Record: proto.CloneOf(record)}, nil
	})
	b.SetBytes(1 << 20)
	b.SetParallelism(4)
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := call(hosts[0].node.Ring(hosts[1].id), record); err != nil {
				b.Error(err)
			}
		}
	})
	b.StopTimer()
}

func BenchmarkPut(b *testing.B) {
	benchmarkFragments(b, func(ring wire.RingServer, record *wire.Record) error {
		_, err := ring.Put(b.Context(), &wire.PutRequest{Records: []*wire.Record{record}})
		return err
	})
}

func BenchmarkGet(b *testing.B) {
	benchmarkFragments(b, func(ring wire.RingServer, _ *wire.Record) error {
		_, err := ring.Get(b.Context(), &wire.GetRequest{})
		return err
	})
}

func BenchmarkPing(b *testing.B) {
	hosts := startRing(b, 2)
	b.ReportAllocs()
	for b.Loop() {
		must(b, hosts[0].ping(b.Context(), hosts[1]))
	}
}
