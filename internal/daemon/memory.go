package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	idleCheck = 2 * time.Second
	// idleBytes is the most that a daemon without work allocates between two checks.
	idleBytes = 2 << 20
)

// tuneMemory makes the heap grow by less than the default between collections:
// it is mostly large buffers, which cost little to mark.
func tuneMemory() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(60)
	}
}

// trimWhenIdle gives memory back to the system after each spell of work, until stop is called.
func (d *daemon) trimWhenIdle() (stop func()) {
	done, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		for before, trimmedAt := uint64(0), uint64(0); ; {
			select {
			case <-done:
				return
			case <-time.After(idleCheck):
			}
			metrics.Read(sample)
			allocated := sample[0].Value.Uint64()
			if allocated-before < idleBytes && allocated-trimmedAt > 4*idleBytes {
				d.files.Idle()
				// Pooled buffers survive one collection.
				runtime.GC()
				debug.FreeOSMemory()
				trimmedAt = allocated
			}
			before = allocated
		}
	}()
	return func() {
		close(done)
		<-stopped
	}
}
