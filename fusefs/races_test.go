package fusefs

import (
	"context"
	"io"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// These tests send requests in orders that the kernel produces only rarely.

var inRoot = fuse.InHeader{NodeId: uint64(rootNode)}

func newUnmounted(t *testing.T) *filesystem {
	t.Helper()
	host, err := host.Open(host.Config{
		Flags: host.Flags{Data: t.TempDir(), Name: "here", Bits: 8, IDs: []api.ID{"1"}},
		Log:   logrus.New(), FS: disk.OS{}, Now: time.Now, Manual: true,
	})
	rig.Must(t, err)
	opened, err := store.Open(host, store.Config{Data: t.TempDir()})
	rig.Must(t, err)
	rig.Must(t, host.Start(context.Background()))
	fs := newFilesystem(opened.Namespace, Config{Log: logrus.New(), Space: host.Router.Space(), Capacity: host.Health.Capacity}, metrics.New(func() api.Counters { return api.Counters{} }))
	fs.Init(nil)
	t.Cleanup(func() {
		fs.releaseAll()
		opened.Close()
		rig.Must(t, host.Close())
	})
	return fs
}

// A numberedNode is a file that has nothing but an ID.
type numberedNode struct {
	namespace.Node
	ino uint64
}

func (n numberedNode) ID() namespace.ID { return namespace.ID{Ino: n.ino} }

func create(fs *filesystem, name string, flags uint32) (out fuse.CreateOut, status fuse.Status) {
	status = fs.Create(nil, &fuse.CreateIn{InHeader: inRoot, Flags: flags, Mode: 0o644}, name, &out)
	return out, status
}

func wantStatus(t *testing.T, request string, got fuse.Status, want syscall.Errno) {
	t.Helper()
	if got != fuse.Status(want) {
		t.Fatalf("%s: got %v, want %v", request, got, fuse.Status(want))
	}
}

func TestAppendGoesToTheEndWhateverTheKernelBelieves(t *testing.T) {
	fs := newUnmounted(t)
	file, status := create(fs, "log", syscall.O_RDWR)
	wantStatus(t, "create", status, 0)
	for _, offset := range []uint64{0, 0, 100, 1} {
		_, status = fs.Write(nil, &fuse.WriteIn{Fh: file.Fh, Offset: offset, Flags: syscall.O_APPEND}, []byte("ab"))
		wantStatus(t, "write", status, 0)
	}
	got, err := io.ReadAll(io.NewSectionReader(fs.handles.get(file.Fh).(io.ReaderAt), 0, 1000))
	if err != nil || string(got) != "abababab" {
		t.Errorf("the file holds %q (%v)", got, err)
	}
}

func TestLookupOfAnOpenFilePromisesNoSize(t *testing.T) {
	fs := newUnmounted(t)
	_, status := create(fs, "log", syscall.O_WRONLY)
	wantStatus(t, "create", status, 0)
	var entry fuse.EntryOut
	wantStatus(t, "lookup", fs.Lookup(nil, &inRoot, "log", &entry), 0)
	if valid := entry.AttrTimeout(); valid != 0 {
		t.Errorf("the kernel may keep the size for %v", valid)
	}
}

func TestCreatingANameThatCameBackIsRetriedUnlessExclusive(t *testing.T) {
	fs := newUnmounted(t)
	_, status := create(fs, "f", syscall.O_WRONLY)
	wantStatus(t, "the first create", status, 0)
	_, status = create(fs, "f", syscall.O_WRONLY)
	wantStatus(t, "create", status, syscall.ESTALE)
	_, status = create(fs, "f", syscall.O_WRONLY|syscall.O_EXCL)
	wantStatus(t, "create with O_EXCL", status, syscall.EEXIST)
}

func TestEvictionBoundsTheNodesWithoutTheKernel(t *testing.T) {
	fs := newUnmounted(t)
	var ids []nodeID
	for i := range 2 * maxNodes {
		ids = append(ids, fs.nodes.add(numberedNode{ino: uint64(i)}, new(namespace.Attr)))
		if i == 0 {
			fs.nodes.addReader(ids[0], func() {})
		}
		for _, id := range fs.nodes.surplus() {
			fs.nodes.evict(id)
		}
	}
	if count := len(fs.nodes.slots); count > maxNodes+1024 || len(fs.nodes.byID) != count {
		t.Fatalf("the table has %d nodes under %d numbers", count, len(fs.nodes.byID))
	}
	for i, id := range ids {
		if _, err := fs.nodes.get(id); err == nil {
			continue
		}
		if i == 0 || i >= len(ids)-maxNodes/2 {
			t.Fatalf("node %d is open or new, and was evicted", i)
		}
		in := fuse.InHeader{NodeId: uint64(id)}
		wantStatus(t, "getattr", fs.GetAttr(nil, &fuse.GetAttrIn{InHeader: in}, new(fuse.AttrOut)), syscall.ESTALE)
		wantStatus(t, "open", fs.Open(nil, &fuse.OpenIn{InHeader: in}, new(fuse.OpenOut)), syscall.ESTALE)
		_, status := fs.Readlink(nil, &in)
		wantStatus(t, "readlink", status, syscall.ESTALE)
		_, status = fs.GetXAttr(nil, &in, namespace.KeyXattr, nil)
		wantStatus(t, "getxattr", status, syscall.ESTALE)
	}
}

func TestNoOpenReturnsWhileANodeIsBeingFilled(t *testing.T) {
	var table nodeTable
	id := table.add(numberedNode{}, new(namespace.Attr))
	second := make(chan struct{})
	table.addReader(id, func() {
		go func() {
			table.addReader(id, func() { t.Error("the node was filled twice") })
			close(second)
		}()
		rig.Eventually(t, "the second open", func() bool {
			known, _ := table.get(id)
			return known.readers == 2
		})
		select {
		case <-second:
			t.Error("the second reader could lock a page that the fill then waits for")
		case <-time.After(20 * time.Millisecond):
		}
	})
	<-second
}
