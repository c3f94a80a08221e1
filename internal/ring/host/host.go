// Package host puts one daemon's part of the ring together, and runs it.
//
// It applies the command line to the saved state and wires the parts. The work
// is theirs, and what the records mean is known only above the ring.
package host

import (
	"context"
	"crypto/sha1"
	"errors"
	"hash"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/ring/health"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/rebalance"
	"github.com/ipfsring/ipfsring/internal/ring/repair"
	"github.com/ipfsring/ipfsring/internal/ring/routing"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// Config describes a host.
type Config struct {
	Flags
	Log *logrus.Logger
	// Address is where other hosts reach this one, and Network how it reaches
	// them. Both are empty for a host that is alone.
	Address string
	Network wire.Network
	// Seed returns the view of the ring to join, or nil if there is none to
	// ask. founding says that the host has no ring at all.
	Seed func(self wire.HostID, founding bool) (*wire.View, error)
	// Secrets, if set, returns the fingerprints of the secrets that Network has.
	Secrets func() []string
	// Broadcast, if set, is told when this host has changed the view.
	Broadcast func()

	// FS, Now and NewHash default to the real disk, the real clock and SHA-1.
	FS      disk.FS
	Now     func() time.Time
	NewHash func() hash.Hash
	// Manual turns off all background work.
	Manual bool
}

// A Host has the parts of one daemon's share of the ring. All are safe for concurrent use.
type Host struct {
	// Config has the defaults filled in.
	Config    Config
	Roster    *membership.Roster
	Gossip    *membership.Gossip
	Peers     *membership.Peers
	Machines  *machine.Set
	Disks     *machine.Disks
	Collector *machine.Collector
	Reader    *quorum.Reader
	Writer    *quorum.Writer
	Syncer    *quorum.Syncer
	Router    routing.Router
	Scrubber  *repair.Scrubber
	Driver    *rebalance.Driver
	Admin     *rebalance.Admin
	Health    *health.Monitor
	// Server is what other hosts call.
	Server wire.RingServer

	watch       *machine.DiskWatch
	room        *machine.Room
	antiEntropy *repair.AntiEntropy
	life        context.Context // ends at Quiesce
	stop        context.CancelFunc
	workers     sync.WaitGroup
}

// Open opens the host in cfg.Data, making a new ring or joining one if it has
// none. The host serves requests at once, but does nothing unasked until Start.
func Open(cfg Config) (*Host, error) {
	if cfg.FS == nil {
		cfg.FS = disk.OS{}
	}
	if cfg.ReadOnly {
		cfg.FS = disk.NewOverlay(cfg.FS)
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.NewHash == nil {
		cfg.NewHash = sha1.New
	}
	h := &Host{Config: cfg}
	if err := h.load(); err != nil {
		if h.Disks != nil {
			err = errors.Join(err, h.Disks.Group.Close())
		}
		return nil, err
	}
	h.wire()
	for _, warning := range cfg.overruled(h.Roster.View(), h.Roster.Entry()) {
		cfg.Log.Warn(warning)
	}
	return h, nil
}

// wire builds the other parts on the roster, the machines and their disks.
func (h *Host) wire() {
	cfg := h.Config
	h.life, h.stop = context.WithCancel(context.Background())
	live := membership.NewLiveness(h.Roster.Self(), cfg.Network, cfg.Now, cfg.RepairAfter)
	h.Gossip = membership.NewGossip(h.Roster, live)
	h.Peers = membership.NewPeers(h.life, h.Roster, live)
	h.watch = machine.NewDiskWatch(h.life, h.Disks)
	h.room = machine.NewRoom(h.life, h.Disks)
	h.Reader = quorum.NewReader(h.Peers, cfg.NewHash)
	h.Syncer = quorum.NewSyncer(h.Peers)
	h.Writer = quorum.NewWriter(h.life, h.Reader, h.Syncer)
	h.Writer.Compression = cfg.Compression
	h.Router = routing.Router{Peers: h.Peers}
	h.antiEntropy = repair.NewAntiEntropy(h.life, h.Reader, h.Machines, cfg.RepairRate)
	h.Scrubber = &repair.Scrubber{Reader: h.Reader, Machines: h.Machines, Watch: h.watch, Own: h.Disks.Own}
	h.Collector = &machine.Collector{Disks: h.Disks, Now: cfg.Now, IfSoleCopies: h.antiEntropy.IfSoleCopies}
	h.Driver = &rebalance.Driver{Roster: h.Roster, Peers: h.Peers, Disks: h.Disks, Log: cfg.Log, ReadOnly: cfg.ReadOnly, Manual: cfg.Manual}
	h.Admin = &rebalance.Admin{Driver: h.Driver, Machines: h.Machines, Watch: h.watch, Syncer: h.Syncer}
	h.Health = &health.Monitor{
		Peers: h.Peers, Reader: h.Reader, Local: h.Machines, Disks: h.Disks, Watch: h.watch,
		AntiEntropy: h.antiEntropy, Scrubber: h.Scrubber, Driver: h.Driver, Room: h.room,
		NamesLag: func() api.Lag { return api.Lag{} }, Secrets: cfg.Secrets, Network: cfg.Network,
	}
	s := server{machine.Server{Set: h.Machines, Room: h.room}, h.Gossip, h.Router, h.Admin, h.Health}
	h.Peers.Local = s
	s.Untrusted = true
	h.Server = s
}

// Start makes this host known to those that are up, and begins moving and
// repairing copies. It fails if they turn it away.
func (h *Host) Start(ctx context.Context) error {
	if err := h.Driver.Introduce(ctx); err != nil || h.Config.Manual {
		return err
	}
	h.workers.Go(h.watch.Run)
	h.workers.Go(func() { h.Reader.RunComparisons(h.life) })
	if h.Config.ReadOnly {
		return nil
	}
	h.workers.Go(h.room.Run)
	h.workers.Go(func() { h.antiEntropy.Run(h.Roster.Changed()) })
	h.workers.Go(func() { h.Driver.Run(h.life) })
	h.workers.Go(func() { h.Scrubber.Run(h.life) })
	if h.Config.Network != nil {
		h.workers.Go(h.Writer.RunHandoff)
	}
	return nil
}

// Quiesce gives the copies that are on their way a moment to arrive, and stops
// all that the host does unasked.
func (h *Host) Quiesce() {
	brief, cancel := context.WithTimeout(h.life, membership.HedgeDelay)
	defer cancel()
	h.Writer.Drain(brief)
	h.stop()
	h.workers.Wait()
	h.Writer.Drain(context.Background())
}

// Close stops the host, and returns once all that it holds is on disk.
func (h *Host) Close() error {
	h.Quiesce()
	return h.Disks.Group.Close()
}

// A server is a wire.RingServer in which each part answers the calls that are its job.
type server struct {
	machine.Server     // Get, Put, Scan, Summarize, Outline
	*membership.Gossip // Exchange
	routing.Router     // Route
	*rebalance.Admin   // Retire, Reshape
	*health.Monitor    // Report, Describe
}

func (s server) Sync(context.Context, *wire.Empty) (*wire.Empty, error) {
	return &wire.Empty{}, s.Disks.Group.Sync()
}

func (s server) Settle(ctx context.Context, _ *wire.Empty) (*wire.PassReply, error) {
	return s.AntiEntropy.Pass(ctx)
}

func (server) Ping(context.Context, *wire.Empty) (*wire.Empty, error) { return &wire.Empty{}, nil }
