package fusefs

import (
	"context"
	"errors"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
)

const (
	// longCache is for what changes only through the kernel or with notice to it.
	longCache = time.Hour
	// sharedCache is for keys that another host may remove without being heard.
	sharedCache = time.Second
	blockSize   = 4096
)

// A filesystem answers the kernel. Only a request that stores a version can be
// interrupted. Every other ends by itself within seconds.
type filesystem struct {
	fuse.RawFileSystem
	ctx      context.Context
	cfg      Config
	ns       *namespace.Namespace
	editor   *namespace.Editor
	observer *metrics.Metrics
	uid      uint32
	// running ends at stop, when the daemon no longer waits for requests.
	running context.Context
	stop    context.CancelFunc

	nodes   nodeTable
	handles handleTable
	modes   cacheModes
	kernel  notifier
}

func newFilesystem(ns *namespace.Namespace, cfg Config, observer *metrics.Metrics) *filesystem {
	running, stop := context.WithCancel(context.Background())
	return &filesystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), ctx: context.Background(),
		cfg: cfg, ns: ns, observer: observer, uid: uint32(os.Getuid()), running: running, stop: stop,
		modes: cacheModes{mayBypass: directIsSafe(kernelRelease()), open: map[nodeID]cacheMode{}},
	}
}

// Init is called before the first request, once the kernel can be given notices.
func (fs *filesystem) Init(server *fuse.Server) {
	fs.kernel.server = server
	fs.editor = fs.ns.Watch(fs)
	fs.editor.OnStore = func(start time.Time, err error) { fs.observer.Observe(metrics.Mount, metrics.Store, start, err) }
}

func (fs *filesystem) String() string { return "ipfsring" }

func (fs *filesystem) recovered(cause any) fuse.Status {
	fs.cfg.Log.Errorf("a request to the mount failed: %v\n%s", cause, debug.Stack())
	return fuse.EIO
}

// status turns an error into an errno. Only refusals by the namespace, which are
// bare errnos, pass as they are: a missing pack is not a missing file.
func (fs *filesystem) status(err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	if errno := namespace.Refusal(err); errno != 0 {
		return fuse.Status(errno)
	}
	errno := syscall.EIO
	switch kind := fault.Of(err); {
	case kind == fault.NotFound, errors.Is(err, listing.ErrNotListing):
		return fuse.ENOENT
	case kind == fault.TooLarge:
		return fuse.Status(syscall.EFBIG)
	case kind == fault.Mismatch:
		errno = syscall.EBADMSG
	case kind == fault.NoSpace:
		errno = syscall.ENOSPC
	}
	// An errno says little, so the log has the cause.
	fs.cfg.Log.Warn(err)
	return fuse.Status(errno)
}

// orStale is for a node that the kernel already has. If what it stood for is
// gone, ESTALE makes the kernel look the path up again.
func orStale(err error) error {
	if namespace.IsMissing(err) {
		return syscall.ESTALE
	}
	return err
}

// finish counts an operation and returns its errno.
func (fs *filesystem) finish(op metrics.Op, start time.Time, err error) fuse.Status {
	counted := err
	if namespace.Refusal(err) != 0 || errors.Is(err, fault.NotFound) {
		counted = nil
	}
	fs.observer.Observe(metrics.Mount, op, start, counted)
	return fs.status(err)
}

func (fs *filesystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	// There is no table of inodes to run out of; a small file takes about this much.
	const bytesPerFile = 512
	total, free := fs.cfg.Capacity()
	*out = fuse.StatfsOut{
		Blocks: uint64(total / blockSize), Bfree: uint64(free / blockSize), Bavail: uint64(free / blockSize),
		Files: uint64(total / bytesPerFile), Ffree: uint64(free / bytesPerFile),
		Bsize: blockSize, Frsize: blockSize, NameLen: names.MaxName,
	}
	return fuse.OK
}
