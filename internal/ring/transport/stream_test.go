package transport

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

func checksum(body []byte) []byte { return fmt.Append(nil, crc32.ChecksumIEEE(body)) }

func TestEachCallOnAStreamGetsItsOwnAnswer(t *testing.T) {
	t.Parallel()
	hosts := startRing(t, 2)
	server := hosts[0].node.Ring(hosts[1].id)
	sizes := []int{0, 100, largeBody - 1, largeBody, corkChunk * (maxUnsent + 1)}
	var calls sync.WaitGroup
	for i := range 2 * (maxBatch + maxHandlers) {
		calls.Go(func() {
			ctx := t.Context()
			if i%2 == 0 {
				ctx = wire.Unhurried(ctx)
			}
			body := make([]byte, sizes[i%len(sizes)])
			_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(body)
			request := &wire.PutRequest{Records: []*wire.Record{{Body: body}}}
			reply, err := server.Put(ctx, request)
			if err != nil || !bytes.Equal(reply.GetOutcomes()[0].GetMeta(), checksum(body)) {
				t.Errorf("call %d got another answer: %v", i, err)
			}
			if !bytes.Equal(request.GetRecords()[0].GetBody(), body) {
				t.Errorf("call %d had its request changed", i)
			}
		})
	}
	calls.Wait()
	// No other call is there to take it along.
	_, err := server.Put(wire.Unhurried(t.Context()), &wire.PutRequest{})
	must(t, err)
}

func TestAMalformedFrameIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		frame string
		want  error
	}{
		"too large":               {"\x7f\x00\x00\x00\x00\x00\x00\x00", errBadFrame},
		"no message":              {"\x00\x00\x00\x01\x00\x00\x00\x00\xff", errBadFrame},
		"a body without a record": {"\x00\x00\x00\x00\x00\x00\x00\x01x", errBadFrame},
		"cut short":               {"\x00\x00\x00\x02\x00\x00\x00\x00\x08", io.ErrUnexpectedEOF},
	} {
		if _, err := readFrame(bytes.NewReader([]byte(c.frame))); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

// A write that expects no record would otherwise arrive as one without a condition.
func TestAFrameKeepsAnEmptyExpectation(t *testing.T) {
	for _, size := range []int{1, largeBody} {
		for _, expected := range [][]byte{nil, {}} {
			put := &wire.PutRequest{Records: []*wire.Record{{Body: make([]byte, size)}}, Expected: expected}
			head, body, err := encodeFrame(&wire.Frame{Put: put})
			must(t, err)
			got, err := readFrame(bytes.NewReader(append(head, body...)))
			must(t, err)
			if !proto.Equal(got.GetPut(), put) {
				t.Errorf("with %d bytes, the expectation %#v arrives as %#v", size, expected, got.GetPut().Expected)
			}
		}
	}
}
