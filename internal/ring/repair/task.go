package repair

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	// offerBytes bounds the bodies behind one offer, and sendBytes those in one message.
	offerBytes    = 32 << 20
	sendBytes     = 2 << 20
	throttleBurst = 32 << 20
	// A span with more than offerLimit records is cut into splitWays parts and
	// compared again, so that repair costs what differs.
	offerLimit = 128
	splitWays  = 16
)

// A task brings one span of a local machine to where it should be. Unless it
// hands the span over, it has one target.
type task struct {
	placement.Plan
	owner *AntiEntropy
	view  *placement.View
	from  *machine.Machine
	table record.Table
	span  *wire.Span
	// mine and theirs sum up the span here and at the one target.
	mine, theirs *wire.Summary
	// along sums it up at each machine of a spill's chain.
	along []*wire.Summary
	// estimate is how many copies the task will make or move, at least, and
	// left how many it had to leave to another sender or a later pass.
	estimate, left int64
}

func (t *task) run(ctx context.Context) error {
	switch {
	case t.Blocked != nil:
		return t.Blocked
	case t.Spill != nil:
		return t.eachOffer(t.span, func(entries []blobstore.Entry) error { return t.spill(ctx, entries) })
	case t.HandOver:
		return t.eachOffer(t.span, func(entries []blobstore.Entry) error { return t.handOver(ctx, entries) })
	}
	return t.reconcile(ctx, t.span, t.mine, t.theirs)
}

// handOver copies, confirms that the copies are durable, and only then drops:
// in any other order a power cut could take the last copy.
func (t *task) handOver(ctx context.Context, entries []blobstore.Entry) error {
	// An empty list of targets confirms nothing.
	confirmed := slices.Repeat([]bool{len(t.To) > 0}, len(entries))
	for _, to := range t.To {
		held, err := t.offer(ctx, to, entries, true)
		if err != nil {
			return err
		}
		if _, err := membership.Ask(ctx, t.owner.peers, to, wire.RingServer.Sync, &wire.Empty{}); err != nil {
			return err
		}
		for i := range held {
			confirmed[i] = confirmed[i] && held[i]
		}
	}
	return t.drop(entries, confirmed)
}

// drop deletes the confirmed entries if the plan says so, and leaves the others to a later pass.
func (t *task) drop(entries []blobstore.Entry, confirmed []bool) error {
	if !t.Drop || t.owner.machines.ReadOnly {
		return nil
	}
	return t.owner.machines.At(t.view.Target(t.from.Name), func(m *machine.Machine) error {
		remaining, err := m.Drop(t.table, entries, confirmed)
		t.left += remaining
		return err
	})
}

// reconcile narrows down where the target differs, and offers it the records there.
func (t *task) reconcile(ctx context.Context, span *wire.Span, mine, theirs *wire.Summary) error {
	if mine.GetCount() <= offerLimit || theirs.GetCount() <= mine.GetCount()/2 {
		return t.eachOffer(span, func(entries []blobstore.Entry) error {
			_, err := t.offer(ctx, t.To[0], entries, false)
			return err
		})
	}
	parts, sums, err := t.split(span, mine.GetCount())
	if err != nil {
		return err
	}
	theirSums, err := t.owner.reader.Summarize(ctx, t.view, t.To[0], parts...)
	for i, part := range parts {
		if err == nil && differ(sums[i], theirSums[i]) {
			err = t.reconcile(ctx, part, sums[i], theirSums[i])
		}
	}
	return err
}

