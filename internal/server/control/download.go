package control

import (
	"bytes"
	"context"
	"io"
	"io/fs"
	"sync"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// Open implements api.Files. The file can be read until ctx ends.
func (c *Client) Open(ctx context.Context, key api.KeyRef, from api.MachineRef) (api.Content, error) {
	return c.open(ctx, request{Op: opOpen, Key: key, Machine: from})
}

// OpenPath implements api.Names. The file can be read until ctx ends.
func (c *Client) OpenPath(ctx context.Context, path api.Name, from api.MachineRef) (api.Content, error) {
	return c.open(ctx, request{Op: opOpenPath, Name: path, Machine: from})
}

func (c *Client) open(ctx context.Context, req request) (api.Content, error) {
	w, err := c.acquire(ctx)
	if err != nil {
		return nil, err
	}
	file, err := roundTrip[opened](ctx, w, req, listener[nothing]{})
	if err == nil && (file.Info.Size < 0 || file.Inline && int64(len(file.Bytes)) != file.Info.Size) {
		err = lost(errProtocol)
	}
	if err != nil {
		w.drop()
		return nil, err
	}
	if file.Inline {
		c.release(w, nil)
		return inlineContent{bytes.NewReader(file.Bytes), file.Info}, nil
	}
	return &remoteContent{ctx: ctx, client: c, info: file.Info, wire: w}, nil
}

// inlineContent is a small file that came whole.
type inlineContent struct {
	*bytes.Reader
	info api.Opened
}

func (f inlineContent) Info() api.Opened { return f.info }
func (inlineContent) Close() error       { return nil }

// remoteContent is a file that the daemon holds open for one connection.
type remoteContent struct {
	ctx    context.Context
	client *Client
	info   api.Opened

	mu     sync.Mutex // guards wire and broken, for a whole request
	wire   *wire
	broken error // why wire is of no more use
}

func (f *remoteContent) Info() api.Opened { return f.info }

func (f *remoteContent) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, fault.Invalid.Errorf("cannot read at a negative offset")
	}
	if offset >= f.info.Size {
		return 0, io.EOF
	}
	// Writes fill p in place, since they never pass its length.
	n, err := f.read(bytes.NewBuffer(p[:0]), offset, min(int64(len(p)), f.info.Size-offset))
	if err == nil && n < int64(len(p)) {
		err = io.EOF
	}
	return int(n), err
}

// WriteTo streams all of the file in one request.
func (f *remoteContent) WriteTo(out io.Writer) (int64, error) { return f.read(out, 0, f.info.Size) }

func (f *remoteContent) read(out io.Writer, offset, length int64) (done int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.broken != nil {
		return 0, f.broken
	}
	chunk := buffers.Get(chunkSize)
	defer buffers.Put(chunk)
	var midFrame error
	data := func(size int64) error {
		if size > min(chunkSize, length-done) {
			midFrame = lost(errProtocol)
		} else if _, err := io.ReadFull(f.wire.in, chunk[:size]); err != nil {
			midFrame = lost(err)
		} else {
			var n int
			n, midFrame = out.Write(chunk[:size])
			done += int64(n)
		}
		return midFrame
	}
	_, err = roundTrip[nothing](f.ctx, f.wire, request{Op: opRead, Offset: offset, Length: length}, listener[nothing]{data: data})
	if err == nil && done < length {
		err = lost(errProtocol)
	}
	// After a failure that the daemon reported, other ranges can still be read.
	if midFrame != nil {
		f.broken = err
		f.wire.drop()
	}
	return done, err
}

// Close never fails: the daemon also closes the file of a connection that breaks.
func (f *remoteContent) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.broken != nil {
		return nil
	}
	f.broken = fs.ErrClosed
	_, err := roundTrip[nothing](f.ctx, f.wire, request{Op: opClose}, listener[nothing]{})
	f.client.release(f.wire, err)
	return nil
}
