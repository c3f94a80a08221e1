package namespace_test

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// A listener is a watcher that may hear at any time.
type listener chan namespace.Notice

func (l listener) Invalidate(notice namespace.Notice) { l <- notice }

func (listener) AwaitVisible() {}

func TestABatchEditorsNoticesArrive(t *testing.T) {
	h := start(t)
	heard := make(listener, 100)
	h.ns.Watch(heard)
	place := func(i int) {
		link := names.Link{Parent: names.Root, Name: fmt.Sprint(i)}
		must(t, h.ns.BatchEditor().Place(link, names.Inode{Mode: syscall.S_IFLNK, Target: "x"}, names.Replace))
	}
	for i := range 3 {
		place(i)
		rig.Eventually(t, "a notice that nobody asked for", func() bool { return len(heard) > 0 })
		if notice := <-heard; notice.ID.Ino != uint64(names.Root) {
			t.Errorf("the watcher heard of %+v", notice)
		}
	}
	place(3)
	h.ns.AwaitVisible()
	if len(heard) != 1 {
		t.Errorf("the watcher has %d notices after AwaitVisible, want 1", len(heard))
	}
}
