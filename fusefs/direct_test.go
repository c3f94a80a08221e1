package fusefs

import (
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func TestOnlyNewKernelsBypassTheCache(t *testing.T) {
	for release, want := range map[string]bool{"5.15.0-91-generic": false, "6.1.0-18-amd64": false, "6.18.2": false, "7.0.0-rc1": true, "10.2": true, "": false} {
		if got := directIsSafe(release); got != want {
			t.Errorf("directIsSafe(%q) = %v, want %v", release, got, want)
		}
	}
}

func TestTheFirstOpenDecidesForAllThatJoinIt(t *testing.T) {
	modes := cacheModes{mayBypass: true, open: map[nodeID]cacheMode{}}
	open := func(id nodeID, flags, want uint32) {
		t.Helper()
		if got := modes.add(id, flags); got != want {
			t.Errorf("node %d, opened with %#o, got the flags %#x, want %#x", id, flags, got, want)
		}
	}
	open(20, syscall.O_WRONLY|syscall.O_APPEND, fuse.FOPEN_DIRECT_IO)
	open(20, syscall.O_RDONLY, fuse.FOPEN_DIRECT_IO)
	open(21, syscall.O_RDONLY, 0)
	open(21, syscall.O_WRONLY, 0)
	open(22, syscall.O_RDWR, 0)

	modes.remove(20)
	open(20, syscall.O_RDWR, fuse.FOPEN_DIRECT_IO)
	modes.remove(20)
	modes.remove(20)
	open(20, syscall.O_RDONLY, 0)

	modes.mayBypass = false
	open(23, syscall.O_WRONLY, 0)
}
