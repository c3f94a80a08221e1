package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/store"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

const (
	dataDir = "/model/data"
	// large is past the size at which a file is cut into fragments.
	large = 600 << 10
	// smallDisk keeps packs at their smallest, so that a short history fills several.
	smallDisk = 64 << 20
)

var (
	ctx  = context.Background()
	must = rig.Must
)

// A host is a ring of three machines on a model disk, with a clock that stands still.
type host struct {
	*store.Store
	ring    *ringhost.Host
	disk    *disktest.Disk
	newHash func() hash.Hash
	// background turns on the work that a daemon does unasked.
	background bool
	elapsed    atomic.Int64
	log        logBuffer
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func newDisk(seed uint64) *disktest.Disk {
	d := disktest.New(seed)
	d.SetCapacity(smallDisk)
	return d
}

// start opens h, on a new disk if it has none, and checks it when the test ends.
func start(t *testing.T, h *host) *host {
	t.Helper()
	if h.disk == nil {
		h.disk = newDisk(1)
	}
	must(t, h.open())
	t.Cleanup(func() {
		if h.Store == nil {
			return
		}
		if err := errors.Join(h.check(), h.close()); err != nil {
			t.Errorf("the ring is left damaged: %v", err)
		}
	})
	return h
}

func (h *host) now() time.Time { return time.Unix(1_700_000_000, h.elapsed.Load()) }

func (h *host) advance(d time.Duration) { h.elapsed.Add(int64(d)) }

func (h *host) open() error {
	if err := disk.MakeDirs(h.disk, dataDir); err != nil {
		return err
	}
	log := logrus.New()
	log.SetOutput(&h.log)
	log.SetLevel(logrus.WarnLevel)
	ring, err := ringhost.Open(ringhost.Config{
		Flags: ringhost.Flags{Data: dataDir, Name: "here", Bits: 8, IDs: []api.ID{"40", "120", "200"}, Order: 4},
		Log:   log, FS: h.disk, Now: h.now, NewHash: h.newHash, Manual: !h.background,
	})
	if err != nil {
		return err
	}
	opened, err := store.Open(ring, store.Config{Data: dataDir, Trash: api.DefaultTrash, History: api.DefaultHistory})
	if err == nil {
		err = ring.Start(ctx)
	}
	if err != nil {
		return errors.Join(err, ring.Close())
	}
	h.Store = opened
	h.ring = ring
	if h.background {
		h.Start()
	}
	return nil
}

func (h *host) close() error {
	if h.Store == nil {
		return nil
	}
	h.Close()
	h.Store = nil
	return h.ring.Close()
}

func (h *host) status() (api.Status, error) {
	status, err := h.ring.Health.Status(ctx)
	h.Scrubber.AddTo(ctx, &status)
	return status, err
}

// abandon ends the host as a crash would, and goes on with the disk that next gives.
func (h *host) abandon(next func(*disktest.Disk) *disktest.Disk) {
	h.disk = next(h.disk)
	if h.Store != nil {
		h.ring.Config.Log.SetOutput(io.Discard)
	}
	// The old disk is dead, so this only frees memory.
	_ = h.close()
}

func (h *host) restart(t *testing.T) {
	t.Helper()
	must(t, h.close())
	must(t, h.open())
}

func (h *host) problems(repair bool) (found []api.Problem, err error) {
	_, err = h.Checker.Check(ctx, repair, nil, func(p api.Problem) error {
		found = append(found, p)
		return nil
	})
	return found, err
}

// check runs the checker that `ctl check` runs.
func (h *host) check() error {
	found, err := h.problems(false)
	if err == nil && len(found) > 0 {
		return fmt.Errorf("the check finds %+v", found)
	}
	return err
}

func (h *host) put(t *testing.T, data []byte) digest.Key {
	t.Helper()
	stored, err := h.Objects.Put(ctx, bytes.NewReader(data), "")
	must(t, err)
	return stored.Key
}

func (h *host) remove(t *testing.T, key digest.Key) {
	t.Helper()
	_, _, err := h.Trash.Remove(ctx, key)
	must(t, err)
}

func (h *host) gc(t *testing.T) {
	t.Helper()
	_, err := h.GC(ctx)
	must(t, err)
}

func inRoot(name string) names.Link { return names.Link{Parent: names.Root, Name: name} }

// write does what the mount does for a file that is written and closed.
func (h *host) write(name string, data []byte) (digest.Key, error) {
	n, err := h.Names.Lookup(inRoot(name))
	if errors.Is(err, syscall.ENOENT) {
		n, err = h.Names.Create(inRoot(name), names.Inode{Mode: syscall.S_IFREG | 0o644})
	}
	if err != nil {
		return digest.Key{}, err
	}
	draft := h.Content.NewDraft(nil)
	defer h.Objects.CloseDraft(draft)
	if _, err := draft.WriteAt(data, 0); err != nil {
		return digest.Key{}, err
	}
	claim, err := h.Objects.Claim(context.Background(), draft)
	if err != nil {
		return digest.Key{}, err
	}
	if _, err := h.Names.Change(n.Ino, func(n *names.Inode) { n.Key, n.Size = claim.Key, claim.Size }); err != nil {
		claim.Abort()
		return digest.Key{}, err
	}
	claim.Unlock()
	claim.Keep()
	return claim.Key, nil
}

func (h *host) read(key digest.Key) ([]byte, error) {
	reader, err := h.Objects.OpenFile(ctx, key)
	if err != nil {
		return nil, err
	}
	data := make([]byte, reader.Size())
	_, err = io.ReadFull(io.NewSectionReader(reader, 0, reader.Size()), data)
	return data, errors.Join(err, reader.Close())
}

func (h *host) holds(t *testing.T, key digest.Key, want []byte) {
	t.Helper()
	got, err := h.read(key)
	if must(t, err); !bytes.Equal(got, want) {
		t.Fatalf("%s reads as other bytes", key)
	}
}
