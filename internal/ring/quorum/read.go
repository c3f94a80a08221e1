package quorum

import (
	"cmp"
	"context"
	"hash"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A Reader reads records from their replicas.
type Reader struct {
	Peers *membership.Peers
	// NewHash makes the hash of keys, to verify what other hosts send.
	NewHash func() hash.Hash

	recent *recent
}

// NewReader returns a reader that has seen nothing yet.
func NewReader(peers *membership.Peers, newHash func() hash.Hash) *Reader {
	return &Reader{Peers: peers, NewHash: newHash, recent: newRecent()}
}

// A Want says how much of a file's record a caller needs.
type Want uint8

// What a caller may want.
const (
	// Meta is the record alone.
	Meta Want = iota
	// Body is the record with its body, if it has content.
	Body
	// Glance is the record as the replicas have it, to base a write on. It is
	// quicker about a miss. If too few replicas answer to overlap any write, what
	// the others have comes with an error.
	Glance
	// smallBody is Meta, and a body of up to smallBodyLimit that would take another round trip.
	smallBody
	// places is where each copy lies.
	places
)

// A getReply also has the plain bytes of the record's body.
type getReply struct {
	*wire.GetReply
	plain []byte
}

type getAnswer = answer[getReply]

func hit(a getAnswer) bool { return a.err == nil && a.value.GetRecord() != nil }

// Lookup returns the record of a key, which is zero if there is none. If the
// body is wanted and cannot be had, the record comes with the error.
func (r *Reader) Lookup(ctx context.Context, key digest.Key, want Want) (file record.File, body []byte, err error) {
	err = r.Peers.WithView(ctx, func(v *placement.View) error {
		file = record.File{}
		position := v.Space.Position(key[:])
		meta, answers, err := r.find(ctx, v, record.Files, position, want)
		if meta == nil || err != nil {
			return err
		}
		found, err := record.DecodeFile(meta)
		// A tombstone is a miss too. Without an overlap, it takes as many zones to confirm one as to write it.
		if want != Glance && !found.Live() && zonesWithRecord(answers) < v.MinCopies && silentZones(v.ReadSet(v.Space.IDAt(position)), answers) >= v.LeastCopies {
			return unreachable(answers)
		}
		file = found
		if want == Glance && silentZones(v.ReadSet(v.Space.IDAt(position)), answers) >= v.LeastCopies {
			return unreachable(answers)
		}
		if err != nil || want != Body && want != smallBody || file.Form == record.Gone {
			return err
		}
		for _, a := range answers {
			if hasBody(a, record.Files, file.BodyID()) {
				body = a.value.plain
				return nil
			}
		}
		if want == smallBody {
			return nil
		}
		reply, err := r.fetch(ctx, v, record.Files, position, file.BodyID(), "")
		body = reply.plain
		return err
	})
	return file, body, err
}

// Places returns where the copies of a record lie, in ring order from its owner.
func (r *Reader) Places(ctx context.Context, table record.Table, name []byte) (found []api.Place, err error) {
	err = r.Peers.WithView(ctx, func(v *placement.View) error {
		_, answers, err := r.find(ctx, v, table, v.Space.Position(name), places)
		owner := v.All.Owner(v.Space.ID(dht.ID(name))).Index()
		rank := func(a getAnswer) int { return (a.from.Index() - owner + v.All.Len()) % v.All.Len() }
		slices.SortFunc(answers, func(a, b getAnswer) int { return cmp.Compare(rank(a), rank(b)) })
		found = []api.Place{}
		for _, a := range answers {
			if hit(a) {
				found = append(found, api.Place{Machine: v.Format(a.from.ID), Name: a.from.Name, Host: a.from.Host, Pack: a.value.GetPack(), Offset: a.value.GetOffset()})
			}
		}
		return err
	})
	return found, err
}

// find returns the answers about a record, and the merge of its copies or nil.
// A miss is no error only if enough replicas answered to overlap any write.
func (r *Reader) find(ctx context.Context, v *placement.View, table record.Table, position []byte, want Want) (meta []byte, answers []getAnswer, err error) {
	id := v.Space.IDAt(position)
	replicas := v.ReadSet(id)
	rounds := r.rounds(replicas, v.Fallbacks(id, replicas, r.Peers.Alive), want)
	if len(rounds) > 1 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, membership.ReadDeadline)
		defer cancel()
	}
	// A tombstone does not end the search, since the record may have been stored again elsewhere.
	endsSearch := func(a getAnswer) bool {
		if !hit(a) {
			return false
		}
		traits, _ := table.Describe(a.value.GetRecord().GetMeta())
		return want == places || !traits.Table.HasTombstonesOnly()
	}
	for i := 0; i < len(rounds) && err == nil && !slices.ContainsFunc(answers, endsSearch); i++ {
		// Only the nearest machine sends the body. Fallbacks come after replicas, and seldom have it.
		nearest := slices.MinFunc(rounds[i][:min(len(replicas), len(rounds[i]))], r.compareNearness)
		withBody := want == Body || want == smallBody && !r.Peers.IsLocal(nearest)
		var more []getAnswer
		more, err = gather(ctx, r.Peers, rounds[i], func(ctx context.Context, m *placement.Member) (getReply, error) {
			req := &wire.GetRequest{Table: uint32(table), Position: position, WithBody: withBody && m == nearest, WithPlace: want == places}
			if want == smallBody {
				req.BodyLimit = smallBodyLimit
			}
			return r.get(ctx, v, m, req)
		}, func(more []getAnswer) verdict {
			all := slices.Concat(answers, more)
			// One of two replicas may have been down while a fallback took its copy.
			enough := want == Glance && 2*len(all) > len(replicas) || slices.ContainsFunc(all, endsSearch)
			overlap := silentZones(replicas, all) < v.LeastCopies
			// Asking again for the body would take another round trip.
			bodyDue := withBody && !slices.ContainsFunc(more, func(a getAnswer) bool { return a.from == nearest })
			switch {
			case overlap && enough && !bodyDue && want != places && slices.Equal(rounds[i], replicas):
				return complete
			case overlap || enough || want == Glance || zonesWithRecord(all) >= v.MinCopies || i < len(rounds)-1:
				return adequate
			}
			return lacking
		})
		answers = append(answers, more...)
	}
	for _, a := range answers {
		if err == nil && hit(a) {
			meta, err = table.Merge(meta, a.value.GetRecord().GetMeta())
		}
	}
	if err == nil && meta == nil && silentZones(replicas, answers) >= v.LeastCopies {
		err = unreachable(answers)
	}
	return meta, answers, err
}

