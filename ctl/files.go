package ctl

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// File describes a stored file.
type File struct {
	// Key is the SHA-1 of its bytes, in lower-case hex.
	Key  string
	Size int64
	// ID is its position on the ring.
	ID string
}

// Stat is what is known of a file beyond its key.
type Stat struct {
	File
	// Names are its names on the daemon's host.
	Names []string
	// Fragments is 0 for a file that is stored whole.
	Fragments int64
	// Copies lists the IDs of the machines that hold it.
	Copies []string
}

// Put stores the bytes of r, and returns once they are on disk. Nothing is
// stored if reading r fails. The name is remembered for searches; it may be empty.
func (c *Client) Put(ctx context.Context, name string, r io.Reader) (File, error) {
	stored, err := c.daemon.Put(ctx, api.PutRequest{Name: api.Name(name)}, r)
	return c.synced(ctx, stored, err)
}

// synced returns the result of a put once it is on disk.
func (c *Client) synced(ctx context.Context, stored api.Stored, err error) (File, error) {
	if err == nil {
		err = c.daemon.Sync(ctx)
	}
	if err != nil {
		return File{}, public(err)
	}
	return File{stored.Key.String(), stored.Size, string(stored.ID)}, nil
}

// Remove moves a file and its names to the trash, and returns once that is on disk.
func (c *Client) Remove(ctx context.Context, key string) error {
	if _, err := c.daemon.Remove(ctx, api.KeyRef(key), ""); err != nil {
		return public(err)
	}
	return public(c.daemon.Sync(ctx))
}

// RemoveAll is Remove that also takes, of a stored folder, all in it that no
// other stored folder, name or tag leads to.
func (c *Client) RemoveAll(ctx context.Context, key string) error {
	req := api.RemoveRequest{Key: api.KeyRef(key), Recursive: true}
	if _, err := c.daemon.RemoveAll(ctx, req, func(api.Removed) error { return nil }); err != nil {
		return public(err)
	}
	return public(c.daemon.Sync(ctx))
}

// Stat describes a file.
func (c *Client) Stat(ctx context.Context, key string) (Stat, error) {
	stat, err := c.daemon.Stat(ctx, api.KeyRef(key))
	if err != nil {
		return Stat{}, public(err)
	}
	return Stat{File{stat.Key.String(), stat.Size, string(stat.ID)}, lists.As[string](stat.Names), stat.Fragments, lists.As[string](stat.Copies)}, nil
}

var errEnough = errors.New("the caller has had enough")

// List yields every file of the ring, as the daemon finds them. An error ends the sequence.
func (c *Client) List(ctx context.Context) iter.Seq2[File, error] {
	return sequence(fileOf, func(row func(api.File) error) error { return c.daemon.List(ctx, api.ListRequest{}, row) })
}

// sequence yields the rows of a request, converted, and then any error.
func sequence[Row, T any](convert func(Row) T, request func(row func(Row) error) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		wanted := true
		err := request(func(row Row) error {
			wanted = yield(convert(row), nil)
			if !wanted {
				return errEnough
			}
			return nil
		})
		if err != nil && wanted {
			var none T
			yield(none, public(err))
		}
	}
}

func fileOf(file api.File) File { return File{file.Key.String(), file.Size, string(file.ID)} }

// Get writes a file's bytes to w. Every byte has been verified, but after an
// error w may have only the first of them.
func (c *Client) Get(ctx context.Context, key string, w io.Writer) (File, error) {
	r, err := c.Open(ctx, key)
	if err != nil {
		return File{}, err
	}
	defer func() { _ = r.Close() }()
	if _, err := api.Copy(w, r.content); err != nil {
		return File{}, public(err)
	}
	return r.File(), nil
}

// A Reader reads any part of one file, even after the file is removed. For Read
// and Seek, wrap it in an io.SectionReader; to read it all, Get is faster.
type Reader struct {
	content api.Content
}

// Open opens a file, to be read until ctx ends. The caller closes it.
func (c *Client) Open(ctx context.Context, key string) (*Reader, error) {
	content, err := c.daemon.Open(ctx, api.KeyRef(key), "")
	if err != nil {
		return nil, public(err)
	}
	return &Reader{content}, nil
}

// File describes the file, with its whole key.
func (r *Reader) File() File { return fileOf(r.content.Info().File) }

// ReadAt implements io.ReaderAt. Every byte has been verified.
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.content.ReadAt(p, offset)
	return n, public(err)
}

// Close lets the daemon release the file.
func (r *Reader) Close() error { return public(r.content.Close()) }