// split cuts a span into parts and sums up each. Hashes spread evenly, so equal
// widths will do, except where one word or one ID has most of the records.
func (t *task) split(span *wire.Span, count int64) ([]*wire.Span, []*wire.Summary, error) {
	parts, sums, err := t.cut(span, evenCuts(span))
	if err != nil || !slices.ContainsFunc(sums, func(sum *wire.Summary) bool { return sum.GetCount() > count/2 }) {
		return parts, sums, err
	}
	var cuts [][]byte
	var seen int64
	err = t.from.Pages(span, func(page []blobstore.Entry) error {
		for _, entry := range page {
			seen++
			if seen%(count/splitWays) == 0 {
				cuts = append(cuts, entry.Key)
			}
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	return t.cut(span, cuts)
}

func (t *task) cut(span *wire.Span, cuts [][]byte) (parts []*wire.Span, sums []*wire.Summary, err error) {
	bounds := slices.Concat([][]byte{span.GetFrom()}, cuts, [][]byte{span.GetTo()})
	for i := range len(bounds) - 1 {
		parts = append(parts, wire.NewSpan(t.table, bounds[i], bounds[i+1]))
		sum, failed := t.from.Summarize(parts[i])
		sums = append(sums, sum)
		err = cmp.Or(err, failed)
	}
	return parts, sums, err
}

func evenCuts(span *wire.Span) (cuts [][]byte) {
	number := func(position []byte) uint64 {
		return binary.BigEndian.Uint64(slices.Concat(position, make([]byte, 8)))
	}
	from, to := number(span.GetFrom()), uint64(math.MaxUint64)
	if len(span.GetTo()) > 0 {
		to = number(span.GetTo())
	}
	step := (to - from) / splitWays
	for i := uint64(1); i < splitWays && step > 0; i++ {
		cuts = append(cuts, binary.BigEndian.AppendUint64(nil, from+i*step))
	}
	return cuts
}

// eachOffer calls offer with runs of the span's entries.
func (t *task) eachOffer(span *wire.Span, offer func([]blobstore.Entry) error) error {
	return t.from.Pages(span, func(page []blobstore.Entry) (err error) {
		for len(page) > 0 && err == nil {
			n := 0
			for size := int64(0); n < len(page) && size < offerBytes; n++ {
				size += page[n].StoredSize() + int64(len(page[n].Meta))
			}
			err = offer(page[:n])
			page = page[n:]
		}
		return err
	})
}

// offer shows entries to a machine, and sends the bodies that it wants. It
// reports for each whether the machine now holds it, or with verify a sound copy
// of it. A full machine gets no bodies, and what it lacks is not left to do.
func (t *task) offer(ctx context.Context, to *placement.Member, entries []blobstore.Entry, verify bool) (held []bool, err error) {
	records := lists.Map(entries, func(e blobstore.Entry) *wire.Record { return &wire.Record{Position: e.Key, Meta: e.Meta} })
	outcomes, err := t.put(ctx, to, records, verify)
	if to.Full() && fault.Of(err) == fault.NoSpace {
		return make([]bool, len(entries)), nil
	}
	if err != nil {
		return nil, err
	}
	var wanted []int
	for i, outcome := range outcomes {
		held = append(held, outcome.GetResult() == wire.Outcome_HELD)
		if outcome.GetResult() == wire.Outcome_WANTED {
			wanted = append(wanted, i)
		}
	}
	if to.Full() {
		return held, nil
	}
	for len(wanted) > 0 && err == nil {
		wanted, err = t.sendBodies(ctx, to, entries, wanted, held)
	}
	for _, ok := range held {
		if !ok {
			t.left++
		}
	}
	return held, err
}

// sendBodies sends one message with the first of the wanted entries, notes in
// held which the machine took, and returns the rest.
func (t *task) sendBodies(ctx context.Context, to *placement.Member, entries []blobstore.Entry, wanted []int, held []bool) (rest []int, err error) {
	var batch []*wire.Record
	var sent []int
	size := 0
	for ; len(wanted) > 0 && size < sendBytes; wanted = wanted[1:] {
		position := entries[wanted[0]].Key
		rec, err := t.from.Load(t.table, position, func(id record.BodyID) *wire.Record {
			other, _ := t.owner.reader.FetchCopy(ctx, t.view, t.table, position, id, t.from.Name)
			return other
		})
		if err != nil {
			return nil, err
		}
		if rec != nil {
			defer buffers.Put(rec.GetBody())
			batch = append(batch, rec)
			sent = append(sent, wanted[0])
			size += len(rec.GetBody())
		}
	}
	if !t.owner.peers.IsLocal(to) {
		err = t.owner.throttle.WaitN(ctx, min(size, throttleBurst))
	}
	if err != nil || len(batch) == 0 {
		return nil, err
	}
	outcomes, err := t.put(ctx, to, batch, false)
	if err != nil {
		return nil, err
	}
	for i, outcome := range outcomes {
		held[sent[i]] = outcome.GetResult() == wire.Outcome_HELD
	}
	t.owner.copied.Add(int64(len(batch)))
	t.owner.pending.Add(-int64(len(batch)))
	return wanted, nil
}

func (t *task) put(ctx context.Context, to *placement.Member, records []*wire.Record, verify bool) ([]*wire.Outcome, error) {
	req := &wire.PutRequest{Target: t.view.Target(to.Name), Table: uint32(t.table), Records: records, Repair: true, Verify: verify}
	reply, err := membership.Ask(ctx, t.owner.peers, to, wire.RingServer.Put, req)
	if err == nil && len(reply.GetOutcomes()) != len(records) {
		err = fault.Invalid.Errorf("host %q sent a malformed reply", to.Host)
	}
	return reply.GetOutcomes(), err
}
