package fusefs

import (
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// firstDirectKernel is the first major version of Linux that drops cached pages
// after a direct write. Before it, a mapping or a splice can keep stale ones.
const firstDirectKernel = 7

// directIsSafe reports whether a kernel of this release keeps readers right beside a direct writer.
func directIsSafe(release string) bool {
	digits, _, _ := strings.Cut(release, ".")
	major, err := strconv.Atoi(digits)
	return err == nil && major >= firstDirectKernel
}

func kernelRelease() string {
	var name unix.Utsname
	// It fails only for a bad address.
	_ = unix.Uname(&name)
	return unix.ByteSliceToString(name.Release[:])
}

// A cacheModes decides which open names bypass the kernel's page cache.
//
// A writer that cannot read gains nothing from the cache, and pays for it with
// a copy of each byte and a request for each file. A cached reader beside such
// a writer could see stale pages, so a file's first open decides for all that join it.
type cacheModes struct {
	mayBypass bool

	mu   sync.Mutex // guards open
	open map[nodeID]cacheMode
}

type cacheMode struct {
	handles int
	direct  bool
}

// add counts a handle that was opened with these flags, and returns the flags for the answer.
func (c *cacheModes) add(id nodeID, flags uint32) uint32 {
	c.mu.Lock()
	defer c.mu.Unlock()
	mode := c.open[id]
	if mode.handles == 0 {
		mode.direct = c.mayBypass && flags&syscall.O_ACCMODE == syscall.O_WRONLY
	}
	mode.handles++
	c.open[id] = mode
	if mode.direct {
		return fuse.FOPEN_DIRECT_IO
	}
	return 0
}

// remove undoes add.
func (c *cacheModes) remove(id nodeID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	mode := c.open[id]
	mode.handles--
	c.open[id] = mode
	if mode.handles <= 0 {
		delete(c.open, id)
	}
}
