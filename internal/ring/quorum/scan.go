package quorum

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const pageSize = 512

// Scan lists the records of a table ring-wide, in the order of their IDs and
// without bodies. With a prefix, it lists those whose names have it; with an
// owner, those that the machine owns.
//
// A record that is there throughout is listed once, whatever moves meanwhile.
// If some replicas cannot be reached, the others are listed before the error.
func (r *Reader) Scan(ctx context.Context, table record.Table, prefix []byte, owner api.MachineRef) iter.Seq2[record.Item, error] {
	return func(yield func(record.Item, error) bool) {
		v := r.Peers.View()
		spans := []*wire.Span{wire.NewSpan(table, nil, nil)}
		if owner != "" {
			m, err := v.Find(owner, r.Peers.Self())
			if err != nil {
				yield(record.Item{}, err)
				return
			}
			spans = v.Routes.OwnedSpans(table, m.ID)
		} else if v.Space.Bits() == dht.MaxBits {
			// In a smaller space the order starts with the end of a name.
			spans[0] = wire.NewSpan(table, prefix, placement.PrefixEnd(prefix))
		}
		var gap error
		for _, span := range spans {
			for from, more := span.GetFrom(), true; more; more = from != nil {
				asked := time.Now()
				p, err := r.readPage(ctx, table, from, span.GetTo())
				if err != nil {
					yield(record.Item{}, err)
					return
				}
				if table == record.Files && p.gap == nil && v.Wire.Shared() {
					r.recent.addListed(p.items, asked)
				}
				for _, item := range p.items {
					if bytes.HasPrefix(item.Name, prefix) && !yield(item, nil) {
						return
					}
				}
				from = p.next
				gap = cmp.Or(p.gap, gap)
			}
		}
		if gap != nil {
			yield(record.Item{}, gap)
		}
	}
}

// Postings returns some of a word's postings, from the one whose name goes on
// with from. next is where to go on, or nil at the end of the list.
func (r *Reader) Postings(ctx context.Context, word [20]byte, from []byte) (items []record.Item, next []byte, err error) {
	start := r.Peers.View().Space.Position(word[:])
	p, err := r.readPage(ctx, record.Words, append(start, from...), placement.PrefixEnd(start))
	if p.next != nil {
		next = p.next[len(word):]
	}
	return p.items, next, cmp.Or(err, p.gap)
}

// A page is the start of a span, as far as one owner's replicas list it at once.
type page struct {
	items []record.Item
	// next is where the rest of the span starts, or nil.
	next []byte
	// gap says that the page may lack records.
	gap error
}

func (r *Reader) readPage(ctx context.Context, table record.Table, from, to []byte) (p page, err error) {
	err = r.Peers.WithView(ctx, func(v *placement.View) error {
		p, err = r.readPageIn(ctx, v, table, from, to)
		return err
	})
	return p, err
}

type scanAnswer = answer[*wire.ScanReply]

func (r *Reader) readPageIn(ctx context.Context, v *placement.View, table record.Table, from, to []byte) (p page, err error) {
	id := v.Space.IDAt(from)
	replicas := v.ReadSet(id)
	members := slices.Concat(replicas, v.Fallbacks(id, replicas, r.Peers.Alive))
	end := placement.EarlierEnd(to, v.All.ArcEnd(from))
	// One copy may still have a record live that another has as a tombstone,
	// so where there are several, all of the kind's tables are read.
	tables := []record.Table{table}
	for _, other := range []record.Table{table.Kind().Table, table.Kind().Tombstones} {
		if other != table && len(members) > 1 {
			tables = append(tables, other)
		}
	}
	var records []*wire.Record
	for _, table := range tables {
		span := wire.NewSpan(table, from, end)
		answers, err := gather(ctx, r.Peers, members, func(ctx context.Context, m *placement.Member) (*wire.ScanReply, error) {
			reply, err := membership.Ask(ctx, r.Peers, m, wire.RingServer.Scan, &wire.ScanRequest{Target: v.Target(m.Name), Span: span, Limit: pageSize})
			if err == nil && !r.Peers.IsLocal(m) {
				err = v.Space.Verify(table, r.NewHash, reply.GetRecords()...)
			}
			return reply, err
		}, func(answers []scanAnswer) verdict {
			if silentZones(replicas, answers) < v.LeastCopies {
				return adequate
			}
			return lacking
		})
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return p, err
		}
		if !r.covered(v, replicas, answers) {
			p.gap = unreachable(answers)
		}
		for _, a := range answers {
			if theirs := a.value.GetRecords(); a.err == nil && len(theirs) > 0 {
				records = append(records, theirs...)
				if a.value.GetMore() {
					end = placement.EarlierEnd(end, placement.JustAfter(theirs[len(theirs)-1].GetPosition()))
				}
			}
		}
	}
	if !bytes.Equal(end, to) {
		p.next = end
	}
	p.items, err = mergeCopies(v.Space, table, records, end)
	return p, err
}

