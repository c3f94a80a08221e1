package store

import (
	"context"
	"errors"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/folder"
)

// upkeep answers for this host in ring-wide work.
type upkeep struct{ *Store }

func (u upkeep) Changed(ctx context.Context, changes *wire.Changes) (*wire.Empty, error) {
	return &wire.Empty{}, u.Follower.Follow(ctx, changes)
}

func (u upkeep) Named(ctx context.Context, req *wire.Keys) (*wire.Keys, error) {
	// Names that only the ring's copy has would go unseen.
	if err := u.Publisher.Attached(ctx); err != nil {
		return nil, err
	}
	reply, err := u.named(req)
	// A snapshot may have read a name that is gone by now. Once it has ended, its folder can be seen.
	u.Snapshots.Wait()
	return reply, err
}

func (u upkeep) named(req *wire.Keys) (*wire.Keys, error) {
	since := u.Names.History().Ago(time.Duration(req.GetOlderThan()))
	// A revert or a tag that is under way counts on files that it renewed before the
	// asker listed them, and on those whose names have gone only since it began.
	resume := u.History.Pause()
	defer resume()
	reply := new(wire.Keys)
	for _, key := range digest.KeysOf(req.GetKeys()) {
		// A writer is asked about first: it has a name by the time that it ends.
		claimed := u.Objects.Claimed(key)
		named, err := u.Names.History().Keeps(key, since)
		if err != nil {
			return nil, err
		}
		if claimed || named {
			reply.Keys = append(reply.Keys, key[:])
		}
	}
	return reply, nil
}

func (u upkeep) Survey(ctx context.Context, req *wire.SurveyRequest) (*wire.SurveyReply, error) {
	reply, nextExpiry, err := u.ring.Collector.Survey(ctx, req.GetEverything())
	if err != nil {
		return nil, err
	}
	if !nextExpiry.IsZero() {
		u.Collector.Garbage.Set(nextExpiry.Sub(u.clock.Now()))
	}
	err = u.Names.EmptyTrash(req.GetEverything())
	if err == nil && req.GetEverything() && !u.host.ReadOnly {
		err = u.History.Collect(ctx)
	}
	return reply, err
}

func (u upkeep) Mark(ctx context.Context, _ *wire.Empty) (*wire.Writes, error) {
	return u.ring.Collector.Mark(ctx)
}

func (u upkeep) Busy(_ context.Context, req *wire.BusyRequest) (*wire.Writes, error) {
	return u.ring.Collector.Busy(req)
}

func (u upkeep) Sweep(ctx context.Context, req *wire.SweepRequest) (*wire.SweepReply, error) {
	return u.ring.Collector.Sweep(ctx, req)
}

func (u upkeep) Verify(ctx context.Context, req *wire.VerifyRequest) (*wire.VerifyReply, error) {
	findings, err := u.ring.Scrubber.Verify(ctx, req.GetRepair())
	if err != nil {
		return nil, err
	}
	loss, err := u.Publisher.Verify(ctx, req.GetRepair())
	if loss != "" {
		findings = append(findings, &wire.Finding{Detail: loss, Repaired: req.GetRepair() && !u.host.ReadOnly && err == nil})
	}
	// A host that is down is reported by itself.
	if errors.Is(err, fault.Unreachable) {
		err = nil
	}
	return &wire.VerifyReply{Findings: findings}, err
}

func (u upkeep) Drain(ctx context.Context, _ *wire.Empty) (*wire.DrainReply, error) {
	var snapshot folder.Snapshot
	// The names are stored last, so that those written during the drain are among them.
	err := u.ring.Admin.Leave(ctx, func() (err error) {
		if snapshot, err = u.Snapshots.Snapshot(ctx, ""); err != nil {
			return err
		}
		return errors.Join(u.Indexer.Index(ctx), u.Publisher.Flush(ctx))
	})
	return &wire.DrainReply{Snapshot: snapshot.Key[:]}, err
}
