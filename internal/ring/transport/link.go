package transport

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// Settings of both ends of a connection.
const (
	// A whole fragment fits a window, so it is sent without waiting. Windows
	// take no memory until data arrives.
	streamWindow = 4 << 20
	connWindow   = 16 << 20
	// The write buffer is borrowed while there is something to send. Reads need
	// none, since TLS has its own.
	writeBuffer = 248 << 10
	readBuffer  = 0
	maxHeaders  = 64 << 10

	connectTimeout = 8 * time.Second
	// An idle connection is closed, so memory follows the hosts in use.
	idleTimeout = 2 * time.Minute
	// Keepalives end a long call on a connection that died without a word.
	keepaliveTime = 20 * time.Second
)

var errRedial = errors.New("it accepts no connections")

// A link is the connections to one address: gRPC's, and the streams for Get and
// Put. Ending it ends its calls.
type link struct {
	// address is the other host's for gossip.
	address netip.AddrPort
	// Fragments have a stream of their own, so that no small call waits behind them.
	records, fragments streamSlot

	conn *grpc.ClientConn
	ctx  context.Context
	end  context.CancelCauseFunc
	// rejection is why the other end's certificate was refused. gRPC keeps only its text.
	rejection atomic.Pointer[error]
}

// dial returns a link, which connects at its first call.
func (n *Node) dial(gossip netip.AddrPort) (*link, error) {
	l := &link{address: gossip}
	l.ctx, l.end = context.WithCancelCause(n.tasks.Context)
	conn, err := grpc.NewClient("passthrough:///"+dataAddress(gossip).String(),
		grpc.WithTransportCredentials(n.credentials(l.ctx, l, func(err error) { l.rejection.Store(&err) })),
		grpc.WithNoProxy(),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(codec{}),
			grpc.MaxCallRecvMsgSize(wire.MaxMessage), grpc.MaxCallSendMsgSize(wire.MaxMessage)),
		grpc.WithMaxHeaderListSize(maxHeaders),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connWindow),
		grpc.WithWriteBufferSize(writeBuffer),
		grpc.WithReadBufferSize(readBuffer),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: connectTimeout}),
		grpc.WithIdleTimeout(idleTimeout),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: keepaliveTime, Timeout: keepaliveTime}),
	)
	if err != nil {
		l.end(err)
		return nil, err
	}
	if !n.tasks.Enter() {
		return nil, errors.Join(errClosed, conn.Close())
	}
	context.AfterFunc(l.ctx, func() {
		defer n.tasks.Exit()
		_ = conn.Close() // fails only the second time
	})
	l.conn = conn
	return l, nil
}

// backingOff reports whether gRPC would fail a call without trying to connect.
func (l *link) backingOff() bool { return l.conn.GetState() == connectivity.TransientFailure }

// A noAnswer is the reason why a call got no answer.
type noAnswer struct{ error }

func (s noAnswer) Unwrap() error { return s.error }

// invoke makes one call, and returns its trailer. An error has a fault.Kind, or is a noAnswer.
func (l *link) invoke(ctx context.Context, headers metadata.MD, method string, request, reply proto.Message) (metadata.MD, error) {
	var trailer metadata.MD
	err := l.conn.Invoke(metadata.NewOutgoingContext(ctx, headers), method, request, reply, grpc.Trailer(&trailer))
	if err == nil {
		return trailer, nil
	}
	if err := failureIn(trailer); err != nil {
		return nil, err
	}
	return nil, l.explain(ctx, status.Convert(err))
}

// explain puts an error of gRPC's own into plain words.
func (l *link) explain(ctx context.Context, s *status.Status) error {
	switch rejection := l.rejection.Load(); {
	case s.Code() == codes.ResourceExhausted && strings.Contains(s.Message(), "larger than max"):
		return rpc.ErrTooLarge
	case s.Code() == codes.Unimplemented:
		return fault.Refused.Errorf("a host speaks another protocol (%s); run the same release of ipfsring on every host", s.Message())
	case ctx.Err() != nil:
		return noAnswer{ctx.Err()}
	case s.Code() == codes.DeadlineExceeded:
		return noAnswer{context.DeadlineExceeded}
	case l.ctx.Err() != nil:
		return noAnswer{context.Cause(l.ctx)}
	case rejection != nil:
		return noAnswer{*rejection}
	}
	// The cause comes last in a chain of wrappers.
	text := strings.TrimRight(s.Message(), `"`)
	if i := strings.LastIndex(text, ": "); i >= 0 {
		text = text[i+2:]
	}
	if text == "EOF" {
		text = "the connection was closed"
	}
	return noAnswer{errors.New(text)}
}
