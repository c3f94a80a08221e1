package frames

import (
	"encoding/binary"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/klauspost/compress/zstd"
)

var errMalformed = fault.Damaged.Errorf("compressed bytes are malformed")

var decoders = newPool(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(frameSize), zstd.WithDecodeAllCapLimit(true))
	return d
})

// A layout says where the frames of a compressed body lie.
type layout struct {
	size int
	// starts has the offset of each frame, and then the body's end.
	starts []int
}

// maxHeader is the length of the longest header of a body with this plain length.
func maxHeader(size int) int { return binary.MaxVarintLen32 + 4*frameCount(size) }

// readLayout reads the header at the start of a body that is stored bytes long.
func readLayout(start []byte, stored int) (layout, error) {
	r := codec.NewReader(start)
	l := layout{size: int(r.UpTo(MaxSize))}
	count := frameCount(l.size)
	first := len(start) - r.Len() + 4*(count-1)
	l.starts = append(make([]int, 0, count+1), first)
	for range count - 1 {
		l.starts = append(l.starts, first+int(r.Uint32()))
	}
	l.starts = append(l.starts, stored)
	if !r.OK() || count == 0 {
		return layout{}, errMalformed
	}
	for i := range count {
		if length := l.starts[i+1] - l.starts[i]; length <= 0 || length > l.plainSize(i) {
			return layout{}, errMalformed
		}
	}
	return l, nil
}

func (l layout) plainSize(frame int) int { return min(frameSize, l.size-frame*frameSize) }

// inflateFrame fills dst, which has the frame's plain length.
func inflateFrame(dst, frame []byte) error {
	if len(frame) == len(dst) {
		copy(dst, frame)
		return nil
	}
	decoder := decoders.get()
	defer decoders.put(decoder)
	out, err := decoder.DecodeAll(frame, dst[:0:len(dst)])
	if err != nil || len(out) != len(dst) {
		return errMalformed
	}
	if &out[0] != &dst[0] {
		copy(dst, out)
	}
	return nil
}

// Size returns the plain length of a compressed body.
func Size(compressed []byte) (int, error) {
	l, err := readLayout(compressed, len(compressed))
	return l.size, err
}

// Inflate returns the plain bytes, in a buffer that the caller may give to buffers.Put.
func Inflate(compressed []byte) ([]byte, error) {
	l, err := readLayout(compressed, len(compressed))
	if err != nil {
		return nil, err
	}
	plain := buffers.Get(l.size)
	for i := range frameCount(l.size) {
		if err := inflateFrame(plain[i*frameSize:][:l.plainSize(i)], compressed[l.starts[i]:l.starts[i+1]]); err != nil {
			buffers.Put(plain)
			return nil, err
		}
	}
	return plain, nil
}

// A Source is a compressed body that is not in memory.
type Source[ID comparable] struct {
	// ID is never that of other bytes.
	ID ID
	// Size is its plain length, and Stored its own.
	Size, Stored int
	// Read fills dst from an offset in the compressed form.
	Read func(dst []byte, offset int64) error
}

type frameID[ID comparable] struct {
	body  ID
	frame int
}

// A Reader reads parts of compressed bodies. It keeps the last frames that were
// read only in part, since the next read usually wants the rest. It is safe for concurrent use.
type Reader[ID comparable] struct {
	recent *lru.Cache[frameID[ID], []byte]
}

// NewReader returns a Reader that has no frames yet.
func NewReader[ID comparable]() Reader[ID] {
	const kept = 32
	// An LRU refuses only a size below 1.
	recent, _ := lru.New[frameID[ID], []byte](kept)
	return Reader[ID]{recent}
}

// Idle gives back the memory of the frames that are kept.
func (r Reader[ID]) Idle() { r.recent.Purge() }

// ReadAt fills dst from an offset in the plain bytes. The range must lie within them.
func (r Reader[ID]) ReadAt(src Source[ID], dst []byte, offset int) error {
	if len(dst) == 0 {
		return nil
	}
	if plain, ok := r.recent.Get(frameID[ID]{src.ID, offset / frameSize}); ok {
		n := copy(dst, plain[offset%frameSize:])
		return r.ReadAt(src, dst[n:], offset+n)
	}
	l, err := src.layout()
	if err != nil {
		return err
	}
	first, end := offset/frameSize, frameCount(offset+len(dst))
	stored := buffers.Get(l.starts[end] - l.starts[first])
	defer buffers.Put(stored)
	if err := src.Read(stored, int64(l.starts[first])); err != nil {
		return err
	}
	for i := first; i < end; i++ {
		frame := stored[l.starts[i]-l.starts[first] : l.starts[i+1]-l.starts[first]]
		skip := max(offset-i*frameSize, 0)
		part := dst[:min(len(dst), l.plainSize(i)-skip)]
		dst = dst[len(part):]
		if len(part) == l.plainSize(i) {
			err = inflateFrame(part, frame)
		} else {
			err = r.readPart(frameID[ID]{src.ID, i}, frame, l.plainSize(i), part, skip)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r Reader[ID]) readPart(id frameID[ID], frame []byte, size int, dst []byte, offset int) error {
	plain, ok := r.recent.Get(id)
	if !ok {
		plain = make([]byte, size)
		if err := inflateFrame(plain, frame); err != nil {
			return err
		}
		r.recent.Add(id, plain)
	}
	copy(dst, plain[offset:])
	return nil
}

func (src Source[ID]) layout() (layout, error) {
	header := make([]byte, min(maxHeader(src.Size), src.Stored))
	if err := src.Read(header, 0); err != nil {
		return layout{}, err
	}
	l, err := readLayout(header, src.Stored)
	if err == nil && l.size != src.Size {
		return layout{}, errMalformed
	}
	return l, err
}
