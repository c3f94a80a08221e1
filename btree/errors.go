package btree

import (
	"errors"
	"fmt"
)

var (
	// ErrCorrupt is wrapped by every report of damage: a bad checksum, a file
	// that ends early, or an impossible structure.
	ErrCorrupt = errors.New("B-tree file is damaged")

	// ErrNewerFormat is wrapped by the error from [Open] when the file has a
	// valid header of a later format version.
	ErrNewerFormat = errors.New("B-tree file has a newer format")

	errClosed   = errors.New("B-tree file is closed")
	errTooLarge = errors.New("too large for a B-tree file")
)

// corruptAt reports damage in the extent that r points at.
func corruptAt(r ref, what string) error {
	return fmt.Errorf("%w: %s at offset %d", ErrCorrupt, what, r.offset())
}
