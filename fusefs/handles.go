package fusefs

import (
	"errors"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
)

// A handle is one open of a file or folder, which all its descriptors share.
type handle interface{ Release() }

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
		h.Release()
	}
}

// releaseAll ends the handles that the kernel will no longer release.
func (fs *filesystem) releaseAll() {
	fs.stop()
	fs.handles.mu.Lock()
	all := fs.handles.all
	fs.handles.all = nil
	fs.handles.mu.Unlock()
	for _, h := range all {
		if file, ok := h.(*namespace.Handle); ok {
			file.Abandon()
		}
		h.Release()
	}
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
func (fs *filesystem) withFile(number uint64, do func(*namespace.Handle) error) error {
	switch h := fs.handles.get(number).(type) {
	case *namespace.Handle:
		defer fs.ns.Deliver()
		return do(h)
	case nil:
		// The daemon is stopping.
		return syscall.EIO
	}
	return nil
}

// withChange is withFile for a change that may have to clear the set-ID bits first.
func (fs *filesystem) withChange(number uint64, dropPrivileges bool, change func(*namespace.Handle) error) error {
	return fs.withFile(number, func(h *namespace.Handle) error {
		if dropPrivileges {
			if err := h.DropPrivileges(); err != nil {
				return err
			}
		}
		return change(h)
	})
}

func (fs *filesystem) Write(interrupt <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	start := time.Now()
	err := fs.withChange(in.Fh, in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0, func(h *namespace.Handle) error {
		return h.Write(data, int64(in.Offset), writeMode(in))
	})
	// The kernel follows only a cached write with the FSYNC that O_SYNC and RWF_SYNC ask for.
	if err == nil && in.Flags&syscall.O_DSYNC != 0 {
		err = fs.sync(interrupt, &in.InHeader, in.Fh)
	}
	// One write can be several requests, so a file under a key's name may not be whole yet. Its close tells.
	if errors.Is(err, fault.Mismatch) {
		err = nil
	}
	return uint32(len(data)), fs.finish(metrics.Write, start, err)
}

func writeMode(in *fuse.WriteIn) namespace.WriteMode {
	switch {
	case in.WriteFlags&fuse.WRITE_CACHE != 0:
		return namespace.Mapped
	case in.Flags&syscall.O_APPEND != 0:
		// The kernel's idea of the end can be wrong: it may come from a lookup that
		// a write overtook, be reset late by an open with O_TRUNC, or count the bytes
		// of a failed write.
		return namespace.AtEnd
	}
	return namespace.AtOffset
}

// Flush is where a file is stored: RELEASE comes after close has returned, and its error is dropped.
func (fs *filesystem) Flush(interrupt <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	ctx, cancel := fs.whileWanted(interrupt, &in.InHeader)
	defer cancel()
	return fs.status(fs.withFile(in.Fh, func(h *namespace.Handle) error { return h.Flush(ctx) }))
}

func (fs *filesystem) Fsync(interrupt <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	start := time.Now()
	return fs.finish(metrics.Sync, start, fs.sync(interrupt, &in.InHeader, in.Fh))
}

func (fs *filesystem) sync(interrupt <-chan struct{}, in *fuse.InHeader, number uint64) error {
	ctx, cancel := fs.whileWanted(interrupt, in)
	defer cancel()
	if err := fs.withFile(number, func(h *namespace.Handle) error { return h.Store(ctx) }); err != nil {
		return err
	}
	return fs.ns.Sync()
}

func (fs *filesystem) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return fs.Fsync(cancel, in)
}

func (fs *filesystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	fs.modes.remove(nodeID(in.NodeId))
	fs.handles.release(in.Fh)
	fs.ns.Deliver()
}

func (fs *filesystem) ReleaseDir(in *fuse.ReleaseIn) { fs.handles.release(in.Fh) }
