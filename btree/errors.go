package btree

import (
	"errors"
	"fmt"
)

var (
	// ErrCorrupt is wrapped by every report of damage: a bad checksum, a file
	// that ends early, or an impossible structure.
	ErrCorrupt = errors.New("damaged B-tree file")

	// ErrNewerFormat is wrapped by the error from [Open] when the file has a
	// valid header of a later format version.
	ErrNewerFormat = errors.New("newer B-tree format")

	errClosed   = errors.New("use of a closed B-tree file")
	errTooLarge = errors.New("too large for a B-tree file")
)

// corruptAt reports damage in the extent that r points at.
func corruptAt(r ref, what string) error {
	return fmt.Errorf("%w: %s at offset %d", ErrCorrupt, what, r.offset())
}
