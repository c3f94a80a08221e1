package fusefs

import (
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
)

// maxFill is the size up to which a file goes to the kernel when it is opened,
// which spares its reader a round trip.
const maxFill = 128 << 10

// A readHandle reads a file that cannot change.
type readHandle struct {
	*content.Reader
	fs *filesystem
	id nodeID
}

func (h *readHandle) Release() {
	h.fs.nodes.dropReader(h.id)
	_ = h.Close()
}

func writes(flags uint32) bool {
	return flags&syscall.O_ACCMODE != syscall.O_RDONLY || flags&syscall.O_TRUNC != 0
}

// openFlags spares a reader's close a request.
func openFlags(flags uint32) uint32 {
	if writes(flags) {
		return 0
	}
	return fuse.FOPEN_NOFLUSH
}

func (fs *filesystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	start := time.Now()
	id := nodeID(in.NodeId)
	out.OpenFlags = openFlags(in.Flags)
	var h handle
	known, err := fs.node(id)
	switch {
	case err != nil || known.gone:
		err = syscall.ESTALE
	case id.isName() || writes(in.Flags):
		h, err = fs.openName(in, known.Node)
	default:
		h, err = fs.openStored(id, known)
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	if err == nil {
		out.Fh = fs.handles.add(h)
		out.OpenFlags |= fs.modes.add(id, in.Flags)
	}
	return fs.finish(metrics.Open, start, err)
}

func accessFor(flags uint32) (want namespace.Access) {
	if flags&syscall.O_ACCMODE != syscall.O_WRONLY {
		want = namespace.Read
	}
	if writes(flags) {
		want |= namespace.Write
	}
	return want
}

func (fs *filesystem) openName(in *fuse.OpenIn, node namespace.Node) (handle, error) {
	if err := fs.permitOn(&in.InHeader, nodeID(in.NodeId), accessFor(in.Flags)); err != nil {
		return nil, err
	}
	defer fs.ns.Deliver()
	h, err := fs.editor.Open(node, in.Flags&syscall.O_TRUNC != 0)
	if err != nil {
		return nil, orStale(err)
	}
	if in.Mode&fuse.OPEN_KILL_SUIDGID != 0 {
		if err := h.DropPrivileges(); err != nil {
			fs.cfg.Log.Warn(err)
		}
	}
	return h, nil
}

func (fs *filesystem) openStored(id nodeID, known knownNode) (handle, error) {
	reader, err := known.Open(fs.ctx)
	if err != nil && known.fixed {
		// Another lookup would find the same node.
		return nil, err
	}
	if err != nil {
		return nil, orStale(err)
	}
	fill := func() {
		if len(reader.Whole()) <= maxFill {
			fs.kernel.fill(id, reader.Whole())
		}
	}
	if !fs.nodes.addReader(id, fill) {
		_ = reader.Close()
		return nil, syscall.ESTALE
	}
	return &readHandle{reader, fs, id}, nil
}
