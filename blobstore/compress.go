package blobstore

import (
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/frames"
)

// A bodyCodec says how a body lies in its pack.
type bodyCodec uint8

const (
	codecPlain bodyCodec = iota
	// codecFrames is the compressed form of package frames.
	codecFrames
	// codecDeferred is plain until its pack is compacted.
	codecDeferred
)

// maxBacklog is how many deferred bytes may wait for a store to fall quiet.
// Past it, bodies are compressed as they are written.
const maxBacklog = 2 << 30

// PutCompressible is PutBody for a body that is likely to shrink. The store
// compresses it once it is quiet, or at once if it is short of room. Size and
// ReadAt go on giving the plain bytes.
func (b *Batch) PutCompressible(table Table, key, meta, body []byte) {
	b.putBody(table, key, meta, storedBody{codec: codecDeferred, sums: sumBlocks(key, body), data: body})
}

// PutCompressed is PutBody for what [Store.ReadStored] gave of a compressed entry.
func (b *Batch) PutCompressed(table Table, key, meta, compressed []byte) error {
	size, err := frames.Size(compressed)
	if err == nil {
		b.putBody(table, key, meta, storedBody{codec: codecFrames, inflated: int64(size), sums: sumBlocks(key, compressed), data: compressed})
	}
	return err
}

// IsCompressed reports whether the entry's body is stored compressed.
func (e Entry) IsCompressed() bool { return e.body.codec == codecFrames }

// IsCompressible reports whether the entry's body is still waiting to be compressed.
func (e Entry) IsCompressible() bool { return e.body.codec == codecDeferred }

// StoredSize returns the length of the entry's body as it is stored.
func (e Entry) StoredSize() int64 { return e.body.size }

// ReadStored fills dst, which must have the entry's StoredSize, with its verified
// body as it is stored.
func (s *Store) ReadStored(table Table, entry Entry, dst []byte) error {
	entry.body.codec = codecPlain
	return s.ReadAt(table, entry, dst, 0)
}

// A bodyID tells a body from all others that the group has had since it was opened.
type bodyID struct {
	store *Store
	position
}

// readPlain is readBody for a range of the plain bytes.
func (s *Store) readPlain(key []byte, body extent, dst []byte, offset int64) error {
	if body.codec != codecFrames {
		return s.readBody(key, body, dst, offset)
	}
	source := frames.Source[bodyID]{
		ID: bodyID{s, body.position}, Size: int(body.inflated), Stored: int(body.size),
		Read: func(dst []byte, offset int64) error { return s.readBody(key, body, dst, offset) },
	}
	return s.group.frames.ReadAt(source, dst, int(offset))
}

// compressBody returns plain as it is to be stored for good.
func compressBody(key, plain []byte) storedBody {
	compressed := frames.Compress(frames.Background, plain)
	if compressed == nil {
		return storedBody{sums: sumBlocks(key, plain), data: plain}
	}
	return storedBody{codec: codecFrames, inflated: int64(len(plain)), sums: sumBlocks(key, compressed), data: compressed}
}

// compressNow compresses the batch's bodies that would have been deferred.
func (b *Batch) compressNow() {
	for i := range b.ops {
		if o := &b.ops[i]; o.kind == opBody && o.body.codec == codecDeferred {
			b.bodies -= o.body.size
			o.setBody(compressBody(o.key, o.data))
			b.bodies += o.body.size
		}
	}
}

// compressDeferred reads and compresses the deferred bodies that lie in victims.
// It leaves out those that cannot be read.
func (s *Store) compressDeferred(entries []Entry, isVictim map[packID]bool) map[extent]storedBody {
	compressed := map[extent]storedBody{}
	for _, e := range entries {
		if !e.IsCompressible() || !isVictim[e.body.pack] {
			continue
		}
		plain := buffers.Get(int(e.body.size))
		if s.readBody(e.Key, e.body, plain, 0) != nil {
			continue
		}
		body := compressBody(e.Key, plain)
		compressed[e.body] = body
		if body.codec == codecFrames {
			buffers.Put(plain)
		}
	}
	return compressed
}
