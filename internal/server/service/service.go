// Package service is the daemon as its control socket and HTTP server see it:
// it reads what users typed, calls on the files and the ring, and shapes the results.
package service

import (
	"context"
	"encoding/hex"
	"errors"
	"iter"
	"strings"
	"time"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// A core is what the parts of the service share.
type core struct {
	store *store.Store
	host  *host.Host
	cfg   host.Config
	// meter leaves out the calls that only describe the ring: an open dashboard
	// makes them all the time, and they would bury the work that users asked for.
	meter metrics.Meter
}

// A service has one part for each interface in api.Service.
type service struct {
	fileService
	nameService
	historyService
	ringService
	upkeepService
}

// New returns the service of the daemon that has this store on this host.
func New(store *store.Store, host *host.Host, meter metrics.Meter) api.Service {
	shared := &core{store: store, host: host, cfg: host.Config, meter: meter}
	return service{
		fileService:    fileService{shared},
		nameService:    nameService{shared},
		historyService: historyService{shared},
		ringService:    ringService{shared},
		upkeepService:  upkeepService{shared},
	}
}

func (s *core) writable() error {
	if s.cfg.ReadOnly {
		return fault.ReadOnly.Errorf("the daemon was started with --read-only; restart it without to make changes")
	}
	return nil
}

type lister func(context.Context, []byte, api.MachineRef) iter.Seq2[objects.Listed, error]

// resolve returns the key that ref stands for. A prefix must match one file of those that list gives.
func resolve(ctx context.Context, ref api.KeyRef, list lister) (digest.Key, error) {
	text := strings.ToLower(string(ref))
	if key, whole := digest.ParseKey(text); whole {
		return key, nil
	}
	if !api.ReadsAsKey(text) {
		return digest.Key{}, fault.Invalid.Errorf("%q is not a key; give its 40 hex digits, or at least the first %d", ref, api.MinKeyDigits)
	}
	prefix, err := hex.DecodeString(text[:len(text)&^1])
	if err != nil {
		return digest.Key{}, err
	}
	var found []digest.Key
	for listed, err := range list(ctx, prefix, "") {
		if err != nil {
			return digest.Key{}, err
		}
		if strings.HasPrefix(listed.Key.String(), text) {
			found = append(found, listed.Key)
		}
		if len(found) > 1 {
			return digest.Key{}, fault.Refused.Errorf("%s is ambiguous: it starts both %s and %s; give more digits", text, found[0], found[1])
		}
	}
	if len(found) == 0 {
		return digest.Key{}, fault.NotFound.Errorf("no file has a key that starts with %s; `ipfsring ctl ls` lists the files, and `ls --trash` those that were removed", text)
	}
	return found[0], nil
}

// route sends a request for a key into the ring.
func (s *core) route(ctx context.Context, from api.MachineRef, key digest.Key) (api.Route, error) {
	route, err := s.host.Router.Trace(ctx, from, s.host.Router.Space().ID(key), dht.Finger)
	// A machine may know only dead ones; the request then goes straight to a holder.
	if errors.Is(err, fault.Unreachable) {
		return s.host.Router.Trace(ctx, from, s.host.Router.Space().ID(key), dht.Direct)
	}
	return route, err
}

// routeOrOwner is for a change that has been made, whatever has become of the machine where it entered.
func (s *core) routeOrOwner(ctx context.Context, from api.MachineRef, key digest.Key) api.Route {
	route, err := s.route(ctx, from, key)
	if err != nil {
		return api.Route{ID: s.host.Router.ID(key[:]), Path: []api.ID{s.host.Router.Owner(key[:])}}
	}
	return route
}

func (s *core) stored(ctx context.Context, stored objects.Stored, req api.PutRequest) api.Stored {
	route := s.routeOrOwner(ctx, req.From, stored.Key)
	return api.Stored{Key: stored.Key, Name: req.Name, Size: stored.Size, ID: route.ID, Path: route.Path, New: stored.New}
}

func (s *core) describe(key digest.Key, c record.Content) api.File {
	return api.File{Key: key, Size: c.Size, ID: s.host.Router.ID(key[:]), Stored: time.Unix(c.Stored, 0), Folder: c.Listing}
}
