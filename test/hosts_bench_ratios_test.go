package test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// BenchmarkThreeHosts times work on three hosts on loopback beside one host, in seconds.
func BenchmarkThreeHosts(b *testing.B) {
	w := newWorkload(b)
	b.Run("tree", w.compareTree)
	b.Run("GiB", w.compareGiB)
}

func (w workload) compareTree(b *testing.B) {
	t := tally{}
	run := func(system string, hosts ...*rig.Host) {
		h := hosts[0]
		t.add(system+" write", timeScript(b, "cp -r %q %q", w.tree, h.Mount))
		h.Restart()
		h.Ctl("status", "--wait")
		t.add(system+" ls -l", timeScript(b, "ls -l %q", h.Mount))
		// Into /dev/null, tar would read nothing.
		t.add(system+" tar", timeScript(b, "tar -C %q -c %q | cat", h.Mount, filepath.Base(w.tree)))
		discard(b, hosts...)
	}
	for range benchRounds {
		run("one host", rig.Start(b))
		run("three hosts", rig.StartRing(b, 3).Hosts...)
	}
	for _, row := range []string{" write", " ls -l", " tar"} {
		t.ratio(b, "three hosts"+row, "one host"+row)
	}
}

func (w workload) compareGiB(b *testing.B) {
	t := tally{}
	for range benchRounds {
		lone := rig.Start(b)
		t.add("one host write", timeScript(b, "cp %q %q", w.big, lone.Mount))
		lone.Restart()
		t.add("one host cold read", timeScript(b, "cat %q", lone.Path(w.bigKey)))
		discard(b, lone)

		ring := rig.StartRing(b, 3)
		t.add("three copies write", timeScript(b, "cp %q %q", w.big, ring.Hosts[0].Mount))
		ring.Hosts[0].Ctl("status", "--wait")
		t.add("read on another host", timeScript(b, "cat %q", ring.Hosts[1].Path(w.bigKey)))
		// With one copy, two thirds of the fragments have to cross the network.
		ring.Hosts[0].Ctl("set", "replicas", "1")
		ring.Hosts[0].Ctl("status", "--wait")
		time.Sleep(3 * time.Second)
		t.add("read without a copy", timeScript(b, "cat %q", ring.Hosts[2].Path(w.bigKey)))
		discard(b, ring.Hosts...)
	}
	t.ratio(b, "three copies write", "one host write")
	t.ratio(b, "read on another host", "one host cold read")
	t.ratio(b, "read without a copy", "one host cold read")
}

// BenchmarkHostsRoundTrips counts the round trips for which work on a 4 KiB file
// waits: its time with a delay between hosts, less its time without, divided by the delay.
func BenchmarkHostsRoundTrips(b *testing.B) {
	for _, size := range []int{3, 5} {
		b.Run(fmt.Sprint(size, " hosts"), func(b *testing.B) {
			n, r := hostsNewNamespace(b), rig.StartRing(b, 0)
			line := n.addDelayLine(b)
			for range size {
				line.add(r).Ctl("status", "--wait")
			}
			// Reads look in more places for ten seconds after a host has come.
			time.Sleep(11 * time.Second)
			base := timeSmallWork(b, r, 0)
			for _, delay := range []time.Duration{time.Millisecond, 20 * time.Millisecond} {
				line.roundTrip.Store(int64(delay))
				delayed := timeSmallWork(b, r, uint64(delay.Milliseconds()))
				for _, row := range []string{"write", "stat", "read by key", "read by name"} {
					b.Run(fmt.Sprint(row, " at ", delay), func(b *testing.B) {
						b.ReportMetric(0, "ns/op")
						for unit, q := range map[string]float64{"p50-trips": 0.5, "p90-trips": 0.9} {
							b.ReportMetric((quantile(delayed[row], q)-quantile(base[row], q))/delay.Seconds(), unit)
						}
					})
				}
			}
		})
	}
}

// timeSmallWork has one host write new files. Each other kind of work meets them for the first time.
func timeSmallWork(b *testing.B, r *rig.Ring, seed uint64) tally {
	const files = 20
	t := tally{}
	each := func(row string, work func(name string, data []byte) error) {
		for i := range uint64(files) {
			name, data := fmt.Sprint("file-", seed, "-", i), rig.Noise(4<<10, seed*files+i)
			t.add(row, seconds(func() { rig.Must(b, work(name, data)) }))
		}
		// The kernel and the daemon forget what they have seen.
		time.Sleep(2 * time.Second)
	}
	each("write", func(name string, data []byte) error { return os.WriteFile(r.Hosts[0].Path(name), data, 0o644) })
	each("stat", func(_ string, data []byte) error {
		_, err := os.Stat(r.Hosts[1].Path(rig.Key(data)))
		return err
	})
	each("read by key", func(_ string, data []byte) error { return hostsRead(r.Hosts[2], rig.Key(data)) })
	each("read by name", func(name string, _ []byte) error { return hostsRead(r.Hosts[0], name) })
	return t
}
