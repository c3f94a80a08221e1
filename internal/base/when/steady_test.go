package when

import (
	"testing"
	"time"
)

func TestASteadyClockTakesAJumpOnlyIfItLasts(t *testing.T) {
	const year = 365 * 24 * time.Hour
	start := time.Unix(1_700_000_000, 0)
	var uptime, offset time.Duration
	c := &SteadyClock{origin: start, read: func() (time.Time, time.Duration) { return start.Add(uptime + offset), uptime }}
	for _, step := range []struct {
		what                 string
		passes, offset, want time.Duration
	}{
		{"a long quiet time", 2 * year, 0, 0},
		{"a jump", time.Second, year, 0},
		{"most of an hour later", 59 * time.Minute, year, 0},
		{"its correction", time.Second, 0, 0},
		{"a second jump", time.Hour, year, 0},
		{"an hour later", time.Hour, year, year},
		{"a step back", time.Second, 0, 0},
		{"a small step forward", time.Second, time.Second, time.Second},
	} {
		uptime += step.passes
		offset = step.offset
		if got := c.Now().Sub(start.Add(uptime)); got != step.want {
			t.Errorf("after %s it is off by %v, want %v", step.what, got, step.want)
		}
	}
}

func TestASteadyClockDoubtsOnlyALongDowntime(t *testing.T) {
	now := time.Unix(1_700_000_000, 0)
	for downtime, want := range map[time.Duration]time.Duration{-time.Hour: 0, 23 * time.Hour: 0, 25 * time.Hour: 25 * time.Hour} {
		c := NewSteadyClock(func() time.Time { return now })
		c.Resume(now.Add(-downtime))
		if got := now.Sub(c.Now()); got != want {
			t.Errorf("after %v it is behind by %v, want %v", downtime, got, want)
		}
	}
}