// mergeCopies returns, in order, the records before end that belong in table
// once their copies are merged.
func mergeCopies(space placement.Space, table record.Table, records []*wire.Record, end []byte) (items []record.Item, err error) {
	slices.SortFunc(records, comparePositions)
	for len(records) > 0 && (len(end) == 0 || bytes.Compare(records[0].GetPosition(), end) < 0) {
		position, meta := records[0].GetPosition(), records[0].GetMeta()
		for ; len(records) > 0 && bytes.Equal(records[0].GetPosition(), position); records = records[1:] {
			if theirs := records[0].GetMeta(); !bytes.Equal(meta, theirs) {
				if meta, err = table.Merge(meta, theirs); err != nil {
					return nil, err
				}
			}
		}
		traits, err := table.Describe(meta)
		if err != nil {
			return nil, err
		}
		if traits.Table == table {
			items = append(items, record.Item{Name: space.NameAt(position), Meta: meta})
		}
	}
	return items, nil
}

func comparePositions(a, b *wire.Record) int { return bytes.Compare(a.GetPosition(), b.GetPosition()) }

// covered reports whether some zone answered for the replicas, or all have been
// down for so long that repair has replaced them.
func (r *Reader) covered(v *placement.View, replicas []*placement.Member, answers []scanAnswer) bool {
	zones := placement.CountZones(replicas, placement.Any)
	// A zone that was full cannot answer for the others, nor they for it. A record
	// is sure to be only in as many zones as had room, or as a write needs.
	if slices.ContainsFunc(replicas, (*placement.Member).Behind) {
		roomy := placement.CountZones(replicas, func(m *placement.Member) bool { return !m.Behind() })
		zones = min(zones, v.Replicas, max(roomy, v.LeastCopies))
	}
	awaited := func(m *placement.Member) bool { return !r.Peers.GivenUpOn(m) }
	return silentZones(replicas, answers) < zones || zones > 1 && !slices.ContainsFunc(replicas, awaited)
}

// Summarize asks one machine to sum up spans.
func (r *Reader) Summarize(ctx context.Context, v *placement.View, m *placement.Member, spans ...*wire.Span) ([]*wire.Summary, error) {
	reply, err := membership.Ask(ctx, r.Peers, m, wire.RingServer.Summarize, &wire.SummarizeRequest{Target: v.Target(m.Name), Spans: spans})
	if err == nil && len(reply.GetSummaries()) != len(spans) {
		err = fault.Invalid.Errorf("host %q sent a malformed reply", m.Host)
	}
	return reply.GetSummaries(), err
}

// CountOwned sums up the records of a table that m owns, from the fullest copy of each part of its arc.
func (r *Reader) CountOwned(ctx context.Context, v *placement.View, m *placement.Member, table record.Table) (*wire.Summary, error) {
	total := new(wire.Summary)
	for _, owned := range v.Routes.OwnedSpans(table, m.ID) {
		for from, more := owned.GetFrom(), true; more; more = !bytes.Equal(from, owned.GetTo()) {
			span := wire.NewSpan(table, from, placement.EarlierEnd(owned.GetTo(), v.All.ArcEnd(from)))
			sum, err := r.count(ctx, v, span)
			if err != nil {
				return nil, err
			}
			total.Count += sum.GetCount()
			total.Bytes += sum.GetBytes()
			total.Bodies += sum.GetBodies()
			from = span.GetTo()
		}
	}
	return total, nil
}

// count sums up a span that has one owner.
func (r *Reader) count(ctx context.Context, v *placement.View, span *wire.Span) (fullest *wire.Summary, err error) {
	id := v.Space.IDAt(span.GetFrom())
	members := v.ReadSet(id)
	if !r.Peers.Alive(members[0]) {
		members = append(members, v.Fallbacks(id, members, r.Peers.Alive)...)
	}
	answers, err := gather(ctx, r.Peers, members, func(ctx context.Context, m *placement.Member) ([]*wire.Summary, error) {
		return r.Summarize(ctx, v, m, span)
	}, func([]answer[[]*wire.Summary]) verdict { return adequate })
	if err != nil {
		return nil, err
	}
	var copies, bodies int64
	for _, a := range answers {
		if a.err != nil {
			continue
		}
		copies += a.value[0].GetCount()
		bodies += a.value[0].GetBodies()
		if a.value[0].GetCount() > fullest.GetCount() {
			fullest = a.value[0]
		}
	}
	hasAll := func(m *placement.Member) bool { return !m.Behind() }
	if copies == fullest.GetCount() || slices.ContainsFunc(v.WriteSet(id, v.Replicas, placement.Any), hasAll) {
		return fullest, nil
	}
	// Every replica has been full, so no machine has all the records. A listing
	// does not tell the bodies' sizes, so they count at their mean.
	sum, err := r.countByListing(ctx, v, span)
	if err == nil {
		sum.Bodies = int64(float64(bodies) * float64(sum.GetCount()) / float64(copies))
	}
	return sum, err
}

func (r *Reader) countByListing(ctx context.Context, v *placement.View, span *wire.Span) (*wire.Summary, error) {
	table := record.Table(span.GetTable())
	sum := new(wire.Summary)
	for from, more := span.GetFrom(), true; more; more = from != nil {
		p, err := r.readPageIn(ctx, v, table, from, span.GetTo())
		if err != nil {
			return nil, err
		}
		for _, item := range p.items {
			sum.Count++
			sum.Bytes += table.Weigh(item.Meta)
		}
		from = p.next
	}
	return sum, nil
}
