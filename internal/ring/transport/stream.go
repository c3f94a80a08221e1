package transport

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	// streamProtocol is what a stream asks for in the TLS handshake, where gRPC asks for HTTP/2.
	streamProtocol = "ipfsring-records"
	// batchDelay is how long an unhurried frame waits for others.
	batchDelay = 10 * time.Millisecond
	// maxUnsent is how many chunks may wait for the network before senders do.
	maxUnsent = 4
)

// A stream is one end of a connection that carries frames.
//
// Get and Put are nearly all that hosts send, and gRPC spends more on such a call
// than a machine does. It also copies a body five times, where a stream
// encrypts it from the caller's buffer and decrypts it into the receiver's.
//
// A sender only encrypts its frame. Another goroutine writes to the socket, so
// that frames share a system call, and giving up on a call breaks no other.
type stream struct {
	ctx context.Context
	end context.CancelCauseFunc
	// conn is set before turn is first given.
	conn batchingConn
	// turn has an element while no frame is being encrypted.
	turn chan struct{}
	// due wakes the writer, and sent a sender that waits for room.
	due, sent chan struct{}
	delay     *time.Timer
	delaying  atomic.Bool
}

func newStream(ctx context.Context) *stream {
	s := &stream{turn: make(chan struct{}, 1), due: make(chan struct{}, 1), sent: make(chan struct{}, 1)}
	s.ctx, s.end = context.WithCancelCause(ctx)
	s.delay = time.AfterFunc(batchDelay, func() {
		s.delaying.Store(false)
		loops.Wake(s.due)
	})
	return s
}

// run lets senders use conn, and hands receive each frame that arrives, until the stream ends.
func (s *stream) run(tasks *loops.Workers, conn batchingConn, receive func(*wire.Frame)) {
	conn.socket.cork()
	s.conn = conn
	s.turn <- struct{}{}
	tasks.Spawn(s.write)
	defer func() { _ = conn.Close() }()
	for {
		f, err := readFrame(conn)
		if err != nil {
			s.end(err)
			return
		}
		receive(f)
	}
}

func (s *stream) write() {
	// Closing the socket also ends a write to a host that does not read.
	context.AfterFunc(s.ctx, func() { _ = s.conn.Close() })
	defer s.delay.Stop()
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-s.due:
		}
		if err := s.conn.socket.flush(); err != nil {
			s.end(err)
		}
		loops.Wake(s.sent)
	}
}

// send queues a frame. It may change f, and keeps nothing that f points to.
func (s *stream) send(ctx context.Context, f *wire.Frame, hurry bool) error {
	head, body, err := encodeFrame(f)
	if err != nil {
		return err
	}
	defer buffers.Put(head)
	if err := s.await(ctx, s.turn); err != nil {
		return err
	}
	defer func() { s.turn <- struct{}{} }()
	for s.conn.socket.chunks() >= maxUnsent {
		if err := s.await(ctx, s.sent); err != nil {
			return err
		}
	}
	for _, part := range [][]byte{head, body} {
		if _, err := s.conn.Conn.Write(part); err != nil {
			s.end(err)
			return noAnswer{err}
		}
	}
	if hurry || s.conn.socket.chunks() > 1 {
		loops.Wake(s.due)
	} else if !s.delaying.Swap(true) {
		s.delay.Reset(batchDelay)
	}
	return nil
}

// await waits for a signal, while the call and the stream last.
func (s *stream) await(ctx context.Context, signal <-chan struct{}) error {
	select {
	case <-signal:
		return nil
	case <-ctx.Done():
		return noAnswer{ctx.Err()}
	case <-s.ctx.Done():
		return s.whyEnded()
	}
}
