package transport

import (
	"context"
	"errors"
	"net/netip"

	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/transport/rpc"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

var (
	errNotStarted = errors.New("this host is still starting")
	errClosed     = errors.New("this host is shutting down")
)

// Ring implements wire.Network. A call to a host that is down fails at once.
func (n *Node) Ring(host wire.HostID) wire.RingServer { return n.carrier(host).Ring() }

// Upkeep implements wire.Network.
func (n *Node) Upkeep(host wire.HostID) wire.UpkeepServer { return n.carrier(host).Upkeep() }

// Traffic returns the bytes of the requests and replies exchanged with each
// host since the start, without gossip and framing. Host is left empty.
func (n *Node) Traffic() map[wire.HostID]api.PeerTraffic { return n.peers.traffic() }

func (n *Node) carrier(host wire.HostID) rpc.Carrier {
	return func(ctx context.Context, method string, request, reply proto.Message) error {
		if !n.started.Load() {
			return rpc.Unanswered(nil, host, errNotStarted)
		}
		l, err := n.linkTo(ctx, host)
		if err != nil {
			return rpc.Unanswered(n.members.View(), host, err)
		}
		size := proto.Size(request)
		if size > wire.MaxMessage {
			return rpc.ErrTooLarge
		}
		err = n.carry(ctx, l, host, method, request, reply)
		if cause, ok := errors.AsType[noAnswer](err); ok {
			return rpc.Unanswered(n.members.View(), host, cause.error)
		}
		n.peers.count(host, size, proto.Size(reply))
		return err
	}
}

// carry makes a call over a stream if it is a Get or a Put, and otherwise through gRPC.
func (n *Node) carry(ctx context.Context, l *link, host wire.HostID, method string, request, reply proto.Message) error {
	frame := &wire.Frame{Unhurried: wire.IsUnhurried(ctx)}
	var table uint32
	switch request := request.(type) {
	case *wire.GetRequest:
		frame.Get = request
		table = request.GetTable()
	case *wire.PutRequest:
		frame.Put = request
		table = request.GetTable()
	default:
		_, err := l.invoke(ctx, n.self.headers(host), method, request, reply)
		return err
	}
	slot := &l.records
	if record.Table(table) == record.Fragments {
		slot = &l.fragments
	}
	answer, err := slot.open(func() *clientStream { return n.dialStream(l, host) }).call(ctx, frame)
	if err != nil {
		return err
	}
	// Field by field, since proto.Merge would copy the body.
	switch reply := reply.(type) {
	case *wire.GetReply:
		reply.Record = answer.GetGetReply().GetRecord()
		reply.Pack = answer.GetGetReply().GetPack()
		reply.Offset = answer.GetGetReply().GetOffset()
	case *wire.PutReply:
		reply.Outcomes = answer.GetPutReply().GetOutcomes()
	}
	return nil
}

func (n *Node) linkTo(ctx context.Context, host wire.HostID) (*link, error) {
	l, err := n.peers.link(host, n.dial)
	if !errors.Is(err, errUntried) {
		return l, err
	}
	// A view can name a new host before gossip does. Calling it down without
	// having looked would fail the first calls of every join.
	if entry := n.members.View().Host(host); entry != nil {
		n.tasks.Await(ctx, func() { n.reachMember(entry) })
	}
	return n.peers.link(host, n.dial)
}

// Greet calls Ring.Exchange on whichever host has the gossip address, also
// before Start. Another secret or protocol is fault.Refused. If nobody
// answers, or the address is this host's own, the error is fault.Unreachable.
func (n *Node) Greet(ctx context.Context, address string, request *wire.ExchangeRequest) (*wire.View, error) {
	return rpc.Carrier(func(ctx context.Context, method string, request, reply proto.Message) error {
		targets, err := resolve(ctx, address, DefaultPort)
		for _, target := range targets {
			if target == n.address {
				err = fault.Unreachable.Errorf("%s is this host's own address; give --join that of another host", address)
				continue
			}
			_, err = n.callOnce(ctx, target, caller{}.headers(0), method, request, reply)
			if err = greetingError(address, target, err); !errors.Is(err, fault.Unreachable) {
				break
			}
		}
		return err
	}).Ring().Exchange(ctx, request)
}

func greetingError(address string, target netip.AddrPort, err error) error {
	switch cause, silent := errors.AsType[noAnswer](err); {
	case !silent:
		return err
	case errors.Is(cause, errOtherSecret):
		return fault.Refused.Errorf("the host at %s has a different secret; copy the ring's secret file to this host", address)
	default:
		return fault.Unreachable.Errorf("no host answers at %s: %w; check that it runs with --listen, and that ports %d and %d are open",
			address, cause.error, target.Port(), dataAddress(target).Port())
	}
}

// callOnce makes one call over a connection of its own.
func (n *Node) callOnce(ctx context.Context, address netip.AddrPort, headers metadata.MD, method string, request, reply proto.Message) (metadata.MD, error) {
	l, err := n.dial(address)
	if err != nil {
		return nil, noAnswer{err}
	}
	defer l.end(nil)
	return l.invoke(ctx, headers, method, request, reply)
}
