package quorum

import (
	"context"

	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// Head returns the head of a host's names, which is zero if there is none.
func (r *Reader) Head(ctx context.Context, host string) (head record.Head, err error) {
	name := record.HeadName(host)
	err = r.Peers.WithView(ctx, func(v *placement.View) error {
		meta, _, err := r.find(ctx, v, record.Heads, v.Space.Position(name[:]), Meta)
		if meta != nil && err == nil {
			head, err = record.DecodeHead(meta)
		}
		return err
	})
	return head, err
}

// Heads returns the heads of all hosts' names.
func (r *Reader) Heads(ctx context.Context) (heads []record.Head, err error) {
	for item, err := range r.Scan(ctx, record.Heads, nil, "") {
		if err != nil {
			return nil, err
		}
		head, err := record.DecodeHead(item.Meta)
		if err != nil {
			return nil, err
		}
		heads = append(heads, head)
	}
	return heads, nil
}

// PutHead merges a head into its copies, and returns the result.
func (w *Writer) PutHead(ctx context.Context, head record.Head) (merged record.Head, err error) {
	name := record.HeadName(head.Name)
	rec := &wire.Record{Position: w.peers.View().Space.Position(name[:]), Meta: head.Encode()}
	outcomes, err := (&write{Writer: w, table: record.Heads, records: []*wire.Record{rec}}).run(ctx)
	return mergeOutcomes(outcomes, record.DecodeHead), err
}
