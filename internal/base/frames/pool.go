package frames

import (
	"runtime"
	"sync"
)

// A pool lends a bounded number of encoders or decoders. It lends the one that came
// back last, whose tables may still be in the processor's cache. zstd's own pools take turns.
type pool[T any] struct {
	create func() T
	// lent has an element for each that is in use.
	lent chan struct{}

	mu   sync.Mutex // guards idle
	idle []T
}

func newPool[T any](create func() T) *pool[T] {
	return &pool[T]{create: create, lent: make(chan struct{}, min(2*runtime.NumCPU(), 8))}
}

// get waits until one is free, which the caller must put back.
func (p *pool[T]) get() T {
	p.lent <- struct{}{}
	p.mu.Lock()
	defer p.mu.Unlock()
	last := len(p.idle) - 1
	if last < 0 {
		return p.create()
	}
	coder := p.idle[last]
	p.idle = p.idle[:last]
	return coder
}

func (p *pool[T]) put(coder T) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, coder)
	<-p.lent
}
