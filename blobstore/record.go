package blobstore

import (
	"encoding/binary"
	"math"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/frames"
)

const (
	packMagic   = "IRPACK\x00\x01"
	recordMagic = "\xd1\x52"
	// packedMagic starts a record that compaction wrote. No checksum covers a magic, so the two differ in every bit.
	packedMagic = "\x2e\xad"
	// frameSize covers a record's magic, and the length and checksum of its head.
	frameSize = 10
	maxHead   = 32 << 20
	maxBody   = 16 << 20
	maxTables = 16
	maxKey    = 1 << 10
)

type packID uint32

// A position is a place in a store's log. The zero position is before all others.
type position struct {
	pack   packID
	offset int64
}

func (p position) before(q position) bool {
	return p.pack < q.pack || p.pack == q.pack && p.offset < q.offset
}

func (p position) appendTo(b []byte) []byte {
	return codec.AppendInt(codec.AppendInt(b, int64(p.pack)), p.offset)
}

func readPackID(r *codec.Reader) packID { return packID(r.UpTo(math.MaxUint32)) }

func readPosition(r *codec.Reader) position { return position{readPackID(r), r.Int()} }

// An extent is where a body lies: its block checksums, then size bytes. The
// zero extent is no body.
type extent struct {
	position
	size  int64
	codec bodyCodec
	// inflated is the plain length of a body whose codec is codecFrames.
	inflated int64
}

func (e extent) plainSize() int64 {
	if e.codec == codecFrames {
		return e.inflated
	}
	return e.size
}

// appendInflated appends the plain length, if the codec needs it.
func (e extent) appendInflated(b []byte) []byte {
	if e.codec != codecFrames {
		return b
	}
	return codec.AppendInt(b, e.inflated)
}

// readInflated reads what appendInflated wrote, and refuses an unknown codec.
func (e *extent) readInflated(r *codec.Reader) {
	if e.codec == codecFrames {
		e.inflated = int64(r.UpTo(maxBody))
	}
	if e.codec > codecDeferred {
		r.Fail()
	}
}

func (e extent) present() bool { return e.pack != 0 }

// span returns the bytes that the extent takes in its pack.
func (e extent) span() int64 { return sumsSize(e.size) + e.size }

type opKind uint8

const (
	opDelete opKind = iota
	opMeta          // an entry without a body
	opBody          // an entry whose body follows the record's head
	opRef           // an entry whose body lies in an earlier record
)

// An op sets or deletes one entry, whatever came before it.
type op struct {
	kind      opKind
	table     Table
	key, meta []byte
	body      extent
	// sums and data are an opBody's checksums and bytes, until they are written.
	sums, data []byte
}

// A storedBody is a body as it goes into a pack.
type storedBody struct {
	codec      bodyCodec
	inflated   int64
	sums, data []byte
}

func (o *op) setBody(body storedBody) {
	o.body = extent{size: int64(len(body.data)), codec: body.codec, inflated: body.inflated}
	o.sums = body.sums
	o.data = body.data
}

// opSize estimates what an op takes in a record's head.
func opSize(key, meta []byte) int64 { return int64(len(key) + len(meta) + 4) }

// A record is one atomic update, as it lies in a pack.
type record struct {
	seq        int64
	ops        []op
	start, end position
	// packed says that the head is compressed, if that made it shorter.
	packed                bool
	plainHead, storedHead int64
}

// encode returns the record's frame and head, and works out where it and its
// bodies will lie.
func (rec *record) encode(b []byte, store uint64) []byte {
	b = append(b[:0], make([]byte, frameSize)...)
	b = codec.AppendInt(b, rec.seq)
	for _, o := range rec.ops {
		b = codec.AppendBytes(append(b, byte(o.kind)<<6|byte(o.body.codec)<<4|byte(o.table)), o.key)
		if o.kind != opDelete {
			b = codec.AppendBytes(b, o.meta)
		}
		if o.kind == opBody || o.kind == opRef {
			b = o.body.appendInflated(codec.AppendInt(b, o.body.size))
		}
		if o.kind == opRef {
			b = o.body.appendTo(b)
		}
	}
	copy(b, recordMagic)
	rec.plainHead = int64(len(b) - frameSize)
	if rec.packed {
		b = packHead(b)
	}
	binary.LittleEndian.PutUint32(b[2:], uint32(len(b)-frameSize))
	binary.LittleEndian.PutUint32(b[6:], headSum(store, rec.start, b[frameSize:]))
	rec.placeBodies(len(b))
	return b
}

// headSum binds a head to its place, so that a pack which a user stored as a
// file cannot be taken for records.
func headSum(store uint64, at position, head []byte) uint32 {
	var place [20]byte
	binary.LittleEndian.PutUint64(place[:], store)
	binary.LittleEndian.PutUint32(place[8:], uint32(at.pack))
	binary.LittleEndian.PutUint64(place[12:], uint64(at.offset))
	return codec.Checksum(codec.Checksum(0, place[:]), head)
}

func (rec *record) placeBodies(framedHead int) {
	rec.storedHead = int64(framedHead - frameSize)
	rec.end = position{rec.start.pack, rec.start.offset + int64(framedHead)}
	for i := range rec.ops {
		if o := &rec.ops[i]; o.kind == opBody {
			o.body.position = rec.end
			rec.end.offset += o.body.span()
		}
	}
}

// decodeHead reads the head of the record at start. The ops point into head.
func decodeHead(head []byte, start position) (rec record, ok bool) {
	r := codec.NewReader(head)
	rec = record{seq: r.Int(), start: start, plainHead: int64(len(head))}
	for r.Len() > 0 {
		tag := r.Byte()
		o := op{kind: opKind(tag >> 6), table: Table(tag & 0xf), key: r.Bytes()}
		o.body.codec = bodyCodec(tag >> 4 & 3)
		if o.kind != opDelete {
			o.meta = r.Bytes()
		}
		if o.kind == opBody || o.kind == opRef {
			o.body.size = int64(r.UpTo(maxBody))
			o.body.readInflated(&r)
		} else if o.body.codec != codecPlain {
			r.Fail()
		}
		if o.kind == opRef {
			o.body.position = readPosition(&r)
		}
		rec.ops = append(rec.ops, o)
	}
	rec.placeBodies(frameSize + len(head))
	return rec, r.Done()
}

// packHead turns a framed head into a packed one: the head or its compressed
// form, and then a codec that says which.
func packHead(framed []byte) []byte {
	copy(framed, packedMagic)
	compressed := frames.Compress(frames.Background, framed[frameSize:])
	if compressed == nil {
		return append(framed, byte(codecPlain))
	}
	defer buffers.Put(compressed)
	return append(append(framed[:frameSize], compressed...), byte(codecFrames))
}

// decodePackedHead is decodeHead for what packHead made.
func decodePackedHead(packed []byte, start position) (rec record, ok bool) {
	if len(packed) == 0 {
		return rec, false
	}
	head := packed[:len(packed)-1]
	switch bodyCodec(packed[len(head)]) {
	case codecPlain:
	case codecFrames:
		var err error
		head, err = frames.Inflate(head)
		if err != nil {
			return rec, false
		}
	default:
		return rec, false
	}
	rec, ok = decodeHead(head, start)
	rec.packed = true
	rec.placeBodies(frameSize + len(packed))
	return rec, ok
}
