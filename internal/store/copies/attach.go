package copies

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

var errRingIsAhead = fault.Refused.Errorf("the ring has later names for this host than its disk has; restart the host to take them, which keeps the present ones as a stored folder")

// Attach compares the names with the ring's copy, and takes that if it is later,
// or if the names are damaged. It must come before anything else uses the names.
// If it fails, Flush tries again, but replaces only names that are empty.
func (p *Publisher) Attach(ctx context.Context) error {
	err := p.attach(ctx, true)
	p.update(func(s *state) { s.failure = err })
	return err
}

// Attached fails unless the names are known to be the latest that this host has had.
func (p *Publisher) Attached(ctx context.Context) error { return p.attach(ctx, false) }

func (p *Publisher) attach(ctx context.Context, mayReplace bool) error {
	if p.current().attached {
		return nil
	}
	if err := p.publishing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.publishing.Release(1)
	if p.current().attached {
		return nil
	}
	noted, err := p.notedHead()
	if err != nil {
		return err
	}
	p.update(func(s *state) { s.confirmed = noted })
	head, err := p.o.Ring.Head(ctx, p.o.Name)
	if err != nil {
		return err
	}
	head = head.Merge(noted)
	// A host that is cut off reads its own machines, which may be as old as its
	// names. Only a write shows that enough zones know of no later head.
	var cutOff error
	if head.HasCopy() && !p.o.ReadOnly {
		var kept record.Head
		kept, cutOff = p.o.Ring.PutHead(ctx, head)
		head = head.Merge(kept)
	}
	if head.HasCopy() && (p.o.Damaged || !p.journal.Has(positionOf(head))) {
		if err := p.take(ctx, head, noted, mayReplace); err != nil {
			return err
		}
	}
	if err := cmp.Or(p.announceAside(), cutOff); err != nil {
		return err
	}
	p.head = head
	p.update(func(s *state) { s.confirmed = head })
	// A new stamp outranks any head that an earlier run sent and never had confirmed.
	if head.HasCopy() && !p.o.ReadOnly {
		if err := p.putHead(ctx, head); err != nil {
			return err
		}
	}
	p.update(func(s *state) { s.attached = true })
	return nil
}

// notedHead returns the last head that the ring confirmed under this host's name, if any.
func (p *Publisher) notedHead() (record.Head, error) {
	note, err := p.o.Names.Note(noteHead)
	if head, _ := record.DecodeHead(note); head.Name == p.o.Name {
		return head, nil
	}
	return record.Head{}, err
}

// take replaces the names by the ring's copy.
func (p *Publisher) take(ctx context.Context, head, noted record.Head, mayReplace bool) error {
	// A change after this one makes the replacement fail.
	before := p.journal.Position()
	nothingToLose := p.journal.Empty() || !p.journal.Complete()
	if p.o.ReadOnly || !mayReplace && !nothingToLose {
		return errRingIsAhead
	}
	// This comes first: a crash after the names have arrived leaves nothing to take at the next start.
	if err := p.journal.Keep(); err != nil {
		return err
	}
	err := names.ErrDiverged
	if !p.o.Damaged {
		err = follow(ctx, p.o.Ring, head, p.journal)
	}
	if errors.Is(err, names.ErrDiverged) {
		copied := noted.HasCopy() && before == positionOf(noted) && !p.o.Damaged
		err = p.replace(ctx, head, before, !nothingToLose && !copied)
	}
	if fault.Of(err) == fault.Damaged {
		return fault.Damaged.Errorf("the ring's later copy cannot be read (%w); `ipfsring ctl check --repair` gives it up", err)
	}
	if err != nil {
		return err
	}
	if p.o.Damaged {
		p.o.Damaged = false
		p.o.Workers.Warn(p.o.Mended(ctx), "the store of names still counts as damaged")
	}
	p.o.Workers.Log.Info("the names of this host were taken from the ring")
	return p.o.Names.Adopt()
}

// replace applies the whole copy, after storing the present names as a folder if keep is set.
func (p *Publisher) replace(ctx context.Context, head record.Head, before names.Position, keep bool) error {
	ring := p.o.Ring
	// Nothing is touched until all of the copy has been found.
	steps, err := whole(ctx, ring, head)
	if err != nil {
		return err
	}
	if keep {
		aside, err := p.o.SetAside(ctx)
		if err := cmp.Or(err, ring.Sync(ctx)); err != nil {
			return fault.Refused.Errorf("the present names cannot be stored as a folder before the ring's replace them (%s); restart the host when that is mended", err.Error())
		}
		if err := p.o.Names.SetNote(noteAside, codec.AppendInt(aside.Key[:], aside.Size)); err != nil {
			return err
		}
		p.o.Workers.Log.Infof("the present names are stored as the folder %s", aside.Key)
	}
	if !p.journal.Reset(before) {
		return errRingIsAhead
	}
	return steps.apply(ctx, ring, p.journal)
}

// announceAside labels and reports the folder of names that were replaced, also by an attempt that was cut short.
func (p *Publisher) announceAside() error {
	note, err := p.o.Names.Note(noteAside)
	if err != nil || len(note) == 0 || p.o.ReadOnly {
		return err
	}
	var folder digest.Key
	r := codec.NewReader(note)
	r.Fill(folder[:])
	p.update(func(s *state) { s.setAside = folder })
	p.o.Workers.Log.Warn(setAsideWarning(folder))
	if err := p.o.Names.Label(folder, r.Int(), "names set aside on "+p.o.Now().Format(time.DateOnly)); err != nil {
		return err
	}
	return p.o.Names.SetNote(noteAside, nil)
}

func setAsideWarning(folder digest.Key) string {
	return "later names were taken from the ring at the start; those that were here are in .folders/" + folder.String()
}

// giveUp lets this host's names replace a later copy that cannot be read.
func (p *Publisher) giveUp(ctx context.Context, lost record.Head) error {
	if !p.journal.Complete() {
		return fault.Damaged.Errorf("this host has only a part of its names; stop it, remove its directory of names, and run the repair again")
	}
	if err := p.publishing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.publishing.Release(1)
	p.head = record.Head{Stamp: lost.Stamp}
	p.update(func(s *state) {
		s.attached = true
		s.confirmed = record.Head{}
	})
	return nil
}
