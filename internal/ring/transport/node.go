// Package transport connects a host to the others of its ring: memberlist tells
// who is up and spreads views, and gRPC carries the calls, except that Get and
// Put go over streams of their own. All are encrypted
// and authenticated with keys derived from the ring's secrets, which may
// change while it runs.
//
// It knows nothing of what the calls mean, and never decides who belongs to
// the ring: that is the view's job.
package transport

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"github.com/sirupsen/logrus"
	"google.golang.org/grpc"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// closeGrace is how long Close lets running calls finish.
const closeGrace = 250 * time.Millisecond

// Options say where a Node listens and with what secret.
type Options struct {
	// Listen is the gossip address, HOST:PORT; data is on the next port. The
	// port defaults to DefaultPort, and 0 picks a free pair.
	Listen string
	// Advertise is the gossip address that others use, if that is not Listen.
	Advertise string
	Secrets   Secrets
	// Log defaults to the standard logger.
	Log *logrus.Logger
}

// A Node is this host's end of the network. Until Start, and after Close,
// every host is down.
type Node struct {
	log          *logrus.Logger
	address      netip.AddrPort
	run          uint64 // tells this run of the daemon from its others
	tasks        *loops.Workers
	sockets      *gossipSockets
	server       *grpc.Server
	peers        *peers
	spread       *spreader
	cloned       chan error
	lastStranger atomic.Pointer[stranger]

	keyring    atomic.Pointer[keyring]
	gossipKeys *memberlist.Keyring
	sessions   sessions
	// secretTrouble says why the secret file is not in use, if it is not.
	secretTrouble atomic.Pointer[string]

	// Start sets these, and then started; nothing reads them before that.
	services services
	members  wire.Membership
	self     caller
	gossip   *memberlist.Memberlist

	// answering is held for reading while a call from a stream is answered.
	answering sync.RWMutex

	started, closing atomic.Bool
	close            sync.Once
}

var _ wire.Network = (*Node)(nil)

// Listen binds the gossip ports and the data port. Until Start, callers are
// told that the host is still starting.
func Listen(o Options) (*Node, error) {
	keys, err := o.Secrets.keyring()
	if err != nil {
		return nil, err
	}
	o.Log = cmp.Or(o.Log, logrus.StandardLogger())
	bound, err := bindAndAdvertise(o)
	if err != nil {
		return nil, err
	}
	n := &Node{log: o.Log, address: bound.advertised, run: newRun(), gossipKeys: new(memberlist.Keyring), tasks: loops.NewWorkers(o.Log), cloned: make(chan error, 1)}
	n.useKeyring(keys)
	n.sockets = newGossipSockets(bound, n.tasks)
	n.peers = newPeers(n.livenessChanged)
	n.spread = newSpreader(n)
	n.server = n.newServer()
	n.tasks.Spawn(func() {
		if err := n.server.Serve(bound.data); err != nil && !n.closing.Load() {
			n.log.WithError(err).Error("the data port stopped answering; restart the daemon")
		}
	})
	if o.Secrets.path != "" {
		n.tasks.Spawn(func() { n.followSecrets(o.Secrets.path) })
	}
	return n, nil
}

// Address returns the gossip address that other hosts should use.
func (n *Node) Address() string { return n.address.String() }

// Start serves the two services and starts gossip, in the ring that m's view
// names. It contacts the view's hosts in the background; Rejoin waits for that.
// It may be called once, and not at the same time as Close.
func (n *Node) Start(m wire.Membership, ring wire.RingServer, upkeep wire.UpkeepServer) error {
	if n.started.Load() || n.closing.Load() {
		return errors.New("the network was started or closed already")
	}
	view := m.View()
	if view.GetRing() == 0 {
		return fault.Invalid.Errorf("the network cannot start before the host belongs to a ring")
	}
	n.members = m
	n.services = services{ring, upkeep}
	n.self = caller{ring: view.GetRing(), identity: identity{m.Self(), n.run, n.address}}
	n.spread.refresh()
	gossip, err := memberlist.Create(n.gossipConfig())
	if err != nil {
		return err
	}
	n.gossip = gossip
	n.started.Store(true)
	n.sockets.serve()
	n.tasks.Spawn(n.watch)
	n.tasks.Spawn(n.spread.exchangeViews)
	return nil
}

// Close tells the other hosts that this one is going down, ends all calls, and
// waits for the handlers and goroutines. It may be called again.
func (n *Node) Close() {
	n.close.Do(func() {
		n.closing.Store(true)
		// Answer before saying goodbye, which makes callers give up.
		grace, cancel := context.WithTimeout(context.Background(), closeGrace)
		defer cancel()
		n.tasks.Await(grace, n.server.GracefulStop)
		n.tasks.Await(grace, func() {
			n.answering.Lock()
			defer n.answering.Unlock()
		})
		if n.started.Load() {
			n.leave()
		}
		n.peers.close()
		n.tasks.Cancel()
		n.server.Stop()
		n.tasks.Stop()
	})
}

// Up implements wire.Network. A started host is up in its own eyes.
func (n *Node) Up(host wire.HostID) bool { return n.peers.up(host) }

func (n *Node) livenessChanged(who identity, up bool) {
	if who.host == n.self.host || n.closing.Load() {
		return
	}
	if entry := n.log.WithField("address", who.address.String()); up {
		entry.Info("a host is up")
	} else {
		entry.Info("a host is down")
	}
	n.members.LivenessChanged()
}