func zonesWithRecord(answers []getAnswer) int {
	var members []*placement.Member
	for _, a := range answers {
		if hit(a) {
			members = append(members, a.from)
		}
	}
	return placement.CountZones(members, placement.Any)
}

// rounds returns whom to ask, one group after another until the record is found.
// The replicas come last too, because a fallback may just have handed it back.
func (r *Reader) rounds(replicas, fallbacks []*placement.Member, want Want) [][]*placement.Member {
	rounds := [][]*placement.Member{replicas, fallbacks, replicas}
	// Replicas that have only just returned may all have an outdated record.
	if want == places || r.Peers.SinceChange() <= membership.ChurnTime || slices.ContainsFunc(replicas, r.downOrSlow) {
		rounds = [][]*placement.Member{slices.Concat(replicas, fallbacks), replicas}
	}
	switch {
	case want == Glance:
		return rounds[:1]
	case len(fallbacks) > 0:
		return rounds
	case slices.ContainsFunc(replicas, (*placement.Member).Behind):
		// The machines past a full one are among the replicas, and hand records back too.
		return [][]*placement.Member{replicas, replicas}
	}
	return rounds[:1]
}

func (r *Reader) downOrSlow(m *placement.Member) bool {
	return !r.Peers.Alive(m) || r.Peers.Stalled(m.HostID)
}

// compareNearness puts this host's machines first, and those that are down or slow last.
func (r *Reader) compareNearness(a, b *placement.Member) int {
	distance := func(m *placement.Member) int {
		switch {
		case r.downOrSlow(m):
			return 2
		case r.Peers.IsLocal(m):
			return 0
		}
		return 1
	}
	return cmp.Compare(distance(a), distance(b))
}

