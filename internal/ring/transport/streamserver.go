package transport

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

const (
	// maxHandlers bounds the calls of one stream that are answered at once. The others wait in the socket.
	maxHandlers = 16
	// maxBatch bounds the unhurried calls that wait for their one handler.
	maxBatch = 32
)

// A serverStream is the end of a stream that answers calls. Their context ends
// with the stream: a machine cannot be interrupted, so no deadline is sent.
type serverStream struct {
	*stream
	node *Node
	// Only the goroutine that reads frames sets these.
	envelope *wire.Envelope
	handlers int
	// Handlers stay, since a new goroutine would grow its stack for each call.
	calls, unhurried chan *wire.Frame
}

// serveStream answers the calls on a connection, in the background.
func (n *Node) serveStream(conn batchingConn) {
	// gRPC has set a deadline for the handshake. If it stays, the stream ends and is dialled again.
	_ = conn.SetDeadline(time.Time{})
	s := &serverStream{stream: newStream(n.tasks.Context), node: n, calls: make(chan *wire.Frame), unhurried: make(chan *wire.Frame, maxBatch)}
	n.tasks.Spawn(func() { s.handle(s.unhurried) })
	n.tasks.Spawn(func() { s.run(n.tasks, conn, s.dispatch) })
}

func (s *serverStream) dispatch(call *wire.Frame) {
	if s.envelope == nil {
		s.envelope = call.GetEnvelope()
		if s.envelope == nil {
			s.end(errBadFrame)
		}
		return
	}
	queue := s.calls
	if call.GetUnhurried() {
		queue = s.unhurried
	}
	select {
	case queue <- call:
		return
	default:
	}
	if s.handlers < maxHandlers {
		s.handlers++
		s.node.tasks.Spawn(func() { s.handle(s.calls) })
	}
	select {
	case s.calls <- call:
	case <-s.ctx.Done():
	}
}

func (s *serverStream) handle(calls <-chan *wire.Frame) {
	for {
		select {
		case call := <-calls:
			s.answer(call)
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *serverStream) answer(call *wire.Frame) {
	s.node.answering.RLock()
	defer s.node.answering.RUnlock()
	answer, err := s.serve(call)
	if err != nil {
		answer = &wire.Frame{Failure: rpc.Flatten(s.ctx, err)}
	}
	answer.Call = call.GetCall()
	// The handler of Get hands the body's buffer over with the reply.
	defer buffers.Put(firstRecord(answer).GetBody())
	buffers.Put(firstRecord(call).GetBody())
	if err := s.send(s.ctx, answer, !call.GetUnhurried() || len(s.unhurried) == 0); err != nil {
		s.end(err)
	}
}

func (s *serverStream) serve(call *wire.Frame) (answer *wire.Frame, err error) {
	n := s.node
	if proofs := proofsIn(call); len(proofs) > 0 {
		s.conn.session.proofs.Store(&proofs)
		return proofFrame(s.conn.session.ownProofs(n.keyring.Load())), nil
	}
	method := wire.Ring_Get_FullMethodName
	if call.GetPut() != nil {
		method = wire.Ring_Put_FullMethodName
	}
	defer func() {
		if value := recover(); value != nil {
			err = n.panicked(method, fmt.Sprint(value))
		}
	}()
	if err := n.admit(s.envelope, "", method); err != nil {
		return nil, err
	}
	answer = new(wire.Frame)
	switch {
	case call.GetPut() != nil:
		answer.PutReply, err = n.services.Put(s.ctx, call.GetPut())
	case call.GetGet() != nil:
		answer.GetReply, err = n.services.Get(s.ctx, call.GetGet())
	default:
		return nil, errBadFrame
	}
	size := proto.Size(answer.GetGetReply()) + proto.Size(answer.GetPutReply())
	if size > wire.MaxMessage {
		return nil, rpc.ErrTooLarge
	}
	n.peers.count(wire.HostID(s.envelope.GetFrom()), size, proto.Size(call.GetGet())+proto.Size(call.GetPut()))
	return answer, err
}
