package frames_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/frames"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

const frame = 32 << 10

// sourceOf counts in read the bytes that are read of compressed.
func sourceOf(compressed []byte, size int, read *int) frames.Source[int] {
	return frames.Source[int]{Size: size, Stored: len(compressed), Read: func(dst []byte, offset int64) error {
		*read += copy(dst, compressed[offset:][:len(dst)])
		return nil
	}}
}

func TestEveryRangeReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, plain := range [][]byte{
		rig.Text(500, 1), rig.Text(frame, 2), rig.Text(frame+1, 3), make([]byte, frames.MaxSize),
		slices.Concat(rig.Noise(2*frame, 4), rig.Text(3*frame, 5), rig.Noise(frame+9, 6)),
	} {
		compressed, best := frames.Compress(frames.Fast, plain), frames.Compress(frames.Best, plain)
		if len(best) > len(compressed) {
			t.Errorf("%d bytes shrink to %d, and at best to %d", len(plain), len(compressed), len(best))
		}
		for _, form := range [][]byte{compressed, best, frames.Compress(frames.Background, plain)} {
			if got, err := frames.Inflate(form); err != nil || !bytes.Equal(got, plain) {
				t.Fatalf("%d bytes inflate to %d others (%v)", len(plain), len(got), err)
			}
		}
		r := frames.NewReader[int]()
		for range 100 {
			offset := random.IntN(len(plain))
			got := make([]byte, min(random.IntN(3*frame), len(plain)-offset))
			if err := r.ReadAt(sourceOf(compressed, len(plain), new(int)), got, offset); err != nil || !bytes.HasPrefix(plain[offset:], got) {
				t.Fatalf("%d bytes at %d of %d are wrong (%v)", len(got), offset, len(plain), err)
			}
		}
	}
}

func TestASmallReadTakesOneFrameAndTheNextNone(t *testing.T) {
	plain := rig.Text(2<<20, 1)
	var read int
	r := frames.NewReader[int]()
	source := sourceOf(frames.Compress(frames.Fast, plain), len(plain), &read)
	rig.Must(t, r.ReadAt(source, make([]byte, 4096), 1<<20))
	first := read
	rig.Must(t, r.ReadAt(source, make([]byte, 4096), 1<<20+4096))
	if first == 0 || first > frame/2 || read != first {
		t.Errorf("one read took %d bytes, and two %d", first, read)
	}
}

func TestOnlyWhatShrinksIsCompressed(t *testing.T) {
	for name, c := range map[string]struct {
		plain   []byte
		shrinks bool
	}{
		"nothing":              {nil, false},
		"a word":               {[]byte("hello\n"), false},
		"noise":                {rig.Noise(1<<20, 1), false},
		"a little text":        {rig.Text(300, 2), true},
		"text":                 {rig.Text(1<<20, 3), true},
		"base64":               {base64.StdEncoding.AppendEncode(nil, rig.Noise(1<<20, 4)), true},
		"repeated noise":       {bytes.Repeat(rig.Noise(10_007, 5), 100), true},
		"noise and then zeros": {append(rig.Noise(1<<20, 6), make([]byte, 1<<19)...), true},
	} {
		promising := frames.Promising(c.plain)
		shrank := frames.Compress(frames.Fast, c.plain) != nil
		if promising != c.shrinks || shrank != c.shrinks || frames.Compress(frames.Off, c.plain) != nil {
			t.Errorf("%s: promising %t, shrank %t, want %t", name, promising, shrank, c.shrinks)
		}
	}
	for size := 1; size < 5000; size++ {
		if frames.Promising(rig.Noise(size, uint64(size))) {
			t.Errorf("%d bytes of noise seem promising", size)
		}
	}
}

func TestOversizedFormsFailWithinBoundedMemory(t *testing.T) {
	var bomb bytes.Buffer
	stream, err := zstd.NewWriter(&bomb, zstd.WithWindowSize(frame), zstd.WithEncoderConcurrency(1))
	rig.Must(t, err)
	_, err = stream.Write(make([]byte, 64<<20))
	rig.Must(t, errors.Join(err, stream.Close()))
	sound := frames.Compress(frames.Fast, rig.Text(3*frame, 1))
	claiming := func(size uint64, rest []byte) []byte { return append(binary.AppendUvarint(nil, size), rest...) }
	for name, form := range map[string][]byte{
		"a frame that streams on":     claiming(frame, bomb.Bytes()),
		"a frame that says it's huge": claiming(frame, stream.EncodeAll(make([]byte, 64<<20), nil)),
		"a frame that is too short":   claiming(frame, stream.EncodeAll(make([]byte, frame-1), nil)),
		"a huge length":               claiming(1<<40, sound),
		"a table that is cut short":   claiming(frames.MaxSize, sound[:100]),
		"a body that is cut short":    sound[:len(sound)-1],
		"no bytes":                    {},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := frames.Inflate(form)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, fault.Damaged) || used > 4<<20 {
			t.Errorf("%s gives %v, and takes %d bytes", name, err, used)
		}
	}
}

func FuzzInflate(f *testing.F) {
	f.Add(frames.Compress(frames.Fast, rig.Text(300, 1)), 7)
	f.Add(frames.Compress(frames.Fast, make([]byte, 2*frame+1)), frame)
	f.Fuzz(func(t *testing.T, form []byte, offset int) {
		size, err := frames.Size(form)
		if err != nil || offset < 0 || offset >= size {
			return
		}
		part := make([]byte, min(size-offset, frame))
		errPart := frames.NewReader[int]().ReadAt(sourceOf(form, size, new(int)), part, offset)
		if plain, err := frames.Inflate(form); err == nil && (errPart != nil || len(plain) != size || !bytes.HasPrefix(plain[offset:], part)) {
			t.Fatalf("the part at %d is not that of the whole (%v)", offset, errPart)
		}
	})
}

func FuzzCompress(f *testing.F) {
	f.Add(rig.Text(300, 1), uint8(200))
	f.Fuzz(func(t *testing.T, seed []byte, repeats uint8) {
		plain := bytes.Repeat(seed, int(repeats))
		frames.Promising(plain)
		if form := frames.Compress(frames.Level(repeats%2), plain); form != nil {
			if got, err := frames.Inflate(form); err != nil || !bytes.Equal(got, plain) || len(form) >= len(plain) {
				t.Fatalf("%d bytes became %d, and then %d (%v)", len(plain), len(form), len(got), err)
			}
		}
	})
}
