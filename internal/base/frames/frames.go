// Package frames compresses a body in independent zstd frames, so that reading
// a little of it inflates little.
//
// The compressed form is the plain length, a table of where the frames end, and
// the frames. It has no checksum. Whatever its bytes are, inflating it takes
// no more memory than MaxSize.
package frames

import (
	"encoding/binary"
	"runtime"
	"slices"
	"sync"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/klauspost/compress/zstd"
)

const (
	// MaxSize is the length of the largest body.
	MaxSize = 16 << 20
	// frameSize is how many plain bytes each frame but the last has. Twice as
	// many would save a little more room, and double the time of a small read.
	frameSize = 32 << 10
	// A body is worth inflating at each read only if it shrinks by one part in minSaving.
	minSaving = 32
	// Below smallBody, a closer search saves 5% of source code. A writer on a ring would wait an eighth longer for it.
	smallBody = 512 << 10
)

// A Level says how hard to compress. The zero Level is the default.
type Level uint8

// The levels.
const (
	Fast Level = iota
	Best
	Off
	// Background is Fast for work that no writer waits for.
	Background
)

// LevelNames has, at its index, the name of each Level that a user can choose.
var LevelNames = []string{Fast: "fast", Best: "best", Off: "off"}

// Neither the encoders nor the decoder are made before they are needed, and
// their options are all valid.
var (
	fastEncoder    = newEncoder(zstd.SpeedFastest)
	defaultEncoder = newEncoder(zstd.SpeedDefault)
	betterEncoder  = newEncoder(zstd.SpeedBetterCompression)
)

func concurrency() int { return min(runtime.GOMAXPROCS(0), 8) }

func newEncoder(level zstd.EncoderLevel) func() *zstd.Encoder {
	return sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderConcurrency(concurrency()), zstd.WithWindowSize(frameSize),
			zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false), zstd.WithAllLitEntropyCompression(true))
		return encoder
	})
}

func frameCount(size int) int { return (size + frameSize - 1) / frameSize }

// Compress returns the compressed form of plain, in a buffer that the caller may
// give to buffers.Put. It returns nil if that would hardly be smaller.
func Compress(level Level, plain []byte) []byte {
	if level == Off || len(plain) == 0 || len(plain) > MaxSize {
		return nil
	}
	out := codec.AppendInt(buffers.Get(len(plain))[:0], int64(len(plain)))
	table := len(out)
	out = append(out, make([]byte, 4*(frameCount(len(plain))-1))...)
	first := len(out)
	encoders := encodersFor(level, len(plain))
	for frame := range slices.Chunk(plain, frameSize) {
		out = appendFrame(out, encoders, frame)
		if table < first {
			binary.LittleEndian.PutUint32(out[table:], uint32(len(out)-first))
			table += 4
		}
	}
	if len(out) >= len(plain)-len(plain)/minSaving {
		buffers.Put(out)
		return nil
	}
	return out
}

func encodersFor(level Level, size int) []*zstd.Encoder {
	switch {
	// On tables of numbers, a slower search often does worse.
	case level == Best && size < smallBody:
		return []*zstd.Encoder{fastEncoder(), defaultEncoder(), betterEncoder()}
	case level == Best:
		return []*zstd.Encoder{fastEncoder(), betterEncoder()}
	case level == Background && size < smallBody:
		return []*zstd.Encoder{defaultEncoder()}
	}
	return []*zstd.Encoder{fastEncoder()}
}

// appendFrame appends the shortest of plain and the zstd frames that the encoders make of it.
func appendFrame(out []byte, encoders []*zstd.Encoder, plain []byte) []byte {
	start := len(out)
	shortest := len(plain)
	for _, encoder := range encoders {
		end := len(out)
		out = encoder.EncodeAll(plain, out)
		if len(out)-end < shortest {
			shortest = len(out) - end
			end = start + copy(out[start:], out[end:])
		}
		out = out[:end]
	}
	if len(out) == start {
		return append(out, plain...)
	}
	return out
}
