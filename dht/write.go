package dht

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/record"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// stragglerBytes bounds the copies that are still on their way after their
// writes succeeded. Beyond it, writers wait for the slowest host.
const stragglerBytes = 16 << 20

// PutFile merges a file's record into its copies, and returns the result.
// body is nil for a change to a record that is already stored.
func (h *Host) PutFile(ctx context.Context, key digest.Key, file record.File, body []byte) (merged record.File, err error) {
	position := h.Space().position(key[:])
	w := &write{table: wire.Table_FILES, records: []*wire.Record{{Position: position, Meta: file.Encode(), Body: body}}}
	w.completed = sync.OnceValue(func() *wire.Record {
		// A copy that has missed the file needs all of it. Without a body it is
		// still better than no record, and is healed like damage.
		body, _ := h.fetchBody(h.ctx, h.view.Load(), w.table, position, record.BodyID{Form: file.Form, Root: file.Root}, nil)
		return &wire.Record{Position: position, Meta: file.Encode(), Body: body, Lost: body == nil}
	})
	outcomes, err := h.write(ctx, w)
	for _, outcome := range outcomes {
		if theirs, err := record.DecodeFile(outcome.GetMeta()); err == nil {
			merged = merged.Merge(theirs)
		}
	}
	return merged, err
}

// PutFragment stores a fragment and adds a write to its holders, in one
// request. It calls release when body is no longer needed, maybe after it has returned.
func (h *Host) PutFragment(ctx context.Context, hash digest.Hash, holder record.WriteID, body []byte, release func()) error {
	rec := &wire.Record{Position: h.Space().position(hash[:]), Meta: record.Fragment{holder}.Encode(), Body: body}
	w := &write{table: wire.Table_FRAGMENTS, records: []*wire.Record{rec}}
	_, err := h.write(ctx, w)
	if w.outlived {
		go func() {
			w.calls.Wait()
			release()
		}()
	} else {
		release()
	}
	return err
}

