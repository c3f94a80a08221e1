package transport

import (
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
)

// codec is protobuf by rpc.Marshal, in buffers from messagePool. Our services
// have no values but protobuf messages.
type codec struct{}

func (codec) Name() string { return "proto" }

func (codec) Marshal(value any) (mem.BufferSlice, error) {
	message := value.(proto.Message)
	data, err := rpc.Marshal(buffers.Get(proto.Size(message))[:0], message)
	if err != nil {
		return nil, err
	}
	return mem.BufferSlice{mem.NewBuffer(&data, messagePool{})}, nil
}

func (codec) Unmarshal(data mem.BufferSlice, value any) error {
	buffer := data.MaterializeToBuffer(messagePool{})
	defer buffer.Free()
	return proto.Unmarshal(buffer.ReadOnlyData(), value.(proto.Message))
}

func sizeOf(value any) int {
	message, _ := value.(proto.Message)
	return proto.Size(message)
}

// messagePool lends gRPC our buffers. Its own pool clears each one before use,
// and keeps none past 2 MiB.
type messagePool struct{}

func (messagePool) Get(length int) *[]byte { return new(buffers.Get(length)) }

func (messagePool) Put(buffer *[]byte) { buffers.Put(*buffer) }
