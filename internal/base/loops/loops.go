// Package loops has the steps that background loops and parallel work share.
package loops

import (
	"context"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// Wake wakes the loop that waits on c, now or when it next looks. c has room for one.
func Wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Pause waits for d, and reports whether ctx is still live.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Every calls do in the background after each pause of d. stop, which may be
// called again, returns when do has been called for the last time.
func Every(d time.Duration, do func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var loop sync.WaitGroup
	loop.Go(func() {
		for Pause(ctx, d) {
			do()
		}
	})
	return func() {
		cancel()
		loop.Wait()
	}
}

// Each calls do for all the items, some at a time, and returns the first error.
func Each[T any](items []T, do func(T) error) error {
	const atOnce = 32
	if len(items) == 1 {
		return do(items[0])
	}
	var work errgroup.Group
	work.SetLimit(atOnce)
	for _, item := range items {
		work.Go(func() error { return do(item) })
	}
	return work.Wait()
}

// GrowStack gives a new goroutine room for a call to another host. Growing costs
// little while a stack is empty, and as much as the call itself once it is deep.
//
//go:noinline
func GrowStack() {
	var room [12 << 10]byte
	runtime.KeepAlive(&room)
}

// pollEvery is how often Until looks again.
const pollEvery = 20 * time.Millisecond

// Until returns a context that also ends once done reports true. It first asks
// after a delay, so work that is over by then costs only a timer.
func Until(parent context.Context, delay time.Duration, done func() bool) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(parent)
	timer := time.AfterFunc(delay, func() {
		defer cancel()
		for ctx.Err() == nil && !done() {
			Pause(ctx, pollEvery)
		}
	})
	return ctx, func() {
		timer.Stop()
		cancel()
	}
}
