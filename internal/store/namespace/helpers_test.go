package namespace_test

import (
	"context"
	"crypto/sha1"
	"errors"
	"io"
	"path"
	"slices"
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
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

var (
	ctx  = context.Background()
	must = rig.Must
)

// A host is a store on a model disk, which the test watches as a mount would.
type host struct {
	*store.Store
	t    *testing.T
	ring *ringhost.Host
	ns   *namespace.Namespace
	// editor is the watcher's own.
	editor *namespace.Editor
	heard  []namespace.Notice
}

func start(t *testing.T) *host {
	t.Helper()
	const data = "/model/data"
	model := disktest.New(1)
	must(t, disk.MakeDirs(model, data))
	log := logrus.New()
	log.SetOutput(t.Output())
	log.SetLevel(logrus.WarnLevel)
	ring, err := ringhost.Open(ringhost.Config{
		Flags: ringhost.Flags{Data: data, Name: "here", Bits: 8, IDs: []api.ID{"1"}},
		Log:   log, FS: model, Now: time.Now, Manual: true,
	})
	must(t, err)
	opened, err := store.Open(ring, store.Config{Data: t.TempDir(), Trash: api.DefaultTrash, History: api.DefaultHistory})
	must(t, err)
	must(t, ring.Start(ctx))
	t.Cleanup(func() {
		opened.Close()
		must(t, ring.Close())
	})
	h := &host{Store: opened, t: t, ring: ring, ns: opened.Namespace}
	h.editor = h.ns.Watch(h)
	return h
}

func (h *host) Invalidate(notice namespace.Notice) { h.heard = append(h.heard, notice) }

func (h *host) AwaitVisible() {}

func (h *host) hasHeardOf(id namespace.ID) bool {
	return slices.ContainsFunc(h.heard, func(n namespace.Notice) bool { return n.ID == id })
}

func keyOf(text string) digest.Key { return sha1.Sum([]byte(text)) }

func (h *host) resolve(path string) (namespace.Node, namespace.Attr) {
	h.t.Helper()
	node, attr, err := h.ns.Resolve(ctx, path)
	if err != nil {
		h.t.Fatalf("%s: %v", path, err)
	}
	return node, attr
}

func (h *host) link(name string) names.Link {
	h.t.Helper()
	_, parent := h.resolve(path.Dir(name))
	return names.Link{Parent: names.Ino(parent.Ino), Name: path.Base(name)}
}

func (h *host) make(path string, n names.Inode) {
	h.t.Helper()
	_, err := h.editor.Make(h.link(path), n)
	must(h.t, err)
}

func (h *host) mkdir(path string) { h.make(path, names.Inode{Mode: syscall.S_IFDIR | 0o755}) }

// create returns a new file, written and still open.
func (h *host) create(path, text string) *namespace.Handle {
	h.t.Helper()
	file, _, err := h.editor.Create(h.link(path), names.Inode{Mode: 0o644})
	must(h.t, err)
	must(h.t, file.Write([]byte(text), 0, namespace.AtOffset))
	return file
}

func (h *host) close(file *namespace.Handle) {
	h.t.Helper()
	must(h.t, file.Flush(ctx))
	file.Release()
}

func (h *host) write(path, text string) { h.close(h.create(path, text)) }

func (h *host) text(file io.ReaderAt) string {
	h.t.Helper()
	data, err := io.ReadAll(io.NewSectionReader(file, 0, 1<<20))
	must(h.t, err)
	return string(data)
}

// read returns a file as it was last stored.
func (h *host) read(path string) string {
	h.t.Helper()
	node, _ := h.resolve(path)
	reader, err := node.Open(ctx)
	must(h.t, err)
	defer reader.Close()
	return h.text(reader)
}

func (h *host) list(path, after string) (entries []string) {
	h.t.Helper()
	folder, _ := h.resolve(path)
	must(h.t, folder.List(ctx, after, func(e namespace.Entry) error {
		_, attr, err := folder.Lookup(ctx, e.Name)
		if err != nil || attr.Ino != e.Ino || attr.Mode&syscall.S_IFMT != e.Kind {
			h.t.Errorf("%s lists %+v, but a lookup finds %+v (%v)", path, e, attr, err)
		}
		entries = append(entries, e.Name)
		return nil
	}))
	return entries
}

func (h *host) keys() map[digest.Key]bool {
	h.t.Helper()
	keys := map[digest.Key]bool{}
	must(h.t, h.ns.EachKey(ctx, func(key digest.Key) error {
		keys[key] = true
		return nil
	}))
	return keys
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func wantErr(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
