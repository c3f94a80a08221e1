package transport

import (
	"context"
	"fmt"
	"runtime/debug"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// services lets gRPC be given its handlers before they exist.
type services struct {
	wire.RingServer
	wire.UpkeepServer
}

func (n *Node) newServer() *grpc.Server {
	server := grpc.NewServer(
		grpc.Creds(n.credentials(n.tasks.Context, nil, func(error) {})),
		grpc.UnaryInterceptor(n.intercept),
		grpc.ForceServerCodecV2(codec{}),
		grpc.MaxRecvMsgSize(wire.MaxMessage),
		grpc.MaxSendMsgSize(wire.MaxMessage),
		grpc.MaxHeaderListSize(maxHeaders),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connWindow),
		grpc.WriteBufferSize(writeBuffer),
		grpc.ReadBufferSize(readBuffer),
		grpc.ConnectionTimeout(connectTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * idleTimeout, Timeout: keepaliveTime}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: keepaliveTime / 2, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	)
	wire.RegisterRingServer(server, &n.services)
	wire.RegisterUpkeepServer(server, &n.services)
	return server
}

// intercept stands between every call and its handler.
func (n *Node) intercept(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (reply any, err error) {
	defer func() {
		if value := recover(); value != nil {
			err = n.panicked(info.FullMethod, fmt.Sprint(value))
		}
		if err != nil {
			failure := rpc.Flatten(ctx, err)
			_ = grpc.SetTrailer(ctx, failureTrailer(failure)) // fails only if the caller has gone
			err = status.Error(codes.Unknown, failure.GetKind())
		}
	}()
	headers, _ := metadata.FromIncomingContext(ctx)
	if proofs := headers[proofHeader]; len(proofs) > 0 && info.FullMethod == wire.Ring_Ping_FullMethodName {
		return &wire.Empty{}, n.answerProofs(ctx, proofs)
	}
	if err := n.admit(envelopeIn(headers), header(headers, helloHeader), info.FullMethod); err != nil {
		return nil, err
	}
	if hello := header(headers, helloHeader); hello != "" && info.FullMethod == wire.Ring_Ping_FullMethodName {
		return &wire.Empty{}, n.answerHello(ctx, hello)
	}
	reply, err = handle(ctx, request)
	size := sizeOf(reply)
	if size > wire.MaxMessage {
		return nil, rpc.ErrTooLarge
	}
	n.peers.count(wire.HostID(numberHeader(headers, fromHeader)), size, sizeOf(request))
	return reply, err
}

// panicked logs a handler's panic, and returns the error for its caller.
func (n *Node) panicked(method, value string) error {
	n.log.WithField("stack", string(debug.Stack())).Errorf("panic in %s: %s", method, value)
	return rpc.Panicked(method, value)
}

// admit's errors are read on the calling host.
func (n *Node) admit(envelope *wire.Envelope, hello, method string) error {
	to, from := wire.HostID(envelope.GetTo()), wire.HostID(envelope.GetFrom())
	switch protocol := envelope.GetProtocol(); {
	case protocol != wire.Protocol:
		return fault.Refused.Errorf("the host at %s speaks protocol version %d, not %d; run the same release of ipfsring on every host", n.address, wire.Protocol, protocol)
	case n.closing.Load():
		return fault.Unreachable.Errorf("the host at %s is shutting down", n.address)
	case !n.started.Load():
		return fault.Unreachable.Errorf("the host at %s is still starting; try again in a moment", n.address)
	case to != 0 && to != n.self.host:
		return fault.Unreachable.Errorf("the address %s now belongs to another host", n.address)
	case envelope.GetRing() != n.self.ring && method != wire.Ring_Exchange_FullMethodName:
		n.noteStranger(hello)
		return fault.Refused.Errorf("the host at %s belongs to another ring; check --join", n.address)
	}
	return rpc.Admit(n.members.View(), from, method)
}
