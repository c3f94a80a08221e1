package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc/credentials"

	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

var errConnClosed = errors.New("the connection was closed")

// A streamSlot has a link's stream for one kind of call.
type streamSlot struct {
	mu     sync.Mutex // guards what follows
	stream *clientStream
}

// open returns the slot's stream, after dialling a new one if that has ended.
func (s *streamSlot) open(dial func() *clientStream) *clientStream {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stream == nil || !s.stream.use() {
		s.stream = dial()
	}
	return s.stream
}

// A clientStream is the end of a stream that makes calls.
type clientStream struct {
	*stream

	mu sync.Mutex // guards what follows
	// used says that the stream was taken from its slot since it was last checked for idleness.
	used     bool
	lastCall uint64
	waiting  map[uint64]chan<- *wire.Frame
}

// dialStream returns a stream at once. Calls wait until it has connected.
func (n *Node) dialStream(l *link, host wire.HostID) *clientStream {
	c := &clientStream{stream: newStream(l.ctx), used: true, waiting: map[uint64]chan<- *wire.Frame{}}
	n.tasks.Spawn(c.endWhenIdle)
	n.tasks.Spawn(func() {
		conn, err := n.connect(c, dataAddress(l.address).String(), n.self.envelope(host))
		if err != nil {
			c.end(err)
			return
		}
		c.run(n.tasks, conn, c.deliver)
	})
	return c
}

func (n *Node) connect(c *clientStream, address string, envelope *wire.Envelope) (batchingConn, error) {
	ctx, cancel := context.WithTimeout(c.ctx, connectTimeout)
	defer cancel()
	dialer := net.Dialer{KeepAlive: keepaliveTime, Control: limitRetransmission}
	raw, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return batchingConn{}, err
	}
	return n.sessions.handshake(c.ctx, raw, c.tradeProofs, func(socket net.Conn) (net.Conn, credentials.AuthInfo, error) {
		config := tlsConfig(n.keyring.Load, func(error) {})
		config.NextProtos = []string{streamProtocol}
		secure := tls.Client(socket, config)
		if err := secure.HandshakeContext(ctx); err != nil {
			return nil, nil, err
		}
		head, _, err := encodeFrame(&wire.Frame{Envelope: envelope})
		if err == nil {
			_, err = secure.Write(head)
		}
		return secure, credentials.TLSInfo{State: secure.ConnectionState()}, err
	})
}

// limitRetransmission has the kernel end a connection that died without a word.
func limitRetransmission(_, _ string, conn syscall.RawConn) (err error) {
	failed := conn.Control(func(fd uintptr) {
		err = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(keepaliveTime/time.Millisecond))
	})
	return errors.Join(failed, err)
}

// use reports whether the stream is still open, and keeps it from ending as idle.
func (c *clientStream) use() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.used = true
	return c.ctx.Err() == nil
}

func (c *clientStream) endWhenIdle() {
	for loops.Pause(c.ctx, idleTimeout/2) {
		c.mu.Lock()
		if !c.used && len(c.waiting) == 0 {
			c.end(errConnClosed)
		}
		c.used = false
		c.mu.Unlock()
	}
}

// call sends a frame and returns its answer. An error has a fault.Kind, or is a noAnswer.
func (c *clientStream) call(ctx context.Context, f *wire.Frame) (*wire.Frame, error) {
	answers := make(chan *wire.Frame, 1)
	c.mu.Lock()
	c.lastCall++
	f.Call = c.lastCall
	c.waiting[f.GetCall()] = answers
	c.mu.Unlock()
	defer c.takeWaiter(f.GetCall())
	if err := c.send(ctx, f, !f.GetUnhurried()); err != nil {
		return nil, err
	}
	select {
	case answer := <-answers:
		return answer, rpc.ErrorOf(answer.GetFailure())
	case <-ctx.Done():
		return nil, noAnswer{ctx.Err()}
	case <-c.ctx.Done():
	}
	// A host that stops answers first, and then closes.
	select {
	case answer := <-answers:
		return answer, rpc.ErrorOf(answer.GetFailure())
	default:
		return nil, c.whyEnded()
	}
}

// takeWaiter returns where a call's answer goes, or nil if nobody waits for it any more.
func (c *clientStream) takeWaiter(call uint64) chan<- *wire.Frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	waiter := c.waiting[call]
	delete(c.waiting, call)
	return waiter
}

func (c *clientStream) deliver(answer *wire.Frame) {
	if waiter := c.takeWaiter(answer.GetCall()); waiter != nil {
		waiter <- answer
	}
}

// tradeProofs is the proofTrade of a stream.
func (c *clientStream) tradeProofs(ctx context.Context, proofs []string) ([]string, error) {
	answer, err := c.call(ctx, proofFrame(proofs))
	return proofsIn(answer), err
}

func proofFrame(proofs []string) *wire.Frame {
	return &wire.Frame{Proofs: lists.Map(proofs, func(proof string) []byte { return []byte(proof) })}
}

func proofsIn(f *wire.Frame) []string {
	return lists.Map(f.GetProofs(), func(proof []byte) string { return string(proof) })
}

// whyEnded returns the error of a call on a stream that has ended, in plain words.
func (s *stream) whyEnded() error {
	cause := context.Cause(s.ctx)
	if errno, ok := errors.AsType[syscall.Errno](cause); ok {
		// As text, or it would pass for an error of this host's disk.
		return noAnswer{errors.New(errno.Error())}
	}
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) || errors.Is(cause, net.ErrClosed) {
		return noAnswer{errConnClosed}
	}
	return noAnswer{cause}
}
