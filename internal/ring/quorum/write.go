package quorum

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/frames"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	maxWriteTries = 3
	// refutationTime is how long the network takes to find a host that it called
	// down by mistake, as it may when a partition cuts off the host's objection.
	refutationTime = 2 * time.Second
	// stragglerBytes bounds the copies that are still on their way after their
	// writes succeeded. Beyond it, writers wait for the slowest host.
	stragglerBytes = 16 << 20
)

// A Writer writes records to their replicas.
type Writer struct {
	// Compression is the level for new bodies. It must not change after the first write.
	Compression frames.Level

	life       context.Context
	peers      *membership.Peers
	reader     *Reader
	syncer     *Syncer
	stragglers *semaphore.Weighted
	// hinted has the IDs of the hosts that took a write which missed a replica.
	// Only the writer knows of that, and only they can make up for it.
	hinted sync.Map
	// fastest is the host that answered first when a conditional write was last sent to all at once.
	fastest atomic.Pointer[firstAnswer]
}

// NewWriter returns a writer that tells syncer of its writes. Copies that are
// on their way when a write returns go on until life ends.
func NewWriter(life context.Context, reader *Reader, syncer *Syncer) *Writer {
	return &Writer{life: life, peers: reader.Peers, reader: reader, syncer: syncer, stragglers: semaphore.NewWeighted(stragglerBytes)}
}

// A write is records with one owner, on their way to its replicas.
type write struct {
	*Writer
	table   record.Table
	records []*wire.Record
	// borrowed says that the only record's body is the caller's again when the write returns.
	borrowed bool
	// amends says that the write changes a record which is already stored.
	amends bool
	// expected is not nil for a conditional write, and is that of wire.PutRequest.
	expected []byte
	// unhurried has the machines that the quorum should not need.
	unhurried []*placement.Member
	// completed returns the only record with its body, for a machine that wants it.
	completed func() *wire.Record
	// calls counts those under way; outlived says that some may outlive the write.
	calls    sync.WaitGroup
	outlived bool
	// down has the machines that the last attempt went without.
	down []*placement.Member
}

// PutFile merges a file's record into its copies, and returns the result.
// body is nil for a change to a record that is already stored, and is not kept.
func (w *Writer) PutFile(ctx context.Context, key digest.Key, file record.File, body []byte) (merged record.File, err error) {
	defer w.reader.recent.wrote(key, file)
	outcomes, err := w.fileWrite(key, file, body).run(ctx)
	return mergeOutcomes(outcomes, record.DecodeFile), err
}

func (w *Writer) fileWrite(key digest.Key, file record.File, body []byte) *write {
	position := w.peers.View().Space.Position(key[:])
	op := &write{Writer: w, table: record.Files, records: []*wire.Record{{Position: position, Meta: file.Encode(), Body: body}}, borrowed: true, amends: body == nil}
	op.completed = sync.OnceValue(func() *wire.Record {
		// A replica that has missed the file needs all of it. Without a body, only
		// one that has the record already takes the change.
		return w.complete(op, file.BodyID())
	})
	if w.compress(op.records[0]) {
		op.borrowed = false
	}
	return op
}

// mergeOutcomes merges the records that the machines hold after a write.
func mergeOutcomes[R interface{ Merge(R) R }](outcomes []*wire.Outcome, decode func([]byte) (R, error)) (merged R) {
	for _, outcome := range outcomes {
		if theirs, err := decode(outcome.GetMeta()); err == nil {
			merged = merged.Merge(theirs)
		}
	}
	return merged
}

// complete returns a write's only record with the body from some replica, or marked lost.
func (w *Writer) complete(op *write, body record.BodyID) *wire.Record {
	rec := &wire.Record{Position: op.records[0].GetPosition(), Meta: op.records[0].GetMeta()}
	sound, _ := w.reader.FetchCopy(w.life, w.peers.View(), op.table, rec.GetPosition(), body, "")
	rec.TakeBody(sound)
	return rec
}

