package web

import (
	"bytes"
	"context"
	"crypto/sha1"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
)

// fakeFiles keeps files in memory, and fails where a test tells it to. Set the
// hooks before the first request.
type fakeFiles struct {
	api.Service // what a test does not set up panics

	onPut  func(context.Context) error
	onSync func(context.Context) error
	onOpen func() error
	onRead func(offset int64) error

	open, syncs atomic.Int64

	mu    sync.Mutex // guards files
	files map[digest.Key]fakeFile
}

type fakeFile struct {
	name api.Name
	data []byte
}

func (f *fakeFiles) add(name api.Name, data []byte) digest.Key {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.files == nil {
		f.files = map[digest.Key]fakeFile{}
	}
	key := digest.Key(sha1.Sum(data))
	f.files[key] = fakeFile{name, data}
	return key
}

func (f *fakeFiles) count() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.files)
}

func (f *fakeFiles) find(ref api.KeyRef) (digest.Key, fakeFile, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(ref) < 6 {
		return digest.Key{}, fakeFile{}, fault.Invalid.Errorf("%q is no key", ref)
	}
	for key, file := range f.files {
		if strings.HasPrefix(key.String(), strings.ToLower(string(ref))) {
			return key, file, nil
		}
	}
	return digest.Key{}, fakeFile{}, fault.NotFound.Errorf("no file has the key %s", ref)
}

func (f *fakeFiles) Put(ctx context.Context, req api.PutRequest, body io.Reader) (api.Stored, error) {
	if f.onPut != nil {
		if err := f.onPut(ctx); err != nil {
			return api.Stored{}, err
		}
	}
	data, err := io.ReadAll(body)
	if err != nil {
		return api.Stored{}, err
	}
	return api.Stored{Key: f.add(req.Name, data), Name: req.Name, Size: int64(len(data)), ID: "1", Path: []api.ID{"1"}, New: true}, nil
}

func (f *fakeFiles) Sync(ctx context.Context) error {
	f.syncs.Add(1)
	if f.onSync != nil {
		return f.onSync(ctx)
	}
	return nil
}

func (f *fakeFiles) Stat(_ context.Context, ref api.KeyRef) (api.Stat, error) {
	key, file, err := f.find(ref)
	return api.Stat{Key: key, Size: int64(len(file.data)), Names: []api.Name{file.name}, Copies: []api.ID{"1"}}, err
}

func (f *fakeFiles) Open(_ context.Context, ref api.KeyRef, _ api.MachineRef) (api.Content, error) {
	key, file, err := f.find(ref)
	if err == nil && f.onOpen != nil {
		err = f.onOpen()
	}
	if err != nil {
		return nil, err
	}
	f.open.Add(1)
	return &fakeContent{f, key, file}, nil
}

var storedAt = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

type fakeContent struct {
	files *fakeFiles
	key   digest.Key
	fakeFile
}

func (c *fakeContent) Info() api.Opened {
	return api.Opened{File: api.File{Key: c.key, Size: int64(len(c.data)), Stored: storedAt}, Name: c.name}
}

func (c *fakeContent) ReadAt(p []byte, offset int64) (int, error) {
	if c.files.onRead != nil {
		if err := c.files.onRead(offset); err != nil {
			return 0, err
		}
	}
	return bytes.NewReader(c.data).ReadAt(p, offset)
}

func (c *fakeContent) Close() error {
	c.files.open.Add(-1)
	return nil
}
