package copies

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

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
	// The old fragments stay until the new head is on disk.
	defer ring.Lease([]record.WriteID{old.Write, next.Write})()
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
	if err := p.publish(ctx, next, start); err != nil {
		return err
	}
	return ring.Sync(ctx)
}

// Verify reads the whole copy. If part of it is lost, it describes the loss,
// and with repair makes a new copy.
func (p *Publisher) Verify(ctx context.Context, repair bool) (loss string, err error) {
	s := p.current()
	head := s.confirmed
	if !s.attached {
		head, err = p.o.Ring.Head(ctx, p.o.Name)
	}
	if err != nil || !head.HasCopy() {
		return "", err
	}
	defer p.o.Ring.Lease([]record.WriteID{head.Write})()
	_, err = whole(ctx, p.o.Ring, head)
	if fault.Of(err) != fault.Damaged {
		return "", err
	}
	if p.current().confirmed.Write != s.confirmed.Write {
		return "", nil
	}
	loss = fmt.Sprintf("the ring's copy of the names of host %s cannot be read: %v", p.o.Name, err)
	if !repair || p.o.ReadOnly {
		return loss, nil
	}
	if !s.attached {
		if err := p.giveUp(ctx, head); err != nil {
			return loss, err
		}
	}
	return loss, p.dump(ctx, func() bool { return true })
}

// Maintain replaces the copy when its log has grown long or a part is lost, until
// ctx ends. It looks for a loss at first, after a host has left, and every so often.
func (p *Publisher) Maintain(ctx context.Context) {
	var verified time.Time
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
			loss, err = p.Verify(ctx, true)
			if err == nil {
				verified = time.Now()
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
