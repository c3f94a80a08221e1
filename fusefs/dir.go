package fusefs

import (
	"errors"
	"iter"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/ipfsring/ipfsring/internal/listing"
	"github.com/ipfsring/ipfsring/internal/metrics"
	"github.com/ipfsring/ipfsring/internal/names"
)

type entrySeq = iter.Seq2[fuse.DirEntry, error]

// A dirHandle streams a listing. Offsets count entries from the start.
type dirHandle struct {
	list entrySeq

	mu   sync.Mutex
	next func() (fuse.DirEntry, error, bool)
	stop func()
	// window has the entries from offset start on that were taken from the
	// list. The kernel may ask for them again, if its caller had no room.
	window []fuse.DirEntry
	start  uint64
	err    error
}

func (fs *filesystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	id := nodeID(in.NodeId)
	var attr fuse.Attr
	_, err := fs.attributes(id, &attr)
	if err == nil {
		err = fs.permitOn(&in.InHeader, id, mayRead)
	}
	if err != nil {
		return fs.status(orStale(err))
	}
	out.Fh = fs.handles.add(&dirHandle{list: func(yield func(fuse.DirEntry, error) bool) {
		dot := func(name string, ino uint64) bool {
			return yield(fuse.DirEntry{Name: name, Ino: ino, Mode: syscall.S_IFDIR}, nil)
		}
		if dot(".", attr.Ino) && dot("..", fs.parentIno(id)) {
			fs.entries(id)(yield)
		}
	}})
	return fuse.OK
}

// parentIno is for the ".." of a listing alone: the kernel follows ".." by itself.
func (fs *filesystem) parentIno(id nodeID) uint64 {
	if n, _, ok := fs.nodes.get(id); ok && n.entry != nil {
		if parent, _, ok := fs.nodes.get(n.entry.parent); ok {
			return parent.ino()
		}
		return uint64(foldersNode)
	}
	if n, err := fs.names.Get(id.ino()); err == nil && len(n.Links) == 1 {
		return uint64(id&mirrorFlag) | uint64(n.Links[0].Parent)
	}
	return uint64(rootNode)
}

var errStopped = errors.New("the listing was closed")

func (fs *filesystem) entries(id nodeID) entrySeq {
	return func(yield func(fuse.DirEntry, error) bool) {
		emit := func(name string, ino uint64, mode uint32) error {
			if !yield(fuse.DirEntry{Name: name, Ino: ino, Mode: mode}, nil) {
				return errStopped
			}
			return nil
		}
		var err error
		switch {
		case id == rootNode:
			err = fs.listKeys(emit)
		case id.inTable():
			err = fs.listStored(id, emit)
		case id != foldersNode:
			err = fs.listNames(id, emit)
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(fuse.DirEntry{}, err)
		}
	}
}

type emitter func(name string, ino uint64, mode uint32) error

func (fs *filesystem) listKeys(emit emitter) error {
	for listed, err := range fs.store.List(fs.ctx, nil, "") {
		if err == nil {
			err = emit(listed.Key.String(), keyIno(listed.Key), syscall.S_IFREG)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (fs *filesystem) listStored(id nodeID, emit emitter) error {
	folder, entries, err := fs.folderEntries(id)
	if isMissing(err) || errors.Is(err, listing.ErrNotListing) {
		// A listing that ends with ENOENT passes for an empty one.
		return syscall.EIO
	}
	for _, entry := range entries {
		if err == nil {
			err = emit(entry.Name, entryIno(folder.entry.ino, entry.Name), entryMode(entry.Kind))
		}
	}
	return err
}

func (fs *filesystem) listNames(id nodeID, emit emitter) error {
	return fs.names.Each(id.ino(), func(e names.Entry) error {
		if id.isMirror() && e.Kind == syscall.S_IFREG {
			// A file that was never closed leads to no key yet.
			if f := fs.open.find(nodeID(e.Ino)); f != nil && !f.inode.Load().HasContent() {
				return nil
			}
			e.Kind = syscall.S_IFLNK
		}
		return emit(e.Name, uint64(id&mirrorFlag)|uint64(e.Ino), e.Kind)
	})
}

func (fs *filesystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	start := time.Now()
	d, ok := fs.handles.get(in.Fh).(*dirHandle)
	if !ok {
		return fuse.EIO
	}
	return fs.finish(metrics.List, start, d.read(in.Offset, out))
}

func (d *dirHandle) read(offset uint64, out *fuse.DirEntryList) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.next == nil || offset == 0 || offset < d.start {
		d.end()
		d.next, d.stop = iter.Pull2(d.list)
	}
	for ; d.start < offset && (len(d.window) > 0 || d.pull()); d.start++ {
		d.window = d.window[1:]
	}
	added := 0
	for ; d.start == offset && (added < len(d.window) || d.pull()); added++ {
		entry := d.window[added]
		if entry.Off = offset + uint64(added) + 1; !out.AddDirEntry(entry) {
			break
		}
	}
	// What could be listed goes out before the error.
	if added > 0 {
		return nil
	}
	return d.err
}

// pull adds the list's next entry to the window, if there is one.
func (d *dirHandle) pull() bool {
	entry, err, ok := d.next()
	if err != nil {
		d.err = err
	} else if ok {
		d.window = append(d.window, entry)
	}
	return ok && err == nil
}

func (d *dirHandle) end() {
	if d.stop != nil {
		d.stop()
	}
	d.window, d.start, d.err = nil, 0, nil
}

func (d *dirHandle) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.end()
}
