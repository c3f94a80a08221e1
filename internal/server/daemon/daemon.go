// Package daemon puts a host together, runs it, and takes it apart again.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/fusefs"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/transport"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/server/service"
	"github.com/ipfsring/ipfsring/internal/server/web"
	"github.com/ipfsring/ipfsring/internal/store"
)

const tokenName = "http-token"

type daemon struct {
	cfg Config
	log *logrus.Logger
	// closers undo the start, last first.
	closers []func() error

	data   *dataDir
	socket *control.Server
	web    *web.Server
	node   *transport.Node
	host   *host.Host
	store  *store.Store
	mount  *fusefs.Mount

	// stops has the requests of ipfsring stop, and reportStop answers the one that was granted.
	stops      chan stopRequest
	reportStop func(error)
}

// Run runs a daemon until ctx ends or its directory is unmounted, and returns
// nil if all that it was given is then on disk. It calls ready once the mount,
// the socket and the ports answer, with the sign-in link if there is one.
func Run(ctx context.Context, cfg Config, log *logrus.Logger, ready func(signInURL string)) error {
	d := &daemon{cfg: cfg, log: log, stops: make(chan stopRequest), reportStop: func(error) {}}
	if err := d.start(ctx); err != nil {
		// The cause of the failure matters more than what follows from it.
		_ = d.stop()
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	signInURL := ""
	if d.web != nil {
		signInURL = d.web.SignInURL()
	}
	log.WithField("data", d.cfg.Data).Info("started")
	ready(signInURL)
	err := errors.Join(d.wait(ctx), d.stop())
	d.reportStop(err)
	return err
}

func (d *daemon) onStop(closer func()) {
	d.closers = append(d.closers, func() error {
		closer()
		return nil
	})
}

func (d *daemon) stop() (err error) {
	for _, closer := range slices.Backward(d.closers) {
		err = errors.Join(err, closer())
	}
	if d.data != nil {
		err = errors.Join(err, d.data.close(err == nil))
	}
	return err
}

func (d *daemon) wait(ctx context.Context) error {
	var unmounted <-chan struct{}
	if d.mount != nil {
		unmounted = d.mount.Done()
	}
	var cloned <-chan error
	if d.node != nil {
		cloned = d.node.Cloned()
	}
	defer d.trimWhenIdle()()
	for {
		select {
		case <-ctx.Done():
		case <-unmounted:
		case request := <-d.stops:
			if granted := d.grant(request); !granted {
				continue
			}
		case err := <-cloned:
			return err
		case <-d.host.Roster.Expelled():
			return fault.Refused.Errorf("the ring has given up on this host; to join again as a new host, use a new --data")
		}
		d.log.Info("stopping")
		return nil
	}
}

// start claims everything that can be refused before it opens the ring, and
// mounts last: whoever sees the mount can count on the rest.
func (d *daemon) start(ctx context.Context) (err error) {
	tuneOnce.Do(tuneRuntime)
	if err := d.checkPaths(); err != nil {
		return err
	}
	if d.cfg.ReadOnly {
		d.data, err = openDataDirToRead(d.cfg.Data)
	} else {
		d.data, err = openDataDir(d.cfg.Data)
	}
	if err != nil {
		return err
	}
	if err := d.placeSocket(); err != nil {
		return err
	}
	if err := d.prepareMount(); err != nil {
		return err
	}
	closeServers, err := d.listen()
	d.onStop(closeServers)
	if err != nil {
		return err
	}
	if err := d.openRing(ctx); err != nil {
		return err
	}
	// Requests end before what they use is closed.
	d.onStop(closeServers)
	observer := metrics.New(d.counters)
	d.socket.Stopper = d.askToStop
	d.socket.Serve(service.New(d.store, d.host, observer.Meter(metrics.Control)), d.log)
	if d.web != nil {
		d.web.Serve(service.New(d.store, d.host, observer.Meter(metrics.HTTP)), observer.Handler())
	}
	if d.cfg.Mount == "" {
		return nil
	}
	d.mount, err = fusefs.New(d.store.Namespace, fusefs.Config{
		Data: d.cfg.Data, Mount: d.cfg.Mount, Socket: control.SocketPath(d.cfg.Data, d.cfg.Socket),
		ReadOnly: d.cfg.ReadOnly, AllowOther: d.cfg.AllowOther, Shared: d.node != nil,
		Log: d.log, Space: d.host.Router.Space(), Capacity: d.host.Health.Capacity,
	}, observer)
	if err == nil {
		d.closers = append(d.closers, d.mount.Close)
	}
	return err
}

// checkPaths refuses a layout in which the daemon would wait for its own mount.
func (d *daemon) checkPaths() error {
	cfg := &d.cfg
	cfg.Data = mountpoint.Resolve(cfg.Data)
	if cfg.Mount == "" {
		return nil
	}
	cfg.Mount = mountpoint.Resolve(cfg.Mount)
	switch {
	case mountpoint.Within(cfg.Data, cfg.Mount):
		return fault.Refused.Errorf("the mount point %s holds the data directory %s; choose another --data or mount point", cfg.Mount, cfg.Data)
	case mountpoint.Within(cfg.Mount, cfg.Data):
		return fault.Refused.Errorf("the mount point %s is inside the data directory %s; choose another mount point or --data", cfg.Mount, cfg.Data)
	case cfg.Socket != "" && mountpoint.Within(mountpoint.Resolve(cfg.Socket), cfg.Mount):
		return fault.Refused.Errorf("the mount point %s holds the socket %s; choose another --socket", cfg.Mount, cfg.Socket)
	}
	if _, err := os.Stat(filepath.Join(cfg.Data, formatName)); err == nil {
		return mountpoint.CheckAccess(cfg.AllowOther)
	}
	// A new ring is refused before its data directory is made.
	hides, err := mountpoint.Prepare(cfg.Mount)
	if err != nil {
		return err
	}
	if hides {
		return fault.Refused.Errorf("the mount point %s is in use: it has files that the mount would hide; choose an empty directory", cfg.Mount)
	}
	return mountpoint.CheckAccess(cfg.AllowOther)
}

// placeSocket finds the socket of a read-only daemon another place if the data
// directory cannot take it, or if the directory's owner could not clear it away.
func (d *daemon) placeSocket() error {
	if !d.cfg.ReadOnly || d.cfg.Socket != "" || checkOwner(d.cfg.Data) == nil && unix.Access(d.cfg.Data, unix.W_OK) == nil {
		return nil
	}
	dir, err := os.MkdirTemp("", "ipfsring-")
	if err != nil {
		return fmt.Errorf("the control socket has no place (%w); give it one with --socket", err)
	}
	d.closers = append(d.closers, func() error { return os.RemoveAll(dir) })
	d.cfg.Socket = control.SocketPath(dir, "")
	d.log.Warnf("the control socket cannot be in the data directory; use `ipfsring ctl --socket %s`", d.cfg.Socket)
	return nil
}

func (d *daemon) prepareMount() error {
	dir := d.cfg.Mount
	if dir == "" {
		return nil
	}
	hides, err := mountpoint.Prepare(dir)
	if err != nil {
		return err
	}
	if hides {
		// A restart must work even if something was copied here while the ring was away.
		d.log.Warnf("%s has files of its own, which are hidden until the ring is unmounted", dir)
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("cannot make the mount point: %w", err)
	}
	return nil
}

func (d *daemon) counters() api.Counters {
	counters := d.host.Health.Counters()
	counters.CacheHits, counters.CacheMisses = d.store.Content.CacheCounts()
	if d.node == nil {
		return counters
	}
	peers, _ := d.host.Peers.List()
	traffic := d.node.Traffic()
	for _, peer := range peers {
		if t := traffic[peer.ID]; !peer.Self {
			counters.Peers = append(counters.Peers, api.PeerTraffic{Host: peer.Name, Sent: t.Sent, Received: t.Received})
		}
	}
	return counters
}
