// Package servicetest runs a real host in the test's process, for testing what
// calls an api.Service. It counts some calls, and can make them fail or wait.
//
// It opens no socket or port, so that the packages that do can use it in their own tests.
package servicetest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/server/service"
	"github.com/ipfsring/ipfsring/internal/store"
)

// Hooks run before the real call, and fail it with their error. Each may be
// nil. They must not be changed while a request runs.
type Hooks struct {
	OnPut  func(context.Context, api.PutRequest) error
	OnSync func(context.Context) error
	OnOpen func() error
	OnRead func(key digest.Key, offset int64, length int) error
}

// A Service is the service of one host.
type Service struct {
	api.Service
	Hooks
	// Syncs counts the calls of Sync, Unsynced the files put since the last one,
	// and OpenFiles those that are not yet closed.
	Syncs, Unsynced, OpenFiles atomic.Int64
	// Metrics has the calls, as if they had come over HTTP.
	Metrics *metrics.Metrics

	t testing.TB
}

// SmallRing returns a ring of 5 bits with the machines 4, 14 and 28.
func SmallRing() host.Flags {
	return host.Flags{Name: "here", Bits: 5, IDs: []api.ID{"4", "14", "28"}}
}

// New starts a SmallRing that lasts as long as the test.
func New(t testing.TB) *Service {
	t.Helper()
	return Start(t, SmallRing(), Hooks{})
}

// Start starts a host that lasts as long as the test, by default in a scratch directory.
func Start(t testing.TB, cfg host.Flags, hooks Hooks) *Service {
	t.Helper()
	cfg.Data = cmp.Or(cfg.Data, t.TempDir())
	log := logrus.New()
	log.SetOutput(io.Discard)
	host, err := host.Open(host.Config{Flags: cfg, Log: log})
	if err != nil {
		t.Fatal(err)
	}
	store, err := store.Open(host, store.Config{Data: cfg.Data, Trash: api.DefaultTrash, History: api.DefaultHistory})
	if err != nil {
		t.Fatal(errors.Join(err, host.Close()))
	}
	t.Cleanup(func() {
		store.Close()
		host.Quiesce()
		if err := host.Close(); err != nil {
			t.Error(err)
		}
	})
	if err := host.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	store.Start()
	observer := metrics.New(host.Health.Counters)
	return &Service{Service: service.New(store, host, observer.Meter(metrics.HTTP)), Hooks: hooks, Metrics: observer, t: t}
}

// Add stores a file, unseen by the hooks and the counters.
func (s *Service) Add(name api.Name, data []byte) digest.Key {
	s.t.Helper()
	stored, err := s.Service.Put(s.t.Context(), api.PutRequest{Name: name}, bytes.NewReader(data))
	if err != nil {
		s.t.Fatal(err)
	}
	return stored.Key
}

// Count returns the number of stored files.
func (s *Service) Count() (count int) {
	s.t.Helper()
	err := s.List(s.t.Context(), api.ListRequest{}, func(api.File) error {
		count++
		return nil
	})
	if err != nil {
		s.t.Fatal(err)
	}
	return count
}

// FailReads makes the reads of a file that pass an offset report damage. It replaces OnRead.
func (s *Service) FailReads(damaged digest.Key, from int64) {
	s.OnRead = func(key digest.Key, offset int64, length int) error {
		if key == damaged && offset+int64(length) > from {
			return fault.Damaged.Errorf("%s is damaged", key)
		}
		return nil
	}
}

// Put implements api.Files.
func (s *Service) Put(ctx context.Context, req api.PutRequest, body io.Reader) (api.Stored, error) {
	if s.OnPut != nil {
		if err := s.OnPut(ctx, req); err != nil {
			return api.Stored{}, err
		}
	}
	s.Unsynced.Add(1)
	return s.Service.Put(ctx, req, body)
}

// Sync implements api.Files.
func (s *Service) Sync(ctx context.Context) error {
	s.Syncs.Add(1)
	if s.OnSync != nil {
		if err := s.OnSync(ctx); err != nil {
			return err
		}
	}
	s.Unsynced.Store(0)
	return s.Service.Sync(ctx)
}

// Open implements api.Files.
func (s *Service) Open(ctx context.Context, key api.KeyRef, from api.MachineRef) (api.Content, error) {
	if s.OnOpen != nil {
		if err := s.OnOpen(); err != nil {
			return nil, err
		}
	}
	opened, err := s.Service.Open(ctx, key, from)
	if err != nil {
		return nil, err
	}
	s.OpenFiles.Add(1)
	return content{opened, s}, nil
}

type content struct {
	api.Content
	svc *Service
}

func (c content) ReadAt(p []byte, offset int64) (int, error) {
	if c.svc.OnRead != nil {
		if err := c.svc.OnRead(c.Info().Key, offset, len(p)); err != nil {
			return 0, err
		}
	}
	return c.Content.ReadAt(p, offset)
}

func (c content) Close() error {
	c.svc.OpenFiles.Add(-1)
	return c.Content.Close()
}
