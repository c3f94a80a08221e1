package fusefs

import (
	"errors"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/content"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/metrics"
)

// A handle is one open of a file or folder, which all its descriptors share.
type handle interface{ release() }

type handleTable struct {
	mu   sync.RWMutex
	all  map[uint64]handle
	next uint64
}

func (t *handleTable) add(h handle) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.all == nil {
		t.all = map[uint64]handle{}
	}
	t.next++
	t.all[t.next] = h
	return t.next
}

func (t *handleTable) get(number uint64) handle {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.all[number]
}

func (t *handleTable) release(number uint64) {
	t.mu.Lock()
	h := t.all[number]
	delete(t.all, number)
	t.mu.Unlock()
	if h != nil {
		h.release()
	}
}

// releaseAll ends the handles that the kernel will no longer release.
func (fs *filesystem) releaseAll() {
	fs.handles.mu.Lock()
	all := fs.handles.all
	fs.handles.all = nil
	fs.handles.mu.Unlock()
	for _, h := range all {
		if file, ok := h.(*fileHandle); ok {
			file.abandon()
		}
		h.release()
	}
}

// maxFill is the size up to which a file goes to the kernel when it is opened,
// which spares its reader a round trip.
const maxFill = 128 << 10

// A keyHandle reads a key, or a file of a stored folder.
type keyHandle struct {
	*content.Reader
	fs *filesystem
	id nodeID
}

func (h *keyHandle) release() {
	h.fs.nodes.dropReader(h.id)
	_ = h.Close()
}

func writes(flags uint32) bool {
	return flags&syscall.O_ACCMODE != syscall.O_RDONLY || flags&syscall.O_TRUNC != 0
}

// openFlags lets a writer that cannot map the file skip the page cache, which
// would cost a copy, and spares a reader's close a request. A write that skips
// the cache is never followed by a sync, so one with O_SYNC must not.
func openFlags(flags uint32) uint32 {
	switch {
	case flags&syscall.O_ACCMODE == syscall.O_WRONLY && flags&syscall.O_DSYNC == 0:
		return fuse.FOPEN_DIRECT_IO
	case !writes(flags) && flags&syscall.O_CREAT == 0:
		return fuse.FOPEN_NOFLUSH
	}
	return 0
}

func (fs *filesystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	start, id := time.Now(), nodeID(in.NodeId)
	var h handle
	var err error
	if out.OpenFlags = openFlags(in.Flags); id.inTable() {
		h, err = fs.openKey(id, in.Flags)
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	} else if err = fs.permitOn(&in.InHeader, id, accessFor(in.Flags)); err == nil {
		h, err = fs.openName(id, in.Flags&syscall.O_TRUNC != 0)
	}
	if err == nil {
		// Older kernels leave a reader's pages as they are when a write skips the cache.
		if out.Fh = fs.handles.add(h); fs.open.isShared(id) {
			out.OpenFlags &^= fuse.FOPEN_DIRECT_IO
		}
		if f := fs.open.find(id); f != nil && in.Mode&fuse.OPEN_KILL_SUIDGID != 0 {
			f.mu.Lock()
			fs.warn(f.dropPrivileges())
			f.mu.Unlock()
		}
	}
	return fs.finish(metrics.Open, start, err)
}

func accessFor(flags uint32) (want access) {
	if flags&syscall.O_ACCMODE != syscall.O_WRONLY {
		want = mayRead
	}
	if writes(flags) {
		want |= mayWrite
	}
	return want
}

func (fs *filesystem) openKey(id nodeID, flags uint32) (*keyHandle, error) {
	n, _, ok := fs.nodes.get(id)
	switch {
	case !ok || n.verifying || n.gone:
		return nil, syscall.ESTALE
	case writes(flags) && n.entry != nil:
		return nil, syscall.EROFS
	case writes(flags):
		// A key that has just gone may be written anew.
		if _, err := fs.store.Stat(fs.ctx, n.key); err != nil {
			return nil, orStale(err)
		}
		return nil, syscall.EPERM
	}
	reader, err := fs.store.OpenFile(fs.ctx, n.key)
	if err != nil && n.entry == nil {
		return nil, orStale(err)
	} else if err != nil {
		return nil, err
	}
	if reader.Size() != n.size {
		return nil, errors.Join(fault.Damaged.Errorf("a folder's listing gives %s the wrong size", n.key), reader.Close())
	}
	// No read can be under way before the first open, so filling waits for no page.
	if fs.nodes.addReader(id) && len(reader.Whole()) <= maxFill {
		fs.kernel.fill(id, reader.Whole())
	}
	return &keyHandle{reader, fs, id}, nil
}

func (fs *filesystem) Read(_ <-chan struct{}, in *fuse.ReadIn, dst []byte) (fuse.ReadResult, fuse.Status) {
	start := time.Now()
	reader, ok := fs.handles.get(in.Fh).(io.ReaderAt)
	if !ok {
		return nil, fuse.EIO
	}
	n, err := reader.ReadAt(dst[:min(len(dst), int(in.Size))], int64(in.Offset))
	if err == io.EOF { // only a bare EOF is the end of the file
		err = nil
	}
	// go-fuse sends a result in place of an error, and a short one reads as the end of the file.
	if status := fs.finish(metrics.Read, start, err); !status.Ok() {
		return nil, status
	}
	return fuse.ReadResultData(dst[:n]), fuse.OK
}

// withFile calls do with the handle of a file that can change.
func (fs *filesystem) withFile(number uint64, do func(*fileHandle) error) error {
	switch h := fs.handles.get(number).(type) {
	case *fileHandle:
		return do(h)
	case nil:
		// The daemon is stopping.
		return syscall.EIO
	}
	return nil
}

func (fs *filesystem) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	start := time.Now()
	err := fs.withFile(in.Fh, func(h *fileHandle) error { return h.write(data, in) })
	return uint32(len(data)), fs.finish(metrics.Write, start, err)
}

func (fs *filesystem) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	if in.Mode&^unix.FALLOC_FL_KEEP_SIZE != 0 {
		return fuse.ENOTSUP
	}
	return fs.status(fs.withFile(in.Fh, func(h *fileHandle) error {
		return h.allocate(int64(in.Offset+in.Length), in.Mode&unix.FALLOC_FL_KEEP_SIZE != 0)
	}))
}

// Flush is where a file is stored: RELEASE comes after close has returned, and its error is dropped.
func (fs *filesystem) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	return fs.status(fs.withFile(in.Fh, (*fileHandle).flush))
}

func (fs *filesystem) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	start := time.Now()
	err := fs.withFile(in.Fh, (*fileHandle).storeForSync)
	if err == nil {
		err = fs.store.Host().Sync(fs.ctx)
	}
	return fs.finish(metrics.Sync, start, err)
}

func (fs *filesystem) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return fs.Fsync(cancel, in)
}

func (fs *filesystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) { fs.handles.release(in.Fh) }

func (fs *filesystem) ReleaseDir(in *fuse.ReleaseIn) { fs.handles.release(in.Fh) }