// compress gives a new record's body its encoding, and reports whether it replaced the body.
//
// Compressing is slower than all the rest of a write. A host that is alone leaves
// it to its stores; in a ring it is done once, for all the copies and the network.
func (w *Writer) compress(rec *wire.Record) (replaced bool) {
	if w.Compression == frames.Off || !frames.Promising(rec.GetBody()) {
		return false
	}
	if w.Compression == frames.Fast && !w.peers.View().Wire.Shared() {
		rec.Encoding = wire.Record_COMPRESSIBLE
		return false
	}
	compressed := frames.Compress(w.Compression, rec.GetBody())
	if compressed == nil {
		return false
	}
	rec.Body = compressed
	rec.Encoding = wire.Record_COMPRESSED
	return true
}

// PutFragment stores a fragment and adds a reference to it, in one request. It
// calls release when body is no longer needed, maybe after it has returned.
func (w *Writer) PutFragment(ctx context.Context, hash digest.Hash, reference record.WriteID, body []byte, release func()) error {
	rec := &wire.Record{Position: w.peers.View().Space.Position(hash[:]), Meta: record.Fragment{reference}.Encode(), Body: body}
	if w.compress(rec) {
		release()
		release = func() { buffers.Put(rec.GetBody()) }
	}
	op := &write{Writer: w, table: record.Fragments, records: []*wire.Record{rec}}
	_, err := op.run(ctx)
	if !op.outlived {
		release()
		return err
	}
	go func() {
		op.calls.Wait()
		release()
	}()
	return err
}

// AddReference adds a reference to a fragment that is stored already. Only a
// replica that lacks the bytes is sent them.
func (w *Writer) AddReference(ctx context.Context, hash digest.Hash, reference record.WriteID) error {
	position := w.peers.View().Space.Position(hash[:])
	meta := record.Fragment{reference}.Encode()
	op := &write{Writer: w, table: record.Fragments, records: []*wire.Record{{Position: position, Meta: meta}}}
	op.completed = sync.OnceValue(func() *wire.Record {
		// Without them, the replica asks again and the write fails there.
		rec := w.complete(op, record.BodyID{Form: record.Whole})
		rec.Lost = false
		return rec
	})
	_, err := op.run(ctx)
	return err
}

// PutItems stores records without bodies, in one request for each run that has one owner.
func (w *Writer) PutItems(ctx context.Context, table record.Table, items []record.Item) (err error) {
	const batch = 512
	records := make([]*wire.Record, len(items))
	for i, item := range items {
		records[i] = &wire.Record{Position: w.peers.View().Space.Position(item.Name), Meta: item.Meta}
	}
	slices.SortFunc(records, comparePositions)
	for len(records) > 0 && err == nil {
		n := 0
		err = w.peers.WithView(ctx, func(v *placement.View) error {
			end := v.All.ArcEnd(records[0].GetPosition())
			n = 1
			for n < min(len(records), batch) && (end == nil || bytes.Compare(records[n].GetPosition(), end) < 0) {
				n++
			}
			_, err := (&write{Writer: w, table: table, records: records[:n]}).attempt(ctx, v)
			return err
		})
		records = records[n:]
	}
	return err
}

// RunHandoff asks the hosts that took a write which missed a replica for an
// anti-entropy pass, long before their own is due.
func (w *Writer) RunHandoff() {
	for loops.Pause(w.life, 2*membership.HedgeDelay) {
		var hosts []wire.HostID
		for host := range w.hinted.Range {
			w.hinted.Delete(host)
			hosts = append(hosts, host.(wire.HostID))
		}
		// A host that cannot finish tries again by itself, and one that is down does when it returns.
		_ = loops.Each(hosts, func(host wire.HostID) error {
			_, err := w.peers.Server(host).Settle(w.life, &wire.Empty{})
			return err
		})
	}
}

// Drain waits until no copies are on their way, or ctx ends.
func (w *Writer) Drain(ctx context.Context) {
	if w.stragglers.Acquire(ctx, stragglerBytes) == nil {
		w.stragglers.Release(stragglerBytes)
	}
}

