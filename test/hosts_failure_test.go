package test

import (
	"errors"
	"io"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func TestHostsPassOverAFrozenHost(t *testing.T) {
	t.Parallel()
	r := hostsRing(t, 4)
	a, b, frozen := r.Hosts[0], r.Hosts[1], r.Hosts[3]
	keys := append(hostsFill(a, 10, 100, 1), hostsFill(a, 1, 4<<20, 2)...)
	gone := frozen.Write("gone", []byte("removed while its writer is frozen"))
	frozen.Holds(gone)

	frozen.Signal(syscall.SIGSTOP)
	b.Holds(keys...)
	fresh := hostsFill(b, 10, 100, 3)
	rig.Must(t, os.Remove(a.Path(gone)))
	a.Holds(fresh...)
	keys = append(keys, fresh...)
	hostsList(t, a, keys...)
	r.AwaitUp(r.Hosts[:3]...)
	if status := hostsStatus(a); !status.Degraded || status.Pending == 0 || status.HostsUp != 3 {
		t.Errorf("with a host frozen: %+v", status)
	}
	hostsSays(t, a.CtlStatus(1, "host", "ping", "--all").Stderr, "h3")
	standIns := hostsFill(b, 6, 100, 4)

	frozen.Signal(syscall.SIGCONT)
	r.AwaitUp(r.Hosts...)
	hostsAwaitGone(t, frozen, gone, "gone")
	// Nobody asks for the copies to be handed back.
	rig.Eventually(t, "the hand-back", func() bool { return hostsStatus(a).Pending == 0 })
	hostsCopies(t, a, 3, standIns...)
	frozen.Holds(append(keys, standIns...)...)
}

func TestHostsGiveEIOWhenNoHolderAnswers(t *testing.T) {
	t.Parallel()
	r := hostsRing(t, 5, "--replicas", "2")
	reader, writer := r.Hosts[0], r.Hosts[1]
	keys := hostsFill(writer, 20, 100, 1)
	away := keys[slices.IndexFunc(keys, func(key string) bool { return !slices.Contains(hostsHolding(writer, key), "h0") })]
	open, err := os.Open(reader.Path(hostsFill(writer, 1, 12<<20, 2)[0]))
	rig.Must(t, err)
	defer func() { rig.Must(t, open.Close()) }()
	for _, h := range r.Hosts[1:] {
		h.Signal(syscall.SIGSTOP)
	}

	attempts := map[string]func() error{
		"opening": func() error { return hostsRead(reader, away) },
		"reading": func() error { _, err := io.Copy(io.Discard, open); return err },
		"writing": func() error { return os.WriteFile(reader.Path("new"), []byte("one copy"), 0o644) },
	}
	done := make(chan struct{})
	for what, attempt := range attempts {
		go func() {
			start, err := time.Now(), attempt()
			if t.Logf("%s failed after %.1f s", what, time.Since(start).Seconds()); !errors.Is(err, syscall.EIO) {
				t.Errorf("%s: got %v, want EIO", what, err)
			}
			done <- struct{}{}
		}()
	}
	for range attempts {
		<-done
	}
	for _, h := range r.Hosts[1:] {
		h.Signal(syscall.SIGCONT)
	}
	r.AwaitUp(r.Hosts...)
	reader.Holds(keys...)
}

func TestHostsRepairAndDropTheSurplus(t *testing.T) {
	t.Parallel()
	r := hostsRing(t, 4, "--repair-after", "1s")
	a, dead := r.Hosts[0], r.Hosts[2]
	keys := append(hostsFill(a, 6, 100, 1), hostsFill(a, 1, 3<<20, 2)...)
	a.Ctl("status", "--wait")
	dead.Kill()
	r.AwaitUp(hostsExcept(r.Hosts, dead)...)
	rig.Eventually(t, "the repair", func() bool { s := hostsStatus(a); return s.Pending == 0 && !s.Degraded })
	hostsCopies(t, a, 3, keys...)
	rig.Must(t, os.Remove(a.Path(keys[0])))
	keys = append(keys[1:], hostsFill(a, 3, 100, 3)...)

	hostsList(t, dead.Start(), keys...)
	rig.Eventually(t, "the surplus to go", func() bool { return hostsStatus(a).Pending == 0 })
	hostsCopies(t, dead, 3, keys...)
	dead.Ctl("check")

	for _, replicas := range []struct {
		flag   string
		copies int
	}{{"5", 4}, {"1", 1}, {"2", 2}} {
		dead.Ctl("set", "replicas", replicas.flag)
		a.Holds(keys...)
		a.Ctl("status", "--wait")
		hostsCopies(t, a, replicas.copies, keys[:3]...)
	}
}

func TestHostsMinCopies(t *testing.T) {
	t.Parallel()
	r := hostsRing(t, 2)
	a, b := r.Hosts[0], r.Hosts[1]
	keys := hostsFill(a, 2, 100, 1)
	if status := hostsStatus(a, "--wait"); status.Degraded {
		t.Errorf("one copy in each zone is complete: %+v", status)
	}
	b.Stop()
	r.AwaitUp(a)
	hostsFails(t, "writing", os.WriteFile(a.Path("new"), []byte("new"), 0o644), syscall.EIO)
	hostsFails(t, "removing", os.Remove(a.Path(keys[0])), syscall.EIO)
	hostsList(t, a, keys...)
	a.Holds(keys...)

	a.Flags = append(a.Flags, "--min-copies", "1")
	a.Restart()
	rig.Must(t, os.Remove(a.Path(keys[0])))
	rig.Must(t, os.WriteFile(a.Path("new"), []byte("new"), 0o644))
	keys = append(keys[1:], rig.Key([]byte("new")))
	hostsFails(t, "a miss that the other host may not share", hostsRead(a, rig.Key([]byte("other"))), syscall.EIO)
	hostsList(t, b.Start(), keys...)
	b.Holds(keys...)
}

func TestHostsWithOneReplica(t *testing.T) {
	t.Parallel()
	r := hostsRing(t, 2, "--replicas", "1")
	a, b := r.Hosts[0], r.Hosts[1]
	keys := hostsFill(b, 20, 100, 1)
	away := keys[slices.IndexFunc(keys, func(key string) bool { return hostsHolding(b, key)[0] == "h1" })]
	b.Stop()
	r.AwaitUp(a)
	hostsFails(t, "reading the only copy", hostsRead(a, away), syscall.EIO)
	standIns := hostsFill(a, 8, 100, 2)
	b.Start().Holds(standIns...)
	b.Ctl("status", "--wait")
	hostsCopies(t, a, 1, standIns...)
	a.Holds(keys...)
}

func TestHostsRoutesCrossHostsAndStepRoundTheDead(t *testing.T) {
	t.Parallel()
	r := rig.StartRing(t, 0)
	a := r.Add("--bits", "5", "--ids", "1,11,20").Start()
	b := r.Add("--ids", "4,14,21").Start()
	c := r.Add("--ids", "9,18,28").Start()
	a.Ctl("status", "--wait")
	trace := func(h *rig.Host, routing, from, id string, want ...api.ID) {
		t.Helper()
		if got := rig.Rows[api.Route](h, "trace", "--routing", routing, "--from", from, "--id", id)[0].Path; !slices.Equal(got, want) {
			t.Errorf("%s from %s to %s went %v, want %v", routing, from, id, got, want)
		}
	}
	trace(a, "finger", "28", "12", "28", "4", "9", "11", "14")
	trace(b, "finger", "1", "26", "1", "18", "20", "21", "28")
	trace(c, "successor", "1", "12", "1", "4", "9", "11", "14")
	trace(c, "interval", "1", "18", "1", "18")
	trace(b, "direct", "28", "12", "28", "14")
	if pings := rig.Rows[api.Host](a, "host", "ping", "--random"); len(pings) != 1 || pings[0].Self {
		t.Errorf("a random ping went to %v", pings)
	}
	hostsSays(t, a.Ctl("--json", "host", "ping", "h1"), "rtt_ms")

	// The route goes round a host before its death is known, so it cannot be a calculation.
	b.Signal(syscall.SIGSTOP)
	trace(a, "successor", "1", "17", "1", "9", "11", "18")
	b.Kill()
	trace(c, "successor", "28", "12", "28", "1", "9", "11", "18")
	trace(a, "finger", "1", "26", "1", "18", "20", "28")
	trace(a, "direct", "1", "12", "1", "18")
}
