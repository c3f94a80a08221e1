package wiretest

import (
	"context"
	"errors"
	"fmt"
	"path"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

var errNoMessage = errors.New("wiretest: a handler's request or reply is not a message")

// serve runs a call's handler, from encoded request to encoded reply.
func (h *host) serve(caller context.Context, c *call, request []byte) ([]byte, error) {
	// The deadline and the cancellation cross the network; values do not.
	deadline, _ := caller.Deadline()
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	defer context.AfterFunc(caller, cancel)()

	reply, err := h.dispatch(ctx, c, request)
	if err != nil {
		return nil, rpc.ErrorOf(rpc.Flatten(ctx, err))
	}
	return encode(reply)
}

// dispatch goes through the generated handlers, as gRPC does.
func (h *host) dispatch(ctx context.Context, c *call, request []byte) (proto.Message, error) {
	if err := rpc.Admit(h.members.View(), c.from, c.method); err != nil {
		return nil, err
	}
	handler := handlerOf(c.method)
	if handler == nil {
		return nil, fmt.Errorf("wiretest: no method %s", c.method)
	}
	services := struct {
		wire.RingServer
		wire.UpkeepServer
	}{h.ring, h.upkeep}
	reply, err := handler(services, ctx, func(into any) error {
		if message, ok := into.(proto.Message); ok {
			return proto.Unmarshal(request, message)
		}
		return errNoMessage
	}, nil)
	message, ok := reply.(proto.Message)
	if err == nil && !ok {
		err = errNoMessage
	}
	return message, err
}

func handlerOf(method string) grpc.MethodHandler {
	service, name := path.Split(method)
	for _, desc := range []*grpc.ServiceDesc{&wire.Ring_ServiceDesc, &wire.Upkeep_ServiceDesc} {
		for _, m := range desc.Methods {
			if m.MethodName == name && service == "/"+desc.ServiceName+"/" {
				return m.Handler
			}
		}
	}
	return nil
}
