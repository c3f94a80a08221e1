package transport

import (
	"encoding/binary"
	"io"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	lengthsSize = 8
	// largeBody is the size from which a body follows its message, and is not copied into it.
	largeBody = 16 << 10
	// maxFrame leaves room for what a frame adds to its request or reply.
	maxFrame = wire.MaxMessage + 1<<10
)

var errBadFrame = fault.Invalid.Errorf("a host sent a malformed frame")

// firstRecord returns the record whose body may follow the frame, or nil.
func firstRecord(f *wire.Frame) *wire.Record {
	if records := f.GetPut().GetRecords(); len(records) > 0 {
		return records[0]
	}
	return f.GetGetReply().GetRecord()
}

// encodeFrame returns the two parts of a frame. head is from buffers.Get, and
// body is the record's own. It may change f, but nothing that f points to.
func encodeFrame(f *wire.Frame) (head, body []byte, err error) {
	if rec := firstRecord(f); len(rec.GetBody()) >= largeBody {
		body = rec.GetBody()
		rec = shallowCopy(rec)
		rec.Body = nil
		replaceFirstRecord(f, rec)
	}
	head, err = rpc.Marshal(buffers.Get(lengthsSize + proto.Size(f))[:lengthsSize], f)
	if err != nil {
		return nil, nil, err
	}
	binary.BigEndian.PutUint32(head, uint32(len(head)-lengthsSize))
	binary.BigEndian.PutUint32(head[4:], uint32(len(body)))
	return head, body, nil
}

func replaceFirstRecord(f *wire.Frame, rec *wire.Record) {
	if f.GetPut() == nil {
		f.GetReply = shallowCopy(f.GetGetReply())
		f.GetReply.Record = rec
		return
	}
	f.Put = shallowCopy(f.GetPut())
	f.Put.Records = slices.Clone(f.GetPut().GetRecords())
	f.Put.Records[0] = rec
}

func shallowCopy[M proto.Message](message M) M {
	clone := message.ProtoReflect().New()
	message.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		clone.Set(field, value)
		return true
	})
	return clone.Interface().(M)
}

// readFrame reads the next frame. A large body is in a buffer from buffers.Get.
func readFrame(r io.Reader) (*wire.Frame, error) {
	var lengths [lengthsSize]byte
	if _, err := io.ReadFull(r, lengths[:]); err != nil {
		return nil, err
	}
	headSize := int64(binary.BigEndian.Uint32(lengths[:]))
	bodySize := int64(binary.BigEndian.Uint32(lengths[4:]))
	if headSize+bodySize > maxFrame {
		return nil, errBadFrame
	}
	head := buffers.Get(int(headSize))
	defer buffers.Put(head)
	if _, err := io.ReadFull(r, head); err != nil {
		return nil, err
	}
	f := new(wire.Frame)
	if proto.Unmarshal(head, f) != nil || bodySize > 0 && firstRecord(f) == nil {
		return nil, errBadFrame
	}
	if bodySize == 0 {
		return f, nil
	}
	rec := firstRecord(f)
	rec.Body = buffers.Get(int(bodySize))
	_, err := io.ReadFull(r, rec.GetBody())
	return f, err
}
