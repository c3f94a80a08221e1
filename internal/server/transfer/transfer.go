// Package transfer moves whole folders between a local disk and the ring.
//
// A stored folder is a tree of listings, which anyone may have written. Nothing
// here trusts one: a restore writes only inside its target, and follows no link.
package transfer

import (
	"fmt"
	"os"
	"sync"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// workers is how many files are in flight at once: enough to hide the round
// trips to other hosts.
const workers = 16

var errTooDeep = fault.TooLarge.Errorf("the folder nests past the limit of %d levels", listing.MaxDepth)

// atPath names the file that err is about, once.
func atPath(path string, err error) error { return fmt.Errorf("%s: %w", path, fault.WithoutPath(err)) }

// A meter adds up the progress of several workers.
type meter struct {
	mu     sync.Mutex     // guards step, and keeps reports in order
	report api.OnProgress // may be nil
	step   api.Progress
}

func (m *meter) add(n int64) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.step.Done += n
	m.report(m.step)
}

// within runs do in the folder that open gives for a name. Going by descriptor, one
// level at a time, is what reaches past PATH_MAX. shown is the folder's path in an error.
func within(open func(string) (*os.Root, error), name, shown string, do func(*os.Root) error) error {
	root, err := open(name)
	if err != nil {
		return atPath(shown, err)
	}
	defer func() { _ = root.Close() }()
	return do(root)
}
