// Package frames compresses a body in independent zstd frames, so that reading
// a little of it inflates little.
//
// The compressed form is the plain length, a table of where the frames end, and
// the frames. It has no checksum. Whatever its bytes are, inflating it takes
// no more memory than MaxSize.
package frames

import (
	"encoding/binary"
	"slices"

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

// The options of the encoders and the decoders are all valid.
var (
	fastEncoders    = newEncoders(zstd.SpeedFastest)
	defaultEncoders = newEncoders(zstd.SpeedDefault)
	betterEncoders  = newEncoders(zstd.SpeedBetterCompression)
)

type encoderPool = pool[*zstd.Encoder]

func newEncoders(level zstd.EncoderLevel) *encoderPool {
	return newPool(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(frameSize),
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

func encodersFor(level Level, size int) []*encoderPool {
	switch {
	// On tables of numbers, a slower search often does worse.
	case level == Best && size < smallBody:
		return []*encoderPool{fastEncoders, defaultEncoders, betterEncoders}
	case level == Best:
		return []*encoderPool{fastEncoders, betterEncoders}
	case level == Background && size < smallBody:
		return []*encoderPool{defaultEncoders}
	}
	return []*encoderPool{fastEncoders}
}

// appendFrame appends the shortest of plain and the zstd frames that the encoders make of it.
func appendFrame(out []byte, encoders []*encoderPool, plain []byte) []byte {
	start := len(out)
	shortest := len(plain)
	for _, pool := range encoders {
		end := len(out)
		encoder := pool.get()
		out = encoder.EncodeAll(plain, out)
		pool.put(encoder)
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
