package transfer

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// A large file keeps the daemon's cores busy by itself and needs buffers
// there, so it takes the place of several small ones.
const (
	largeSize   = 4 << 20
	largeWeight = workers / 2
)

// maxBatch is how many small files share a round trip.
const maxBatch = 16

// A Sink stores files.
type Sink interface {
	// PutAll stores files in order. If one fails, it returns the results of those before it.
	PutAll(ctx context.Context, uploads []api.Upload) ([]api.Stored, error)
}

// PutOptions adjusts Put. Every field may be zero.
type PutOptions struct {
	From api.MachineRef
	// Own are the daemon's directories, which are left out.
	Own api.OwnDirs
	// Skipped hears of each of those, and of all else that is left out.
	Skipped  func(path, reason string)
	Progress api.OnProgress
}

// A Result is something local that has been stored.
type Result struct {
	// Source is its path, which starts as it was given.
	Source string
	api.Stored
}

// Put stores the folder dir with all that it holds; symlinks are stored as
// links. It returns a result for each file and then the folder's own. They are on
// disk only after a sync.
func Put(ctx context.Context, sink Sink, dir string, opts PutOptions) ([]Result, error) {
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, atPath(dir, err)
	}
	defer func() { _ = root.Close() }()

	p := newPutter(sink, dir, opts)
	p.name = strings.TrimPrefix(filepath.Base(absolute), "/")
	p.describe = func(n *node) (api.Upload, bool) {
		return api.Upload{PutRequest: api.PutRequest{Name: api.Name(n.path(p.name)), From: p.From}}, true
	}
	top := &node{Entry: listing.Entry{Kind: listing.Folder}}
	if err := p.scanTree(root, top); err != nil {
		return nil, err
	}
	if err := p.putAllFiles(ctx, root, top); err != nil {
		return nil, err
	}
	// Deepest first: a listing holds the keys of the listings beneath it.
	for _, level := range slices.Backward(p.levels) {
		if err := p.putListings(ctx, level); err != nil {
			return nil, err
		}
	}
	return p.results(top), nil
}

type putter struct {
	scan
	sink  Sink
	name  string // of the top folder
	room  *semaphore.Weighted
	meter meter
	// open has the small files that wait for their batch to fill.
	open batch
	// describe returns the upload for a file that is open, without its body, or false to leave the file out.
	describe func(*node) (api.Upload, bool)
}

func newPutter(sink Sink, dir string, opts PutOptions) *putter {
	if opts.Skipped == nil {
		opts.Skipped = func(string, string) {}
	}
	return &putter{scan: scan{PutOptions: opts, dir: dir}, sink: sink, room: semaphore.NewWeighted(workers)}
}

func (p *putter) results(top *node) []Result {
	return lists.Map(append(p.files, top), func(n *node) Result { return Result{n.path(p.dir), n.stored} })
}

func (p *putter) scanTree(root *os.Root, top *node) error {
	if err := p.avoid(root); err != nil {
		return err
	}
	err := p.read(root, top, 0)
	p.meter = meter{report: p.Progress, step: api.Progress{Stage: "storing files", Total: int64(len(p.files))}}
	return err
}

func (p *putter) putAllFiles(ctx context.Context, root *os.Root, top *node) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		if err := p.putFiles(ctx, group, root, top); err != nil {
			p.open.close()
			return err
		}
		return p.start(ctx, group, p.open, 1)
	})
	return group.Wait()
}

// A batch is files on their way to the sink, and their nodes.
type batch struct {
	nodes   []*node
	uploads []api.Upload
	files   []*os.File
}

func (b batch) with(n *node, upload api.Upload, file *os.File) batch {
	upload.Body = file
	return batch{append(b.nodes, n), append(b.uploads, upload), append(b.files, file)}
}

func (b batch) close() {
	for _, file := range b.files {
		_ = file.Close()
	}
}

// putFiles starts a put in group for each file under folder.
func (p *putter) putFiles(ctx context.Context, group *errgroup.Group, root *os.Root, folder *node) error {
	for _, child := range folder.children {
		if child.isSpecial() {
			continue
		}
		var err error
		switch child.Kind {
		case listing.Folder:
			err = within(root.OpenRoot, child.Name, child.path(p.dir), func(sub *os.Root) error { return p.putFiles(ctx, group, sub, child) })
		case listing.File, listing.Executable:
			err = p.addFile(ctx, group, root, child)
		case listing.Symlink:
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *putter) addFile(ctx context.Context, group *errgroup.Group, root *os.Root, n *node) error {
	// Without O_NONBLOCK, a file that has just become a pipe would hang the open.
	file, err := root.OpenFile(n.Name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return p.failed(n, err)
	}
	if err := p.inspect(file, n); err != nil {
		_ = file.Close()
		return err
	}
	upload, wanted := p.describe(n)
	if !wanted {
		p.meter.add(1)
		return file.Close()
	}
	if n.stat.Size >= largeSize {
		return p.start(ctx, group, batch{}.with(n, upload, file), largeWeight)
	}
	// A small tree has small batches, so that it still keeps all the workers busy.
	p.open = p.open.with(n, upload, file)
	if len(p.open.nodes) < min(len(p.files)/workers, maxBatch) {
		return nil
	}
	full := p.open
	p.open = batch{}
	return p.start(ctx, group, full, 1)
}

// start stores a batch in group once there is room, and closes its files.
func (p *putter) start(ctx context.Context, group *errgroup.Group, b batch, weight int64) error {
	if err := p.room.Acquire(ctx, weight); err != nil {
		b.close()
		return err
	}
	group.Go(func() error {
		defer p.room.Release(weight)
		defer b.close()
		defer p.meter.add(int64(len(b.nodes)))
		return p.store(ctx, b.nodes, b.uploads)
	})
	return nil
}

// store fills in the nodes from their uploads.
func (p *putter) store(ctx context.Context, nodes []*node, uploads []api.Upload) error {
	results, err := p.sink.PutAll(ctx, uploads)
	for i, stored := range results {
		nodes[i].stored = stored
		nodes[i].Key = stored.Key
		nodes[i].Size = stored.Size
	}
	if err != nil && len(results) < len(nodes) {
		return p.failed(nodes[len(results)], err)
	}
	return err
}

// inspect notes the attributes of a file that is open.
func (p *putter) inspect(file *os.File, n *node) error {
	info, err := file.Stat()
	if err != nil {
		return p.failed(n, err)
	}
	if !info.Mode().IsRegular() {
		return p.failed(n, errors.New("it is no longer a file; store the folder again once it is at rest"))
	}
	n.stat = statOf(info)
	if info.Mode()&syscall.S_IXUSR != 0 {
		n.Kind = listing.Executable
	}
	if p.keepAttributes {
		return p.readXattrs(n, xattrsOf(file))
	}
	return nil
}

func (p *putter) putListings(ctx context.Context, folders []*node) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, folder := range folders {
		group.Go(func() error { return p.putListing(ctx, folder) })
	}
	return group.Wait()
}

func (p *putter) putListing(ctx context.Context, folder *node) error {
	entries := lists.Map(folder.children, func(child *node) listing.Entry { return child.Entry })
	encoded, err := listing.Encode(entries)
	if err != nil {
		return p.failed(folder, err)
	}
	upload := api.Upload{PutRequest: api.PutRequest{From: p.From}, Body: bytes.NewReader(encoded)}
	if folder.parent == nil {
		upload.Name = api.Name(p.name)
	}
	return p.store(ctx, []*node{folder}, []api.Upload{upload})
}
