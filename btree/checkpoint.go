package btree

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// Checkpoint makes all trees durable in one step, together with state, which
// [File.State] gives back.
//
// If it fails, the device holds the previous checkpoint or this one, and the
// trees stay usable. After a failed write it may be tried again. After a failed
// sync it always fails, because the device may have dropped writes that it will
// not mention again.
func (f *File) Checkpoint(state []byte) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.canCommit(); err != nil {
		return err
	}
	return f.checkpoint(state)
}

func (f *File) canCommit() error {
	if f.closed {
		return errClosed
	}
	return f.syncErr
}

func (f *File) checkpoint(state []byte) error {
	f.committing = true
	defer func() { f.committing = false }()
	if err := f.writeDirty(); err != nil {
		return err
	}
	next, err := f.writeCatalog(state)
	if err != nil {
		return err
	}
	// Sync first: a header must not reach the disk before what it points at.
	if err := f.sync(); err != nil {
		return err
	}
	// Until both copies are durable, a crash may leave either checkpoint.
	f.space.hold(next)
	if err := f.writeHeader(0, next); err != nil {
		return err
	}
	f.header = next
	f.changed = false
	// With the second copy the same, damage to one loses nothing.
	if err := f.writeHeader(1, next); err != nil {
		return err
	}
	f.space.holdOnly(next)
	return nil
}

// writeCatalog stores the state and the catalog, and returns the header that
// would commit them. Their pages are released at once, since only nodes count
// as live; space.hold protects them afterwards.
func (f *File) writeCatalog(state []byte) (next header, err error) {
	catalog := encodeCatalog(f.roots, f.space.live)
	next = header{order: f.order, generation: f.header.generation + 1}
	next.state, err = f.writeExtent(slices.Clip(state))
	if err != nil {
		return header{}, err
	}
	defer f.space.release(next.state)
	next.catalog, err = f.writeExtent(catalog)
	if err != nil {
		return header{}, err
	}
	f.space.release(next.catalog)
	return next, nil
}

// mendHeaders makes both copies of the header name the last checkpoint. It
// comes before any other write, so that no copy leads to reused pages.
func (f *File) mendHeaders() error {
	switch {
	case f.blank:
		return f.format()
	case f.stale == noCopy:
		return nil
	}
	// The process that wrote the good copy may have died before syncing it.
	if err := f.sync(); err != nil {
		return err
	}
	return f.writeHeader(f.stale, f.header)
}

// format writes the headers of an empty file, so that a process that dies
// before its first checkpoint leaves one.
func (f *File) format() error {
	b := make([]byte, headerCopies*sectorSize)
	for sector := range slices.Chunk(b, sectorSize) {
		copy(sector, f.header.encode())
	}
	if err := writeFull(f.dev, b, 0); err != nil {
		// Part of a header would look like damage.
		return errors.Join(err, f.dev.Truncate(0))
	}
	f.blank = false
	return nil
}

// writeHeader makes one copy durable. If it fails, that copy is stale.
func (f *File) writeHeader(which int, h header) error {
	f.stale = which
	if err := writeFull(f.dev, h.encode(), int64(which)*sectorSize); err != nil {
		return err
	}
	if err := f.sync(); err != nil {
		return err
	}
	f.stale = noCopy
	return nil
}

// sync never retries a failure into a success.
func (f *File) sync() error {
	if f.syncErr == nil {
		if err := f.syncDevice(); err != nil {
			// Do not wrap the cause: ENOSPC would suggest that making room helps.
			f.syncErr = fmt.Errorf("sync B-tree: %s", err.Error())
		}
	}
	return f.syncErr
}

// syncDevice lets readers in while a checkpoint waits for the disk.
func (f *File) syncDevice() error {
	if f.committing {
		f.mu.Unlock()
		defer f.mu.Lock()
	}
	return f.dev.Sync()
}

const (
	maxTrees = 256
	rootSize = refSize + 8
)

// A root is the way into one tree. An empty tree has the zero root.
type root struct {
	link
	keys int64
}

// encodeCatalog describes a checkpoint's trees, whose nodes must all have been
// written, and the pages that those nodes occupy.
func encodeCatalog(roots []root, live bitmap) []byte {
	words := live.Words()[:(live.end()+63)/64]
	b := make([]byte, 0, 2+rootSize*len(roots)+8*len(words)+pageSize)
	b = binary.LittleEndian.AppendUint16(b, uint16(len(roots)))
	for _, r := range roots {
		b = appendRef(b, r.ref)
		b = binary.LittleEndian.AppendUint64(b, uint64(r.keys))
	}
	for _, w := range words {
		b = binary.LittleEndian.AppendUint64(b, w)
	}
	return b
}

func decodeCatalog(b []byte) (roots []root, live bitmap, ok bool) {
	if len(b) < 2 {
		return nil, bitmap{}, false
	}
	trees := int(binary.LittleEndian.Uint16(b))
	b = b[2:]
	if trees > maxTrees || len(b) < trees*rootSize || len(b)%8 != 0 {
		return nil, bitmap{}, false
	}
	for field := range slices.Chunk(b[:trees*rootSize], rootSize) {
		r := root{link{ref: decodeRef(field)}, int64(binary.LittleEndian.Uint64(field[refSize:]))}
		if !r.ref.plausible() || r.keys < 0 || r.empty() != (r.keys == 0) {
			return nil, bitmap{}, false
		}
		roots = append(roots, r)
	}
	words := make([]uint64, len(b[trees*rootSize:])/8)
	_, err := binary.Decode(b[trees*rootSize:], binary.LittleEndian, words)
	return roots, bitmap{*bitset.From(words)}, err == nil
}
