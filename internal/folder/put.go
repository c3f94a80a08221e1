package folder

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
	"github.com/ipfsring/ipfsring/internal/listing"
)

// A large file keeps the daemon's cores busy by itself and needs buffers
// there, so it takes the place of several small ones.
const (
	largeSize   = 4 << 20
	largeWeight = workers / 2
)

// PutOptions adjusts Put. Every field may be zero.
type PutOptions struct {
	From api.MachineRef
	// Skipped hears of each socket, pipe and device, which a listing cannot hold.
	Skipped  func(path string)
	Progress api.OnProgress
}

// Put stores the folder dir with all that it holds; symlinks are stored as
// links. It returns a result for each file and then the folder's own, each named
// by its path from dir as given. They are on disk only after svc.Sync.
func Put(ctx context.Context, svc api.Files, dir string, opts PutOptions) ([]api.Stored, error) {
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, atPath(dir, err)
	}
	defer func() { _ = root.Close() }()

	p := &putter{
		scan: scan{dir: dir, skipped: opts.Skipped},
		svc:  svc, from: opts.From, name: strings.TrimPrefix(filepath.Base(absolute), "/"),
		room: semaphore.NewWeighted(workers),
	}
	if p.skipped == nil {
		p.skipped = func(string) {}
	}
	top := &node{Entry: listing.Entry{Kind: listing.Folder}}
	if err := p.read(root, top, 0); err != nil {
		return nil, err
	}
	p.meter = meter{report: opts.Progress, step: api.Progress{Stage: "storing files", Total: int64(len(p.files))}}

	group, groupCtx := errgroup.WithContext(ctx)
	group.Go(func() error { return p.putFiles(groupCtx, group, root, top) })
	if err := group.Wait(); err != nil {
		return nil, err
	}
	// Deepest first: a listing holds the keys of the listings beneath it.
	for _, level := range slices.Backward(p.levels) {
		if err := p.putListings(ctx, level); err != nil {
			return nil, err
		}
	}
	results := make([]api.Stored, 0, len(p.files)+1)
	for _, n := range append(p.files, top) {
		n.stored.Name = api.Name(n.path(dir))
		results = append(results, n.stored)
	}
	return results, nil
}

type putter struct {
	scan
	svc   api.Files
	from  api.MachineRef
	name  string // of the top folder
	room  *semaphore.Weighted
	meter meter
}

// putFiles starts a put in group for each file under folder.
func (p *putter) putFiles(ctx context.Context, group *errgroup.Group, root *os.Root, folder *node) error {
	for _, child := range folder.children {
		var err error
		switch child.Kind {
		case listing.Folder:
			err = p.within(root, child, func(sub *os.Root) error { return p.putFiles(ctx, group, sub, child) })
		case listing.File, listing.Executable:
			err = p.startFile(ctx, group, root, child)
		case listing.Symlink:
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *putter) startFile(ctx context.Context, group *errgroup.Group, root *os.Root, n *node) error {
	// Without O_NONBLOCK, a file that has just become a pipe would hang the open.
	file, err := root.OpenFile(n.Name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return p.failed(n, err)
	}
	weight, err := inspect(file, n)
	if err == nil {
		err = p.room.Acquire(ctx, weight)
	}
	if err != nil {
		_ = file.Close()
		return p.failed(n, err)
	}
	group.Go(func() error {
		defer p.room.Release(weight)
		defer func() { _ = file.Close() }()
		stored, err := p.svc.Put(ctx, api.PutRequest{Name: api.Name(n.path(p.name)), From: p.from}, file)
		if err != nil {
			return p.failed(n, err)
		}
		n.record(stored)
		p.meter.add(1)
		return nil
	})
	return nil
}

// inspect notes whether file is executable, and returns its weight.
func inspect(file *os.File, n *node) (int64, error) {
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() {
		return 0, errors.New("it is no longer a file; store the folder again once it is at rest")
	}
	if info.Mode()&syscall.S_IXUSR != 0 {
		n.Kind = listing.Executable
	}
	if info.Size() >= largeSize {
		return largeWeight, nil
	}
	return 1, nil
}

func (n *node) record(stored api.Stored) { n.stored, n.Key, n.Size = stored, stored.Key, stored.Size }

func (p *putter) putListings(ctx context.Context, folders []*node) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, folder := range folders {
		group.Go(func() error {
			if err := p.putListing(ctx, folder); err != nil {
				return p.failed(folder, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (p *putter) putListing(ctx context.Context, folder *node) error {
	entries := make([]listing.Entry, len(folder.children))
	for i, child := range folder.children {
		entries[i] = child.Entry
	}
	encoded, err := listing.Encode(entries)
	if err != nil {
		return err
	}
	req := api.PutRequest{From: p.from}
	if folder.parent == nil {
		req.Name = api.Name(p.name)
	}
	stored, err := p.svc.Put(ctx, req, bytes.NewReader(encoded))
	folder.record(stored)
	return err
}
