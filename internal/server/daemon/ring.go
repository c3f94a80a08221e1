package daemon

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/transport"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/web"
	"github.com/ipfsring/ipfsring/internal/store"
)

const (
	// joinPatience is how long a new host waits for the hosts of --join, which may be starting too.
	joinPatience = 10 * time.Second
	// turnPatience is for how much of that it also waits for other new hosts to go first.
	turnPatience = 6 * time.Second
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
		cfg.Seed = func(founding bool) (*wire.View, error) { return d.askToJoin(ctx, founding) }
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
		if err := d.node.Start(d.host.Gossip, d.host.Server, d.store.Hosts.Local); err != nil {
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
func (d *daemon) askToJoin(ctx context.Context, founding bool) (*wire.View, error) {
	if len(d.cfg.Join) == 0 {
		return nil, nil
	}
	first := d.cfg.Join[0]
	needed := founding && first != d.cfg.Listen && first != d.cfg.Advertise && first != d.node.Address()
	for start := time.Now(); ; {
		takeTurn := needed && time.Since(start) < turnPatience
		view, err := d.greetAny(ctx, takeTurn)
		if !errors.Is(err, fault.Unreachable) {
			return view, err
		}
		if !needed {
			return nil, nil
		}
		if !takeTurn && time.Since(start) > joinPatience {
			return nil, fault.Unreachable.Errorf("cannot join: %w; start that host first, or check --join", err)
		}
		if !loops.Pause(ctx, 200*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}

func (d *daemon) greetAny(ctx context.Context, takeTurn bool) (view *wire.View, err error) {
	const wait = 2 * time.Second
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	type reply struct {
		view *wire.View
		err  error
	}
	replies := make(chan reply, len(d.cfg.Join))
	for _, address := range d.cfg.Join {
		go func() {
			view, err := d.node.Greet(ctx, address, &wire.ExchangeRequest{View: &wire.View{Protocol: wire.Protocol}, TakeTurn: takeTurn})
			replies <- reply{view, err}
		}()
	}
	for range d.cfg.Join {
		// A refusal says more than silence does.
		if r := <-replies; r.err == nil {
			return r.view, nil
		} else if err == nil || errors.Is(err, fault.Unreachable) {
			err = r.err
		}
	}
	return nil, err
}
