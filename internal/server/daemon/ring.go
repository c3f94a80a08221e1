package daemon

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/transport"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/web"
	"github.com/ipfsring/ipfsring/internal/store"
)

const (
	// joinPatience is how long a new host waits for the hosts of --join, which may be starting too.
	joinPatience = 10 * time.Second
	// greetPatience is how long it waits for one answer.
	greetPatience = 2 * time.Second
)

// listen binds the socket and the ports. closeServers, which may be called
// twice, closes those that users call.
func (d *daemon) listen() (closeServers func(), err error) {
	cfg := d.cfg
	closeServers = sync.OnceFunc(func() {
		if d.web != nil {
			d.web.Close()
		}
		if d.socket != nil {
			d.socket.Close()
		}
	})
	d.socket, err = control.Listen(control.SocketPath(cfg.Data, cfg.Socket))
	if err != nil {
		return closeServers, err
	}
	if cfg.HTTP != "" {
		d.web, err = web.Listen(web.Options{
			Address: cfg.HTTP, CertFile: cfg.HTTPCert, KeyFile: cfg.HTTPKey,
			TokenFile: filepath.Join(cfg.Data, tokenName), Public: cfg.HTTPPublic, ReadOnly: cfg.ReadOnly, Log: d.log,
		})
	}
	return closeServers, err
}

// openRing opens this host's part of the ring, and makes a first attempt to meet the others.
func (d *daemon) openRing(ctx context.Context) (err error) {
	cfg := host.Config{Flags: d.cfg.Flags, Log: d.log}
	closeNode := func() {}
	if d.cfg.Listen != "" {
		secret, err := transport.ReadSecrets(d.cfg.SecretFile)
		if err != nil {
			return err
		}
		d.node, err = transport.Listen(transport.Options{Listen: d.cfg.Listen, Advertise: d.cfg.Advertise, Secrets: secret, Log: d.log})
		if err != nil {
			return err
		}
		closeNode = sync.OnceFunc(d.node.Close)
		d.onStop(closeNode)
		cfg.Address = d.node.Address()
		cfg.Network = d.node
		cfg.Secrets = d.node.Fingerprints
		cfg.Broadcast = d.node.Broadcast
		cfg.Seed = func(self wire.HostID, founding bool) (*wire.View, error) { return d.askToJoin(ctx, self, founding) }
	}
	d.host, err = host.Open(cfg)
	if err != nil {
		return err
	}
	// The last copies go out, then other hosts' requests end, then the disk is closed.
	d.closers = append(d.closers, d.host.Close)
	d.onStop(closeNode)
	d.onStop(d.host.Quiesce)
	d.store, err = store.Open(d.host, store.Config{
		Data: cfg.Data, SyncOnClose: d.cfg.Sync, Trash: d.cfg.Trash, ScrubEvery: d.cfg.ScrubEvery,
		History: d.cfg.History, PruneAfter: d.cfg.PruneAfter, CacheSize: d.cfg.CacheSize,
	})
	if err != nil {
		return err
	}
	d.onStop(d.store.Close)
	if d.node != nil {
		if err := d.node.RefuseClone(ctx, d.host.Gossip, d.cfg.Join); err != nil {
			return err
		}
		if err := d.node.Start(d.host.Gossip, d.host.Server, d.host.Peers.LocalUpkeep); err != nil {
			return err
		}
		d.node.Rejoin(ctx, d.cfg.Join)
	}
	if err := d.host.Start(ctx); err != nil {
		return err
	}
	d.store.Start()
	return nil
}

// askToJoin returns the view of the first host of --join that answers. A host
// that has a ring does without; a new one starts a ring only if it is itself
// the first of --join, so that one command line can serve every host.
func (d *daemon) askToJoin(ctx context.Context, self wire.HostID, founding bool) (*wire.View, error) {
	if len(d.cfg.Join) == 0 {
		return nil, nil
	}
	first := d.cfg.Join[0]
	needed := founding && first != d.cfg.Listen && first != d.cfg.Advertise && first != d.node.Address()
	for start := time.Now(); ; {
		answer := d.greetAny(ctx)
		switch {
		case answer.err == nil && needed:
			return d.takeTurn(ctx, self, answer.address)
		case !errors.Is(answer.err, fault.Unreachable):
			return answer.view, answer.err
		case !needed:
			return nil, nil
		case time.Since(start) > joinPatience:
			return nil, fault.Unreachable.Errorf("cannot join: %w; start that host first, or check --join", answer.err)
		}
		if !loops.Pause(ctx, 200*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}

// takeTurn returns a member's view once the new hosts ahead of this one are in it.
// Those behind wait until this one is.
func (d *daemon) takeTurn(ctx context.Context, self wire.HostID, member string) (*wire.View, error) {
	newcomer := membership.Newcomer{Self: self, Exchange: func(ctx context.Context, req *wire.ExchangeRequest) (*wire.View, error) {
		ctx, cancel := context.WithTimeout(ctx, greetPatience)
		defer cancel()
		return d.node.Greet(ctx, member, req)
	}}
	view, err := newcomer.AwaitTurn(ctx, joinPatience)
	if err != nil {
		return nil, fmt.Errorf("cannot join: %w", err)
	}
	renewal := loops.NewWorkers(d.log)
	renewal.Go(newcomer.KeepTurn)
	d.onStop(renewal.Stop)
	return view, nil
}

// A greeting is what the host at an address answered.
type greeting struct {
	address string
	view    *wire.View
	err     error
}

// greetAny returns the first answer from the hosts of --join.
func (d *daemon) greetAny(ctx context.Context) (failed greeting) {
	ctx, cancel := context.WithTimeout(ctx, greetPatience)
	defer cancel()
	answers := make(chan greeting, len(d.cfg.Join))
	for _, address := range d.cfg.Join {
		go func() {
			view, err := d.node.Greet(ctx, address, &wire.ExchangeRequest{View: &wire.View{Protocol: wire.Protocol}})
			answers <- greeting{address, view, err}
		}()
	}
	for range d.cfg.Join {
		answer := <-answers
		if answer.err == nil {
			return answer
		}
		// A refusal says more than silence does.
		if failed.err == nil || errors.Is(failed.err, fault.Unreachable) {
			failed = answer
		}
	}
	return failed
}
