package btree

import (
	"errors"
	"fmt"
	"io"
)

// A Device stores a [File]. An [*os.File] is one.
//
// It must be safe for concurrent use. Until its File is closed, it may be
// written at any time, by a change to any file that shares the [Cache].
type Device interface {
	io.ReaderAt
	io.WriterAt
	// Sync makes all earlier writes durable.
	Sync() error
	// Truncate cuts the device to size bytes.
	Truncate(size int64) error
}

// readFull fills buf. A device that ends early is damaged.
func readFull(dev Device, buf []byte, offset int64) error {
	n, err := dev.ReadAt(buf, offset)
	switch {
	case n == len(buf):
		return nil
	case err == nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%w: it ends before offset %d", ErrCorrupt, offset+int64(len(buf)))
	}
	return fmt.Errorf("read B-tree at offset %d: %w", offset, err)
}

func writeFull(dev Device, buf []byte, offset int64) error {
	n, err := dev.WriteAt(buf, offset)
	if err == nil && n < len(buf) {
		err = io.ErrShortWrite
	}
	if err != nil {
		return fmt.Errorf("write B-tree at offset %d: %w", offset, err)
	}
	return nil
}

// hasByte reports whether the device extends beyond offset.
func hasByte(dev Device, offset int64) (bool, error) {
	err := readFull(dev, make([]byte, 1), offset)
	if errors.Is(err, ErrCorrupt) {
		return false, nil
	}
	return err == nil, err
}