// get addresses req to one machine, inflates the body, and verifies what came over the network.
func (r *Reader) get(ctx context.Context, v *placement.View, m *placement.Member, req *wire.GetRequest) (getReply, error) {
	req.Target = v.Target(m.Name)
	reply, err := membership.Ask(ctx, r.Peers, m, wire.RingServer.Get, req)
	rec := reply.GetRecord()
	if err != nil || rec == nil {
		return getReply{GetReply: reply}, err
	}
	plain, err := rec.Plain()
	if err == nil && !r.Peers.IsLocal(m) {
		err = v.Space.Verify(record.Table(req.GetTable()), r.NewHash, &wire.Record{Position: req.GetPosition(), Meta: rec.GetMeta(), Body: plain})
	}
	return getReply{reply, plain}, err
}

// Fetch returns a fragment's bytes from the nearest sound copy, in a buffer that is the caller's.
func (r *Reader) Fetch(ctx context.Context, hash digest.Hash) (body []byte, err error) {
	err = r.Peers.WithView(ctx, func(v *placement.View) error {
		reply, err := r.fetch(ctx, v, record.Fragments, v.Space.Position(hash[:]), record.BodyID{Form: record.Whole}, "")
		body = reply.plain
		return err
	})
	return body, err
}

// FetchCopy returns a sound copy of a record with this body, as it is stored.
// It passes over this host's machine named skip.
func (r *Reader) FetchCopy(ctx context.Context, v *placement.View, table record.Table, position []byte, wanted record.BodyID, skip string) (*wire.Record, error) {
	reply, err := r.fetch(ctx, v, table, position, wanted, skip)
	return reply.GetRecord(), err
}

// fetch tries one machine after another, and hedges when one is slow.
func (r *Reader) fetch(ctx context.Context, v *placement.View, table record.Table, position []byte, wanted record.BodyID, skip string) (getReply, error) {
	p := r.Peers
	id := v.Space.IDAt(position)
	replicas := v.ReadSet(id)
	queue := slices.SortedStableFunc(slices.Values(replicas), r.compareNearness)
	if fallbacks := v.Fallbacks(id, replicas, p.Alive); len(fallbacks) > 0 || slices.ContainsFunc(replicas, (*placement.Member).Behind) {
		// The replicas come twice because a fallback may just have handed it back.
		queue = slices.Concat(queue, fallbacks, queue)
	}
	queue = slices.DeleteFunc(queue, func(m *placement.Member) bool { return !p.Alive(m) || p.IsLocal(m) && m.Name == skip })
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	contexts := p.CallContexts(ctx, queue)
	arrivals := make(chan getAnswer, len(queue))
	get := func(m *placement.Member) {
		reply, err := r.get(contexts[m.HostID], v, m, &wire.GetRequest{Table: uint32(table), Position: position, WithBody: true})
		arrivals <- getAnswer{m, reply, err}
	}
	var answers []getAnswer
	var waitingFor []*placement.Member
	for next := 0; next < len(queue) || len(waitingFor) > 0; next++ {
		if next < len(queue) {
			waitingFor = append(waitingFor, queue[next])
			if p.IsLocal(queue[next]) {
				get(queue[next])
			} else {
				go get(queue[next])
			}
		}
		select {
		case a := <-arrivals:
			if hasBody(a, table, wanted) {
				return a.value, nil
			}
			if fault.Of(a.err) == fault.Redirect {
				return getReply{}, a.err
			}
			answers = append(answers, a)
			waitingFor = without(waitingFor, a.from)
		case <-time.After(membership.HedgeDelay):
			p.NoteStall(waitingFor...)
		}
	}
	if silentZones(replicas, answers) > 0 {
		return getReply{}, unreachable(answers)
	}
	return getReply{}, fault.Damaged.Errorf("no sound copy of %x is left; store the file again, or run `ipfsring ctl check`", v.Space.NameAt(position))
}

func hasBody(a getAnswer, table record.Table, wanted record.BodyID) bool {
	rec := a.value.GetRecord()
	return hit(a) && rec.GetBody() != nil && table.HasBody(rec.GetMeta(), wanted)
}
