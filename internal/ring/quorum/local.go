package quorum

import (
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// leastLookups is the fewest lookups that lead to a comparison of tombstones.
const leastLookups = 16

// LookupRecent is Lookup for a mount, for Meta or Body. It may find a file that another
// host removed less than recentTime ago, and so can often do without other hosts: it
// answers from a lookup or listing of a moment ago, or from this host's copy.
// It never reports a miss without a quorum.
func (r *Reader) LookupRecent(ctx context.Context, key digest.Key, want Want) (file record.File, body []byte, err error) {
	v := r.Peers.View()
	if !v.Wire.Shared() {
		return r.Lookup(ctx, key, want)
	}
	file, body = r.lookupHere(ctx, v, key, want)
	// An index may be of an earlier edition, whose fragments have been collected.
	if file.Live() && (want == Meta || file.Form == record.Whole && body != nil) {
		return file, body, nil
	}
	asked := time.Now()
	if want == Meta {
		// The kernel looks a file up before it opens it.
		want = smallBody
	}
	file, body, err = r.Lookup(ctx, key, want)
	if err == nil && file.Live() {
		var whole []byte
		if want == smallBody && file.Form == record.Whole {
			whole = body
		}
		r.recent.add(key, recentFile{file.Encode(), asked}, whole)
	}
	return file, body, err
}

// lookupHere returns what this host can say of a file by itself. Only a live record counts.
func (r *Reader) lookupHere(ctx context.Context, v *placement.View, key digest.Key, want Want) (file record.File, body []byte) {
	file, body = r.recent.find(key)
	if file.Live() {
		if want == Body && body == nil {
			body = r.LocalBody(ctx, key)
		}
		return file, body
	}
	if r.recent.untilComparison.Add(-1) == 0 {
		loops.Wake(r.recent.compare)
	}
	position := v.Space.Position(key[:])
	if !r.recent.hasAllTombstones(v, v.Space.IDAt(position)) {
		return record.File{}, nil
	}
	return r.localCopy(ctx, v, position, want == Body)
}

// LocalBody returns this host's copy of a file that is stored whole, or nil.
func (r *Reader) LocalBody(ctx context.Context, key digest.Key) []byte {
	v := r.Peers.View()
	file, body := r.localCopy(ctx, v, v.Space.Position(key[:]), true)
	if file.Form != record.Whole {
		return nil
	}
	return body
}

// localCopy returns the record on this host's replica, or zero if none can be read.
func (r *Reader) localCopy(ctx context.Context, v *placement.View, position []byte, withBody bool) (file record.File, body []byte) {
	replicas := v.ReadSet(v.Space.IDAt(position))
	if i := slices.IndexFunc(replicas, r.Peers.IsLocal); i >= 0 {
		file, body, _ = r.readCopy(ctx, v, replicas[i], position, withBody)
	}
	return file, body
}

// readCopy returns one machine's record of a file, which is zero if it has none.
func (r *Reader) readCopy(ctx context.Context, v *placement.View, m *placement.Member, position []byte, withBody bool) (file record.File, body []byte, err error) {
	reply, err := r.get(ctx, v, m, &wire.GetRequest{Table: uint32(record.Files), Position: position, WithBody: withBody})
	if err == nil && reply.GetRecord() != nil {
		file, err = record.DecodeFile(reply.GetRecord().GetMeta())
	}
	return file, reply.plain, err
}

// soundReplicas returns this host's only replica of id, and the other replicas. local is nil
// unless they all answer, have room, and are all that a lookup would ask at first.
func (r *Reader) soundReplicas(v *placement.View, id dht.ID) (local *placement.Member, others []*placement.Member) {
	if !v.Steady || !v.Wire.Shared() {
		return nil, nil
	}
	replicas := v.ReadSet(id)
	others = slices.DeleteFunc(slices.Clone(replicas), r.Peers.IsLocal)
	asked := r.rounds(replicas, v.Fallbacks(id, replicas, r.Peers.Alive), Glance)[0]
	unsound := func(m *placement.Member) bool { return r.downOrSlow(m) || m.Behind() }
	if len(others) != len(replicas)-1 || len(asked) > len(replicas) || slices.ContainsFunc(replicas, unsound) {
		return nil, nil
	}
	return replicas[slices.IndexFunc(replicas, r.Peers.IsLocal)], others
}

// RunComparisons compares this host's tombstones with those of the other replicas
// while LookupRecent is busy, until ctx ends.
//
// A machine whose tombstones sum up as all the others' do has missed no removal, even
// if it was down or frozen. So one comparison stands for the lookups of a whole arc.
func (r *Reader) RunComparisons(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.recent.compare:
		}
		v := r.Peers.View()
		owners := slices.DeleteFunc(slices.Clone(v.Members), func(m *placement.Member) bool {
			return !slices.ContainsFunc(v.ReadSet(m.ID), r.Peers.IsLocal)
		})
		// An arc costs what a lookup does, so comparing at most doubles the requests.
		r.recent.untilComparison.Store(int64(max(len(owners), leastLookups)))
		start := time.Now()
		// A later answer would be of no use.
		brief, cancel := context.WithTimeout(ctx, recentTime)
		_ = loops.Each(owners, func(owner *placement.Member) error {
			if r.tombstonesAgree(brief, v, owner.ID) {
				r.recent.noteAgreement(v, owner.ID, start)
			}
			return nil
		})
		cancel()
		loops.Pause(ctx, recentTime/2-time.Since(start))
	}
}

// tombstonesAgree reports whether the replicas have the same tombstones in an owner's arc.
func (r *Reader) tombstonesAgree(ctx context.Context, v *placement.View, owner dht.ID) bool {
	local, others := r.soundReplicas(v, owner)
	if local == nil {
		return false
	}
	spans := v.All.OwnedSpans(record.Removals, owner)
	answers, _ := gather(ctx, r.Peers, append(others, local), func(ctx context.Context, m *placement.Member) ([]*wire.Summary, error) {
		return r.Summarize(ctx, v, m, spans...)
	}, func([]answer[[]*wire.Summary]) verdict { return lacking })
	same := func(a, b *wire.Summary) bool { return a.GetCount() == b.GetCount() && a.GetHash() == b.GetHash() }
	differs := func(a answer[[]*wire.Summary]) bool {
		return a.err != nil || !slices.EqualFunc(a.value, answers[0].value, same)
	}
	return len(answers) == len(others)+1 && !slices.ContainsFunc(answers, differs)
}