// run makes an attempt, and another if a machine that was missed is soon up again.
func (w *write) run(ctx context.Context) (outcomes []*wire.Outcome, err error) {
	limit := time.Now().Add(refutationTime + membership.HedgeDelay)
	for tries := 1; ; tries++ {
		err = w.peers.WithView(ctx, func(v *placement.View) error {
			outcomes, err = w.attempt(ctx, v)
			return err
		})
		if fault.Of(err) != fault.Unreachable || tries == maxWriteTries || !w.awaitReturn(ctx, limit) {
			return outcomes, err
		}
	}
}

// awaitReturn reports whether a machine that was down is up again. While the
// latest news of a host may still be a mistake it waits, until limit at most.
func (w *write) awaitReturn(ctx context.Context, limit time.Time) bool {
	for !slices.ContainsFunc(w.down, w.peers.Alive) {
		if len(w.down) == 0 || time.Now().After(limit) || w.peers.SinceChange() > refutationTime || !loops.Pause(ctx, 20*time.Millisecond) {
			return false
		}
	}
	return true
}

// usable reports whether m can take the write, and notes it if it is down.
func (w *write) usable(m *placement.Member) bool {
	alive := w.peers.Alive(m)
	if !alive {
		w.down = append(w.down, m)
	}
	return alive
}

// attempt sends to the first usable machine of each zone, and returns when a quorum has the records.
func (w *write) attempt(ctx context.Context, v *placement.View) ([]*wire.Outcome, error) {
	w.down = nil
	id := v.Space.IDAt(w.records[0].GetPosition())
	queue, first := v.WriteQueue(id, w.amends, w.usable)
	if w.expected != nil {
		// A fallback cannot tell what the record was.
		replicas := v.ReadSet(id)
		queue = slices.DeleteFunc(queue, func(m *placement.Member) bool { return !slices.Contains(replicas, m) })
		first = min(first, len(queue))
	}
	if zones := placement.CountZones(queue, placement.Any); zones < v.MinCopies {
		return nil, v.TooFewZones(zones)
	}
	if len(queue) == 1 && w.peers.IsLocal(queue[0]) {
		outcome, err := w.send(ctx, v, queue[0], nil)
		return []*wire.Outcome{outcome}, err
	}
	if w.borrowed {
		w.records[0].Body = bytes.Clone(w.records[0].GetBody())
		w.borrowed = false
	}
	// The copies outlive the caller's context: they are wanted either way.
	calls, cancel := context.WithCancel(w.life)
	f := &fanOut{write: w, view: v, contexts: w.peers.CallContexts(calls, queue), queue: queue, first: first, arrivals: make(chan putAnswer, len(queue))}
	defer f.letFinish(cancel)
	return f.awaitQuorum(ctx)
}

// send brings the write to one machine. expected is that of wire.PutRequest.
func (w *write) send(ctx context.Context, v *placement.View, m *placement.Member, expected []byte) (*wire.Outcome, error) {
	put := func(records ...*wire.Record) ([]*wire.Outcome, error) {
		reply, err := membership.Ask(ctx, w.peers, m, wire.RingServer.Put, &wire.PutRequest{Target: v.Target(m.Name), Table: uint32(w.table), Records: records, Expected: expected})
		if slices.ContainsFunc(reply.GetOutcomes(), func(o *wire.Outcome) bool { return o.GetResult() == wire.Outcome_UNEXPECTED }) {
			return nil, errUnexpected
		}
		return reply.GetOutcomes(), err
	}
	wantsBody := func(o *wire.Outcome) bool { return o.GetResult() != wire.Outcome_HELD }
	outcomes, err := put(w.records...)
	if err == nil && w.completed != nil && slices.ContainsFunc(outcomes, wantsBody) {
		outcomes, err = put(w.completed())
	}
	if err != nil {
		return nil, err
	}
	if len(outcomes) != len(w.records) || slices.ContainsFunc(outcomes, wantsBody) {
		return nil, fault.Damaged.Errorf("machine %q no longer has the file's content", m.Name)
	}
	return outcomes[0], nil
}
