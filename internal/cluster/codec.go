package cluster

import (
	"fmt"
	"math/bits"
	"sync"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/cluster/rpc"
)

// codec is protobuf by rpc.Marshal, in buffers from messagePool.
type codec struct{}

func (codec) Name() string { return "proto" }

func (codec) Marshal(value any) (mem.BufferSlice, error) {
	message, ok := value.(proto.Message)
	if !ok {
		return nil, fmt.Errorf("%T is not a message", value)
	}
	buffer := messagePool.Get(proto.Size(message))
	data, err := rpc.Marshal((*buffer)[:0], message)
	if err != nil {
		return nil, err
	}
	*buffer = data
	return mem.BufferSlice{mem.NewBuffer(buffer, &messagePool)}, nil
}

func (codec) Unmarshal(data mem.BufferSlice, value any) error {
	message, ok := value.(proto.Message)
	if !ok {
		return fmt.Errorf("%T is not a message", value)
	}
	buffer := data.MaterializeToBuffer(&messagePool)
	defer buffer.Free()
	return proto.Unmarshal(buffer.ReadOnlyData(), message)
}

func sizeOf(value any) int {
	message, _ := value.(proto.Message)
	return proto.Size(message)
}

// A bufferPool keeps buffers by powers of two, up to 8 MiB. gRPC's own clears
// each one before use, and keeps none past 2 MiB.
type bufferPool [24]sync.Pool

var messagePool bufferPool

func (p *bufferPool) Get(length int) *[]byte {
	class := bits.Len(uint(max(length, 1) - 1))
	if class >= len(p) || mem.IsBelowBufferPoolingThreshold(length) {
		return new(make([]byte, length))
	}
	if buffer, ok := p[class].Get().(*[]byte); ok {
		*buffer = (*buffer)[:length]
		return buffer
	}
	return new(make([]byte, length, 1<<class))
}

func (p *bufferPool) Put(buffer *[]byte) {
	if class := bits.Len(uint(cap(*buffer))) - 1; class >= 0 && class < len(p) {
		p[class].Put(buffer)
	}
}
