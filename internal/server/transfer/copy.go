package transfer

import (
	"context"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// A Copier gives local files names in one folder of the ring, as cp -a would.
// Hard links are kept among all that it copies. It is not safe for concurrent use.
type Copier struct {
	// Folder is the path in the ring.
	Folder api.Name

	sink Sink
	opts PutOptions
	user user
	// firstNames has the name that each file with several links got first.
	firstNames map[api.Inode]api.Name
}

// NewCopier returns a copier into the folder at a path, which is made if it is missing.
func NewCopier(sink Sink, folder api.Name, opts PutOptions) *Copier {
	return &Copier{Folder: folder, sink: sink, opts: opts, user: thisUser(), firstNames: map[api.Inode]api.Name{}}
}

// Copy copies a name of any kind, and a folder with all that it holds. Of a path
// that ends with a dot, it copies the contents. It returns a result for each file
// in a folder, and last the path's own. They are on disk only after a sync.
func (c *Copier) Copy(ctx context.Context, path string) (_ []Result, err error) {
	info, err := os.Lstat(path)
	if err != nil {
		return nil, atPath(path, err)
	}
	p := newPutter(c.sink, path, c.opts)
	p.keepAttributes = true
	if name := filepath.Base(path); name != "." && name != ".." && name != "/" {
		p.name = name
	}
	// A name that may not have been made is nothing to link to.
	defer func() {
		if err != nil {
			clear(c.firstNames)
		}
	}()
	top := &node{stat: statOf(info)}
	if err := p.readXattrs(top, xattrsAt(path)); err != nil {
		return nil, err
	}
	if info.IsDir() {
		err = within(os.OpenRoot, path, path, func(root *os.Root) error { return c.copyFolder(ctx, p, root, top) })
	} else {
		err = c.copyOne(ctx, p, top, info.Mode())
	}
	if err != nil {
		return nil, err
	}
	return p.results(top), nil
}

func (c *Copier) copyOne(ctx context.Context, p *putter, n *node, mode fs.FileMode) (err error) {
	var body io.Reader
	switch mode.Type() {
	case fs.ModeSymlink:
		n.Kind = listing.Symlink
		n.Target, err = os.Readlink(p.dir)
	case 0:
		var file *os.File
		file, err = os.Open(p.dir)
		defer func() { _ = file.Close() }()
		body = file
	}
	if err != nil {
		return p.failed(n, err)
	}
	req := c.request(p, n)
	if req.LinkTo != "" {
		body = nil
	}
	return p.store(ctx, []*node{n}, []api.Upload{{To: req, Body: body}})
}

func (c *Copier) copyFolder(ctx context.Context, p *putter, root *os.Root, top *node) error {
	top.Kind = listing.Folder
	if err := p.scanTree(root, top); err != nil {
		return err
	}
	// A folder gets its mode before its files, so that a private one never shows them.
	for _, level := range p.levels {
		withoutTimes := func(req *api.PutToRequest) { req.Attributes = api.Attributes{Access: req.Access, Xattrs: req.Xattrs} }
		if err := c.putNames(ctx, p, level, withoutTimes); err != nil {
			return err
		}
	}
	var links []*node
	p.describe = func(n *node) (api.Upload, bool) {
		req := c.request(p, n)
		if req.LinkTo != "" {
			links = append(links, n)
		}
		return api.Upload{To: req}, req.LinkTo == ""
	}
	if err := p.putAllFiles(ctx, root, top); err != nil {
		return err
	}
	var bodiless []*node
	for _, n := range p.bodiless {
		if _, isFirst := p.describe(n); isFirst {
			bodiless = append(bodiless, n)
		}
	}
	// A link needs its first name.
	for _, nodes := range [][]*node{bodiless, links} {
		if err := c.putNames(ctx, p, nodes, func(*api.PutToRequest) {}); err != nil {
			return err
		}
	}
	// The folders' times come last, since each new entry changes them.
	onlyTimes := func(req *api.PutToRequest) {
		req.Attributes = api.Attributes{Modified: req.Modified, Accessed: req.Accessed}
	}
	return c.putNames(ctx, p, slices.Concat(p.levels...), onlyTimes)
}

// request describes the name that a node is to get.
func (c *Copier) request(p *putter, n *node) *api.PutToRequest {
	req := &api.PutToRequest{Folder: c.Folder, Name: api.Name(n.path(p.name)), Attributes: c.attributes(n), From: p.From}
	if n.Kind == listing.Folder {
		req.Kind = api.KindFolder
		return req
	}
	if n.Kind == listing.Symlink {
		req.Kind = api.KindSymlink
		req.Target = api.Name(n.Target)
	} else if n.isSpecial() {
		req.Kind = api.KindOther
		req.Special = n.stat.Mode & syscall.S_IFMT
		req.Device = n.stat.Rdev
	}
	if n.stat.Nlink > 1 {
		inode := inodeOf(n.stat)
		if first, ok := c.firstNames[inode]; ok && first != req.Name {
			req.LinkTo = first
		} else {
			c.firstNames[inode] = req.Name
		}
	}
	return req
}

func (c *Copier) attributes(n *node) api.Attributes {
	stat := n.stat
	access := c.user.mayKeep(api.Access{Mode: stat.Mode &^ syscall.S_IFMT, UID: stat.Uid, GID: stat.Gid})
	return api.Attributes{
		Access: &access, Xattrs: c.user.mayKeepXattrs(n.xattrs),
		Modified: time.Unix(stat.Mtim.Unix()), Accessed: time.Unix(stat.Atim.Unix()),
	}
}

// putNames makes names that have no bodies, in any order. adjust may change each request.
func (c *Copier) putNames(ctx context.Context, p *putter, nodes []*node, adjust func(*api.PutToRequest)) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for batch := range slices.Chunk(nodes, maxBatch) {
		uploads := make([]api.Upload, len(batch))
		for i, n := range batch {
			uploads[i].To = c.request(p, n)
			adjust(uploads[i].To)
		}
		group.Go(func() error { return p.store(ctx, batch, uploads) })
	}
	return group.Wait()
}
