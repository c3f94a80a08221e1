package when

import (
	"sync"
	"time"
)

const (
	// Probation is how long a jump of the clock must last before it is believed.
	Probation = time.Hour
	// maxJump is how far the clock may run ahead without counting as a jump.
	maxJump = time.Minute
	// maxDowntime is how far the clock may have moved between two runs without counting as a jump.
	maxDowntime = 24 * time.Hour
)

// A SteadyClock tells the time by which things expire. It follows the clock, but
// takes a jump forward only after an hour, since expiry cannot be undone if the
// clock was wrong. It is safe for concurrent use.
type SteadyClock struct {
	// read returns the clock's time, and for how long the process has run.
	read func() (now time.Time, uptime time.Duration)

	mu sync.Mutex // guards what follows
	// origin is the time at an uptime of 0, by the last reading that was believed.
	origin time.Time
	// jumpEnds is the uptime at which the present jump is believed, or 0 if there is none.
	jumpEnds time.Duration
}

// NewSteadyClock returns a clock that follows now. It tells jumps by the monotonic readings of its times.
func NewSteadyClock(now func() time.Time) *SteadyClock {
	start := now()
	return &SteadyClock{origin: start.Round(0), read: func() (time.Time, time.Duration) {
		t := now()
		return t.Round(0), t.Sub(start)
	}}
}

// Resume gives the clock a time that it told in an earlier run. It must come before Now.
func (c *SteadyClock) Resume(last time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.origin.Sub(last) > maxDowntime {
		c.origin = last
		c.jumpEnds = Probation
	}
}

// Now returns the clock's time or, during a jump, what that would have been.
func (c *SteadyClock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, uptime := c.read()
	if expected := c.origin.Add(uptime); now.Sub(expected) > maxJump {
		if c.jumpEnds == 0 {
			c.jumpEnds = uptime + Probation
		}
		if uptime < c.jumpEnds {
			return expected
		}
	}
	c.origin = now.Add(-uptime)
	c.jumpEnds = 0
	return now
}
