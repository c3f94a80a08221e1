package machine

import (
	"cmp"
	"context"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/btree"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	maxScan      = 4096
	maxScanBytes = 4 << 20
)

// A Server answers those calls of wire.RingServer that are addressed to a machine.
type Server struct {
	Set *Set
	// Room, if set, is told when a machine has none.
	Room *Room
	// Untrusted verifies the records that arrive, as those from the network need.
	Untrusted bool
}

// Get reads one record.
func (s Server) Get(_ context.Context, req *wire.GetRequest) (*wire.GetReply, error) {
	table := record.Table(req.GetTable())
	if err := table.CheckName(req.GetPosition()); err != nil {
		return nil, err
	}
	bodyLimit := int64(noBody)
	if req.GetWithBody() {
		bodyLimit = cmp.Or(req.GetBodyLimit(), anyBody)
	}
	reply := new(wire.GetReply)
	return reply, s.Set.At(req.GetTarget(), func(m *Machine) error {
		found, rec, err := m.get(table, req.GetPosition(), bodyLimit)
		reply.Record = rec
		if found != nil && req.GetWithPlace() {
			reply.Pack, reply.Offset = m.Store.Place(found.Entry)
		}
		return err
	})
}

// Put merges records into those that the machine holds.
func (s Server) Put(_ context.Context, req *wire.PutRequest) (*wire.PutReply, error) {
	if s.Untrusted {
		if err := s.Set.roster.View().Space.Verify(record.Table(req.GetTable()), s.Set.NewHash, req.GetRecords()...); err != nil {
			return nil, err
		}
	}
	reply := new(wire.PutReply)
	err := s.Set.At(req.GetTarget(), func(m *Machine) (err error) {
		reply.Outcomes, err = m.put(req)
		return err
	})
	if fault.Of(err) != fault.NoSpace || s.Room == nil {
		return reply, err
	}
	// The sender may pass over this host only under a view in which reads look past it.
	s.Room.noteRefusal()
	if s.Set.roster.View().Fingerprint != req.GetTarget().GetView() {
		return nil, placement.ErrRedirect
	}
	return nil, err
}

func checkSpans(spans ...*wire.Span) error {
	for _, span := range spans {
		if record.Table(span.GetTable()).Kind() == nil {
			return fault.Invalid.Errorf("no table %d", span.GetTable())
		}
	}
	return nil
}

// Scan lists records in order, without their bodies.
func (s Server) Scan(_ context.Context, req *wire.ScanRequest) (*wire.ScanReply, error) {
	if err := checkSpans(req.GetSpan()); err != nil {
		return nil, err
	}
	reply := new(wire.ScanReply)
	return reply, s.Set.At(req.GetTarget(), func(m *Machine) error {
		limit := int(min(max(req.GetLimit(), 1), maxScan))
		entries, err := m.Scan(req.GetSpan(), limit)
		records := make([]wire.Record, len(entries))
		for i, size := 0, 0; i < len(entries) && size < maxScanBytes; i++ {
			records[i].Position, records[i].Meta = entries[i].Key, entries[i].Meta
			reply.Records = append(reply.Records, &records[i])
			size += len(entries[i].Meta)
		}
		reply.More = len(entries) == limit || len(reply.GetRecords()) < len(entries)
		return err
	})
}

// Summarize sums up spans of records.
func (s Server) Summarize(_ context.Context, req *wire.SummarizeRequest) (*wire.SummarizeReply, error) {
	if err := checkSpans(req.GetSpans()...); err != nil {
		return nil, err
	}
	reply := new(wire.SummarizeReply)
	return reply, s.Set.At(req.GetTarget(), func(m *Machine) error {
		for _, span := range req.GetSpans() {
			sum, err := m.Summarize(span)
			if err != nil {
				return err
			}
			reply.Summaries = append(reply.Summaries, sum)
		}
		return nil
	})
}

// Outline returns the top of a machine's tree of files.
func (s Server) Outline(_ context.Context, req *wire.OutlineRequest) (*wire.OutlineReply, error) {
	reply := new(wire.OutlineReply)
	return reply, s.Set.At(req.GetTarget(), func(m *Machine) error {
		outline, order, files, err := m.Store.Outline(blobstore.Table(record.Files), int(req.GetLevels()))
		if err == nil {
			*reply = wire.OutlineReply{Order: uint32(order), Files: files, Root: outlineNode(s.Set.roster.View().Space, outline)}
		}
		return err
	})
}

func outlineNode(space placement.Space, o *btree.Outline) *wire.OutlineNode {
	children := lists.Map(o.Children, func(child *btree.Outline) *wire.OutlineNode { return outlineNode(space, child) })
	return &wire.OutlineNode{Keys: lists.Map(o.Keys, space.NameAt), Children: children, Truncated: o.Truncated}
}
