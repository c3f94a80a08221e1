package repair

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const healInterval = time.Minute

// A Scrubber verifies this host's copies, and heals the damaged ones from other replicas.
type Scrubber struct {
	Reader   *quorum.Reader
	Machines *machine.Set
	Watch    *machine.DiskWatch
	// Own is the host's own store, which is checked after those of the machines.
	Own *blobstore.Store

	healed atomic.Int64
}

func tablesWithBodies() []record.Table {
	return record.Tables(func(k *record.Kind) bool { return k.HasBodies })
}

// leavesInDoubt reports whether an inspection that failed with err says nothing of the copy.
func leavesInDoubt(err error) bool { return errors.Is(err, syscall.EIO) || disk.IsShortage(err) }

// Healed counts the copies that were healed.
func (s *Scrubber) Healed() int64 { return s.healed.Load() }

// Run heals the copies that are found damaged, until ctx ends.
func (s *Scrubber) Run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-s.Machines.Damage.Grown:
		case <-time.After(healInterval):
		}
		for _, c := range s.Machines.Damage.All() {
			if ctx.Err() == nil {
				s.heal(ctx, c)
			}
		}
	}
}

// heal replaces a damaged copy with a sound one from elsewhere, and reports
// whether the copy is sound or gone afterwards.
func (s *Scrubber) heal(ctx context.Context, c machine.Copy) bool {
	rec, _, err := c.Inspect()
	if leavesInDoubt(err) {
		return false
	}
	if rec != nil {
		if s.replace(ctx, c, rec) != nil {
			return false
		}
		if still, _, _ := c.Inspect(); still != nil {
			return false
		}
		s.healed.Add(1)
		s.Machines.Log.Infof("the copy of %x on machine %q is healed", c.Name(), c.Machine.Name)
	}
	s.Machines.Damage.Forget(c)
	return true
}

func (s *Scrubber) replace(ctx context.Context, c machine.Copy, rec *wire.Record) error {
	traits, _ := c.Table.Describe(rec.GetMeta())
	return s.Reader.Peers.WithView(ctx, func(v *placement.View) error {
		other, err := s.Reader.FetchCopy(ctx, v, c.Table, rec.GetPosition(), traits.Body, c.Machine.Name)
		if err != nil {
			return err
		}
		sound := []*wire.Record{{Position: rec.GetPosition(), Meta: rec.GetMeta()}}
		sound[0].TakeBody(other)
		_, err = s.Reader.Peers.Local.Put(ctx, &wire.PutRequest{Target: v.Target(c.Machine.Name), Table: uint32(c.Table), Records: sound, Repair: true})
		return err
	})
}

// Damage lists this host's copies that are known to be damaged.
func (s *Scrubber) Damage() (findings []*wire.Finding) {
	for _, c := range s.Machines.Damage.All() {
		// It may have been stored again, removed or handed on, or its machine may have gone.
		damaged, _, err := c.Inspect()
		if damaged == nil && !leavesInDoubt(err) || !s.Machines.Has(c.Machine) {
			s.Machines.Damage.Forget(c)
		} else {
			findings = append(findings, s.Machines.Damage.Finding(c))
		}
	}
	return findings
}

// Recheck verifies copies that were found damaged in an earlier run.
func (s *Scrubber) Recheck(findings []*wire.Finding) {
	for _, f := range findings {
		table := record.Table(f.GetTable())
		if m := s.Machines.Named(f.GetMachine()); m != nil && table.CheckName(f.GetHash()) == nil {
			// Inspect notes the damage if it is still there.
			_, _, _ = m.Copy(table, s.Reader.Peers.View().Space.Position(f.GetHash())).Inspect()
		}
	}
}

// Verify reads every byte that this host's stores hold, and with repair heals
// what it can from other copies.
func (s *Scrubber) Verify(ctx context.Context, repair bool) (findings []*wire.Finding, err error) {
	repair = repair && !s.Machines.ReadOnly
	s.Watch.Look()
	defer s.Watch.Look()
	checkStore := func(name string, store *blobstore.Store) error {
		flaws, err := store.Check(ctx, repair)
		for _, flaw := range flaws {
			findings = append(findings, &wire.Finding{Machine: name, Detail: flaw.Detail, Repaired: flaw.Repaired})
		}
		return err
	}
	err = s.Machines.Each(func(m *machine.Machine) error {
		for _, table := range tablesWithBodies() {
			err := m.Pages(wire.NewSpan(table, nil, nil), func(page []blobstore.Entry) error {
				damaged, _, err := inspectAll(ctx, m, table, page)
				for _, c := range damaged {
					found := s.Machines.Damage.Finding(c)
					found.Repaired = repair && s.heal(ctx, c)
					findings = append(findings, found)
				}
				return err
			})
			if err != nil {
				return err
			}
		}
		return checkStore(m.Name, m.Store)
	})
	if err == nil {
		err = checkStore("", s.Own)
	}
	return findings, err
}

func inspectAll(ctx context.Context, m *machine.Machine, table record.Table, entries []blobstore.Entry) (damaged []machine.Copy, size int, err error) {
	for _, entry := range entries {
		c := m.Copy(table, entry.Key)
		rec, n, err := c.Inspect()
		switch {
		case ctx.Err() != nil || disk.IsShortage(err) || errors.Is(err, blobstore.ErrClosed):
			return damaged, size, cmp.Or(ctx.Err(), err)
		case err != nil && !errors.Is(err, fault.Damaged):
			// A sector that cannot be read is damage like any other.
			c.NoteDamage(err)
		case rec == nil:
			size += n
			continue
		}
		damaged = append(damaged, c)
	}
	return damaged, size, nil
}

// Scrub verifies a few records from a cursor on, where nil is the start. What
// it finds is healed in the background. It returns the next cursor, or nil at
// the end, with how many bytes it read and how far the round has come, from 0 to 1.
func (s *Scrubber) Scrub(ctx context.Context, cursor []byte) (next []byte, size int, progress float64, err error) {
	const step = 8
	r := codec.NewReader(cursor)
	name := string(r.Bytes())
	stage := int(r.Byte())
	from := r.Rest()
	machines := s.Machines.All()
	i := slices.IndexFunc(machines, func(m *machine.Machine) bool { return m.Name >= name })
	if i < 0 {
		_, err := s.Own.Check(ctx, false)
		return nil, 0, 1, err
	}
	m := machines[i]
	if m.Name != name {
		stage, from = 0, nil
	}
	progress = float64(i) / float64(len(machines))
	tables := tablesWithBodies()
	if stage >= len(tables) {
		flaws, err := m.Store.Check(ctx, false)
		for _, flaw := range flaws {
			s.Machines.Log.Warn(flaw.Detail)
		}
		return codec.AppendBytes(nil, m.Name+"\x00"), 0, progress, err
	}
	entries, err := m.Scan(wire.NewSpan(tables[stage], from, nil), step)
	if err == nil {
		_, size, err = inspectAll(ctx, m, tables[stage], entries)
	}
	next = codec.AppendBytes(nil, m.Name)
	if len(entries) < step {
		return append(next, byte(stage+1)), size, progress, err
	}
	return slices.Concat(next, []byte{byte(stage)}, placement.JustAfter(entries[step-1].Key)), size, progress, err
}
