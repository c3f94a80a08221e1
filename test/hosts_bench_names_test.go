package test

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// BenchmarkHostsNames measures the copies of names: reading a tree under .hosts
// beside reading it at home, the traffic of a change, and a take-over of 1,000,000 names.
// It takes root, for its network namespace.
func BenchmarkHostsNames(b *testing.B) {
	const files, folders, changes = 2000, 100, 20_000
	network, ring := hostsNewNamespace(b), rig.StartRing(b, 0)
	for range 3 {
		network.add(ring).Ctl("status", "--wait")
	}
	reader, writer := historyHost{ring.Hosts[0], b}, historyHost{ring.Hosts[2], b}
	writer.putNames(0, files, func(i int) api.Upload { return fileUpload(fmt.Sprintf("tree/%d/%d", i%folders, i), i) })
	reportRatio(b, "hosts-read", 3, reader.coldRead(".hosts/h2/tree"), writer.coldRead("tree"))

	// Symlinks have no content and no words, so all that they cost is their names.
	// Their targets compress as little as a file's key does.
	link := func(i int) api.Upload {
		name := fmt.Sprintf("links/%d/report-%d", i%folders, i%millionNames())
		return api.Upload{To: &api.PutToRequest{Name: api.Name(name), Kind: api.KindSymlink, Target: api.Name(rig.Key(smallFile(i)))}}
	}
	writer.putNames(0, millionNames(), link)
	before := network.traffic(b)
	writer.putNames(millionNames(), millionNames()+changes, link)
	// Two of the three copies travel.
	b.ReportMetric((network.traffic(b)-before)/changes/2, "B/change-and-copy")

	writer.Kill()
	reader.Ctl("host", "remove", "--force", "h2")
	heir := network.prepare(ring, "--name", "h2")
	b.ReportMetric(seconds(func() {
		// This may take longer than the rig waits for a mount.
		for heir.Launch(); heir.Running() && !heir.Mounted(); {
			time.Sleep(50 * time.Millisecond)
		}
	}), "take-over-s")
	if status := rig.Rows[api.Status](heir, "status", "--wait")[0]; len(status.Warnings) > 0 {
		b.Fatal(status.Warnings)
	}
	last := link(millionNames() + changes - 1).To
	if target, err := os.Readlink(heir.Path(string(last.Name))); target != string(last.Target) {
		b.Fatalf("the last change was not taken over (%v)", err)
	}
	b.ReportMetric(heir.MemoryMiB("VmHWM"), "take-over-MiB")
}
