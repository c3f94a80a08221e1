package names

import (
	"slices"

	"github.com/klauspost/compress/s2"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// A recordKind says what a record of the journal or of a dump does.
type recordKind uint8

const (
	recordTransaction recordKind = iota // takes the store from one head to the next
	recordBegin                         // empties the store, and gives the head at which the dump began
	recordRows                          // a part of the tables, numbered in head.awaited
	recordEnd                           // the store is exact, if it has this head
)

// A record is one step of copying names.
type record struct {
	kind recordKind
	head head
	// previous is the stamp of the transaction before this one.
	previous Stamp
	ops      []op
}

const (
	opDeletes = 0x80
	// maxBatch bounds what a batch inflates to.
	maxBatch = 128 << 20
)

var errBadBatch = fault.Damaged.Errorf("a batch of copied names is malformed")

// encode leaves out the ops on tables that are not shared.
func (rec record) encode() []byte {
	b := append(make([]byte, 0, 512), byte(rec.kind))
	b = append(b, rec.head.encode()...)
	b = codec.AppendInt(b, int64(rec.head.Stamp-rec.previous))
	for _, o := range rec.ops {
		switch {
		case !o.isShared():
		case o.deletes:
			b = codec.AppendBytes(append(b, byte(o.table)|opDeletes), o.key)
		default:
			b = codec.AppendBytes(codec.AppendBytes(append(b, byte(o.table)), o.key), o.value)
		}
	}
	return b
}

func decodeRecord(data []byte) (rec record, err error) {
	r := codec.NewReader(data)
	rec.kind = recordKind(r.Byte())
	rec.head = readHead(&r)
	rec.previous = rec.head.Stamp - Stamp(r.Int())
	for r.Len() > 0 {
		first := r.Byte()
		o := op{table: blobstore.Table(first &^ opDeletes), deletes: first&opDeletes != 0, key: r.Bytes()}
		if !o.deletes {
			o.value = r.Bytes()
		}
		rec.ops = append(rec.ops, o)
	}
	foreign := slices.ContainsFunc(rec.ops, func(o op) bool { return !o.isShared() || len(o.key) == 0 })
	if !r.OK() || foreign || rec.kind > recordEnd {
		return record{}, errBadBatch
	}
	return rec, nil
}

// seal compresses a batch: records one after another, each after its length.
func seal(batch []byte) []byte { return s2.EncodeBetter(nil, batch) }

// unseal returns the records of a batch.
func unseal(sealed []byte) (records []record, err error) {
	if size, err := s2.DecodedLen(sealed); err != nil || size > maxBatch {
		return nil, errBadBatch
	}
	data, err := s2.Decode(nil, sealed)
	if err != nil {
		return nil, errBadBatch
	}
	for r := codec.NewReader(data); r.Len() > 0; {
		rec, err := decodeRecord(r.Bytes())
		if err != nil {
			return nil, err
		}
		records = append(records, rec)
	}
	return records, nil
}