// PutWords stores postings, in one request for each run that has one owner.
func (h *Host) PutWords(ctx context.Context, items []record.Item) error {
	const batch = 512
	space, records := h.Space(), make([]*wire.Record, len(items))
	for i, item := range items {
		records[i] = &wire.Record{Position: space.position(item.Name), Meta: item.Meta}
	}
	slices.SortFunc(records, func(a, b *wire.Record) int { return slices.Compare(a.GetPosition(), b.GetPosition()) })
	for len(records) > 0 {
		err := h.withView(ctx, func(v *view) error {
			n, end := 1, v.all.arcEnd(records[0].GetPosition())
			for n < min(len(records), batch) && (end == nil || slices.Compare(records[n].GetPosition(), end) < 0) {
				n++
			}
			_, err := (&write{table: wire.Table_WORDS, records: records[:n]}).attempt(ctx, h, v)
			if err == nil {
				records = records[n:]
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// A write is records with one owner, on their way to its replicas.
type write struct {
	table   wire.Table
	records []*wire.Record
	// completed returns the only record with its body, for a machine that wants it.
	completed func() *wire.Record
	// calls counts those under way; outlived says that some may outlive the write.
	calls    sync.WaitGroup
	outlived bool
}

func (h *Host) write(ctx context.Context, w *write) (outcomes []*wire.Outcome, err error) {
	err = h.withView(ctx, func(v *view) error {
		outcomes, err = w.attempt(ctx, h, v)
		return err
	})
	return outcomes, err
}

func (w *write) send(ctx context.Context, h *Host, v *view, m *member) (*wire.Outcome, error) {
	reply, err := ask(ctx, h, m, wire.RingServer.Put, &wire.PutRequest{Target: v.target(m), Table: w.table, Records: w.records})
	wanted := func(o *wire.Outcome) bool { return o.GetResult() != wire.Outcome_HELD }
	if err == nil && w.completed != nil && slices.ContainsFunc(reply.GetOutcomes(), wanted) {
		reply, err = ask(ctx, h, m, wire.RingServer.Put, &wire.PutRequest{Target: v.target(m), Table: w.table, Records: []*wire.Record{w.completed()}})
	}
	if err != nil {
		return nil, err
	}
	if len(reply.GetOutcomes()) != len(w.records) || slices.ContainsFunc(reply.GetOutcomes(), wanted) {
		return nil, fault.Damaged.Errorf("machine %q no longer has the file's content", m.Name)
	}
	return reply.GetOutcomes()[0], nil
}

// attempt sends to the first live machine of each zone, and returns when
// minCopies of them hold the records. Where one fails or is slow, the next
// zone stands in.
func (w *write) attempt(ctx context.Context, h *Host, v *view) (held []*wire.Outcome, err error) {
	queue := v.writers(v.space.idAt(w.records[0].GetPosition()), 2*v.replicas, h.alive)
	if len(queue) < v.minCopies {
		return nil, errTooFewZones(v, len(queue))
	}
	if len(queue) == 1 && queue[0].host == h.self {
		outcome, err := w.send(ctx, h, v, queue[0])
		return []*wire.Outcome{outcome}, err
	}
	// The copies outlive the caller's context: they are wanted either way.
	calls, cancel := context.WithCancel(h.ctx)
	vigil := h.watch(calls, queue)
	arrivals := make(chan answer[*wire.Outcome], len(queue))
	var asked, waitingFor []*member
	var copies receipt
	launch := func() {
		m := queue[0]
		queue, asked, waitingFor, w.outlived = queue[1:], append(asked, m), append(waitingFor, m), true
		w.calls.Go(func() {
			outcome, err := w.send(vigil[m.host], h, v, m)
			if err == nil && m.host != h.self {
				h.journal.took(&copies, m.host)
			}
			arrivals <- answer[*wire.Outcome]{m, outcome, err}
		})
	}
	var failures []answer[*wire.Outcome]
	defer func() {
		missed := func() { h.repair.nudges.add(asked) }
		if len(failures) > 0 || len(asked) > v.replicas {
			missed()
		}
		w.letFinish(h, waitingFor, arrivals, cancel, missed)
	}()
	for range min(v.replicas, len(queue)) {
		launch()
	}
	impatient := time.NewTicker(patience)
	defer impatient.Stop()
	isLocal := func(m *member) bool { return m.host == h.self }
	heldHere := false
	for len(held) < v.minCopies || slices.ContainsFunc(waitingFor, isLocal) {
		for len(queue) > 0 && len(held)+len(slices.DeleteFunc(slices.Clone(waitingFor), h.stalled)) < v.minCopies {
			launch()
		}
		if len(waitingFor) == 0 {
			if err := unreachable(failures); !errors.Is(err, fault.Unreachable) {
				return nil, err
			}
			return nil, errTooFewZones(v, len(held))
		}
		select {
		case a := <-arrivals:
			waitingFor = slices.DeleteFunc(waitingFor, func(m *member) bool { return m == a.from })
			switch fault.Of(a.err) {
			case "":
				held, heldHere = append(held, a.value), heldHere || isLocal(a.from)
			case fault.Redirect, fault.Collision:
				return nil, a.err
			default:
				failures = append(failures, a)
			}
		case <-impatient.C:
			for _, m := range waitingFor {
				h.noteStall(m)
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if !heldHere {
		h.journal.add(&copies)
	}
	return held, nil
}

func errTooFewZones(v *view, have int) error {
	return fault.Unreachable.Errorf("a change needs %d zones and only %d answered; bring a host back, or lower --min-copies", v.minCopies, have)
}

// letFinish leaves the remaining copies to go on by themselves. If too many
// do already, it waits for room, and rather than wait long leaves them to repair.
func (w *write) letFinish(h *Host, waitingFor []*member, arrivals <-chan answer[*wire.Outcome], cancel context.CancelFunc, missed func()) {
	if len(waitingFor) == 0 {
		cancel()
		return
	}
	const overhead = 16 << 10
	weight := int64(overhead)
	for _, rec := range w.records {
		weight += int64(len(rec.GetBody()) + len(rec.GetMeta()))
	}
	weight = min(weight, stragglerBytes)
	room := h.stragglers.TryAcquire(weight)
	if !room && !slices.ContainsFunc(waitingFor, h.stalled) {
		brief, done := context.WithTimeout(h.ctx, patience)
		room = h.stragglers.Acquire(brief, weight) == nil
		done()
	}
	if !room {
		for _, m := range waitingFor {
			h.noteStall(m)
		}
		missed()
		cancel()
		return
	}
	go func() {
		defer h.stragglers.Release(weight)
		defer cancel()
		for range waitingFor {
			if a := <-arrivals; a.err != nil {
				missed()
			}
		}
	}()
}
