package copies

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

const (
	// A log is replaced by a dump once it costs a reader twice as much, and more
	// than minLog. Dumps then add at most half to the traffic of the changes.
	minLog = 4 << 20
	// linkCost is what a link costs a reader on top of its bytes.
	linkCost = 1 << 10

	upkeepInterval = time.Second
	upkeepRetry    = 30 * time.Second
)

func cost(chain record.Chain) int64 { return chain.Bytes + chain.Links*linkCost }

// dump replaces the copy by a new one, if it is still needed when its turn
// comes. Changes go on being published meanwhile.
func (p *Publisher) dump(ctx context.Context, needed func() bool) error {
	if err := p.dumping.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.dumping.Release(1)
	if !needed() {
		return nil
	}
	ring := p.o.Ring
	start := time.Now()
	old := p.current().confirmed
	next := record.Head{Origin: old.Origin, Write: record.WriteID(rand.Uint64())}
	defer ring.Lease([]record.WriteID{next.Write})()
	from, err := p.journal.Dump(ctx, batchSize, func(batch []byte) (err error) {
		next.Dump, err = extend(ctx, ring, next.Dump, next.Write, next.Dump.Links, batch)
		return err
	})
	if err != nil {
		return err
	}
	// A log that reaches back to the old head spares its readers the dump.
	if _, _, err := p.journal.Read(uint64(old.Seq), 1); err == nil && old.HasCopy() {
		from = positionOf(old)
	}
	next.LogFrom = int64(from.Seq)
	next.Seq = int64(from.Seq)
	next.At = int64(from.Stamp)

	if err := p.publishing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.publishing.Release(1)
	if !p.current().attached {
		return errRingIsAhead
	}
	// The old fragments stay until the new head is on disk. The ring may have
	// the last head that was sent, even if it did not confirm that.
	defer ring.Lease([]record.WriteID{old.Write, p.head.Write})()
	if err := p.publish(ctx, next, start); err != nil {
		return err
	}
	return ring.Sync(ctx)
}

// Verify reads the whole copy. If part of it is lost, it describes the loss,
// and with repair makes a new copy.
func (p *Publisher) Verify(ctx context.Context, repair bool) (loss string, err error) {
	attached := p.current().attached
	head, damage, err := p.findDamage(ctx)
	if err != nil || damage == nil {
		return "", err
	}
	loss = fmt.Sprintf("the ring's copy of the names of host %s cannot be read: %v", p.o.Name, damage)
	if !repair || p.o.ReadOnly {
		return loss, nil
	}
	if !attached {
		if err := p.giveUp(ctx, head); err != nil {
			return loss, err
		}
	}
	return loss, p.dump(ctx, func() bool { return true })
}

// findDamage reads the latest copy. A dump may replace one before its fragments
// are leased, so damage counts only if the head has the same write afterwards.
func (p *Publisher) findDamage(ctx context.Context) (head record.Head, damage, err error) {
	for {
		read := head.Write
		head, err = p.latestHead(ctx)
		if err != nil || !head.HasCopy() {
			return head, nil, err
		}
		if damage != nil && head.Write == read {
			return head, damage, nil
		}
		release := p.o.Ring.Lease([]record.WriteID{head.Write})
		_, damage = whole(ctx, p.o.Ring, head)
		release()
		if fault.Of(damage) != fault.Damaged {
			return head, nil, damage
		}
	}
}

// latestHead asks the ring, which may have a head that it did not confirm.
func (p *Publisher) latestHead(ctx context.Context) (record.Head, error) {
	head, err := p.o.Ring.Head(ctx, p.o.Name)
	if s := p.current(); s.attached {
		return head.Merge(s.confirmed), nil
	}
	return head, err
}

// Maintain replaces the copy when its log has grown long or a part is lost, until
// ctx ends. It looks for a loss after a host has left, every so often, and at first
// if the ring has other machines than at the last look.
func (p *Publisher) Maintain(ctx context.Context) {
	verified := p.lastVerified()
	known := 0
	for loops.Pause(ctx, upkeepInterval) {
		s := p.current()
		count := p.o.Hosts()
		if count < known || p.o.VerifyEvery > 0 && time.Since(verified) > p.o.VerifyEvery {
			verified = time.Time{}
		}
		known = count
		var loss string
		var err error
		switch {
		case !s.attached:
		case cost(s.confirmed.Log) > max(2*cost(s.confirmed.Dump), minLog):
			err = p.dump(ctx, func() bool { return true })
		case verified.IsZero():
			machines := p.o.Machines()
			loss, err = p.Verify(ctx, true)
			if err == nil {
				verified = time.Now()
				p.noteVerified(machines)
			}
		}
		if loss != "" {
			p.o.Workers.Log.Warn(loss + "; it is made again")
		}
		if err != nil {
			p.o.Workers.Warn(err, "the copy of the names cannot be renewed")
			loops.Pause(ctx, upkeepRetry)
		}
	}
}

// noteVerified spares the next start a reading of the copy, if there is one.
func (p *Publisher) noteVerified(machines uint64) {
	if p.current().confirmed.HasCopy() {
		note := codec.AppendInt(binary.LittleEndian.AppendUint64(nil, machines), max(p.o.Now().Unix(), 0))
		// A failure costs only that reading.
		_ = p.o.Names.SetNote(noteVerified, note)
	}
}

// lastVerified returns when the copy was last read whole on the present machines, or the zero time.
func (p *Publisher) lastVerified() time.Time {
	note, _ := p.o.Names.Note(noteVerified)
	r := codec.NewReader(note)
	machines := r.Uint64()
	age := p.o.Now().Sub(time.Unix(r.Int(), 0))
	if !r.Done() || machines != p.o.Machines() || age < 0 {
		return time.Time{}
	}
	return time.Now().Add(-age)
}
