package test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"golang.org/x/sync/errgroup"
)

// millionNames is lowered by HISTORY_NAMES for a quick look.
func millionNames() int {
	if n, err := strconv.Atoi(os.Getenv("HISTORY_NAMES")); err == nil {
		return n
	}
	return 1_000_000
}

// A historyHost is a daemon that is asked through its socket, which is the cheapest way to make many names.
type historyHost struct {
	*rig.Host
	b *testing.B
}

func (h historyHost) dial() *control.Client {
	client, err := control.Dial(h.b.Context(), control.SocketPath(h.Data, ""))
	rig.Must(h.b, err)
	h.b.Cleanup(client.Close)
	return client
}

// putNames makes the names that upload describes, and waits until the daemon is at rest.
func (h historyHost) putNames(from, to int, upload func(i int) api.Upload) {
	const batch, writers = 64, 4
	client := h.dial()
	// Open connections would count as the daemon's memory.
	defer client.Close()
	var work errgroup.Group
	work.SetLimit(writers)
	for start := from; start < to; start += batch {
		work.Go(func() error {
			var uploads []api.Upload
			for i := start; i < min(start+batch, to); i++ {
				uploads = append(uploads, upload(i))
			}
			_, err := client.PutAll(h.b.Context(), uploads)
			return err
		})
	}
	rig.Must(h.b, work.Wait())
	h.awaitRest()
}

func (h historyHost) awaitRest() {
	client := h.dial()
	defer client.Close()
	_, err := client.Status(h.b.Context(), true, nil)
	rig.Must(h.b, err)
}

func (h historyHost) revert(client *control.Client, path string, to api.When) {
	_, err := client.Revert(h.b.Context(), api.RevertRequest{Path: api.Name(path), To: to}, func(api.Difference) error { return nil })
	rig.Must(h.b, err)
}

// reportPeak reports how long work takes after a restart, and the most memory that it and its aftermath need.
func (h historyHost) reportPeak(what string, work func(*control.Client)) {
	h.Restart()
	h.b.ReportMetric(seconds(func() { work(h.dial()) }), what+"-s")
	h.awaitRest()
	h.b.ReportMetric(h.MemoryMiB("VmHWM"), what+"-MiB")
}

func fileUpload(name string, content int) api.Upload {
	return api.Upload{To: &api.PutToRequest{Name: api.Name(name)}, Body: bytes.NewReader(smallFile(content))}
}

// reportRatio times two things in turn, so that a change of load falls on both, and reports the ratio of their medians.
func reportRatio(b *testing.B, what string, rounds int, cost, base func(round int) float64) {
	t := tally{}
	for round := range rounds {
		t.add("cost", cost(round))
		t.add("base", base(round))
	}
	b.ReportMetric(t.median("cost")/t.median("base"), what+"-×")
	b.ReportMetric(1e3*t.median("cost"), what+"-ms")
}

// BenchmarkHistoryOfManyNames compares tag, history and revert with 1,000,000
// names to the same with 1,000. It then shows the memory of a revert that removes
// them all, of one that brings them back, and of a prune that takes half of their files.
func BenchmarkHistoryOfManyNames(b *testing.B) {
	ctx := b.Context()
	// Each path has one word, since indexing is most of the cost of making names.
	name := func(i int) string { return fmt.Sprint([]string{"-/", "_/"}[i%2], i) }
	few, many := historyHost{rig.Start(b), b}, historyHost{rig.Start(b), b}
	many.Ctl("tag", "add", "empty")
	few.putNames(0, 1000, func(i int) api.Upload { return fileUpload(name(i), i) })
	many.putNames(0, millionNames(), func(i int) api.Upload { return fileUpload(name(i), i) })

	compare := func(what string, rounds int, cost func(h historyHost, client *control.Client, round int) float64) {
		on := func(h historyHost) func(int) float64 {
			client := h.dial()
			return func(round int) float64 { return cost(h, client, round) }
		}
		reportRatio(b, what, rounds, on(many), on(few))
	}
	compare("history", 201, func(_ historyHost, client *control.Client, round int) float64 {
		changes := 0
		took := seconds(func() {
			rig.Must(b, client.Changes(ctx, api.ChangesRequest{Path: api.Name(name(round))}, func(api.Change) error {
				changes++
				return nil
			}))
		})
		if changes != 1 {
			b.Fatalf("%s has %d changes", name(round), changes)
		}
		return took
	})
	compare("revert", 21, func(h historyHost, client *control.Client, round int) float64 {
		then := api.When(time.Now().Format(time.RFC3339Nano))
		for i := range 10 {
			rig.Must(b, os.Remove(h.Path(name(round+97*i))))
		}
		return seconds(func() { h.revert(client, ".", then) })
	})
	var tags []api.Name
	compare("tag", 101, func(h historyHost, client *control.Client, round int) float64 {
		tag := api.Name(fmt.Sprint("v", round))
		if h == many {
			tags = append(tags, tag)
		}
		return seconds(func() {
			_, err := client.AddTag(ctx, api.TagRequest{Name: tag})
			rig.Must(b, err)
		})
	})

	many.reportPeak("revert-to-none", func(client *control.Client) { many.revert(client, ".", "empty") })
	many.reportPeak("revert-to-all", func(client *control.Client) { many.revert(client, ".", "v0") })
	client := many.dial()
	many.revert(client, "-", "empty")
	_, err := client.RemoveTags(ctx, tags)
	rig.Must(b, err)
	many.awaitRest()
	many.reportPeak("prune", func(client *control.Client) {
		pruned := 0
		rig.Must(b, client.Prune(ctx, api.PruneRequest{}, func(api.File) error {
			pruned++
			return nil
		}))
		if pruned != millionNames()/2 {
			b.Fatalf("%d files were pruned", pruned)
		}
	})
}

// BenchmarkALongPast compares lookups and listings in a folder that has had
// 1,000,000 changes with the same in one that has had none, and a reading of
// it at a moment with one in the present. It also shows the disk that a change takes.
func BenchmarkALongPast(b *testing.B) {
	const files = 1000
	ctx := b.Context()
	name := func(i int) string { return fmt.Sprint("d/report-", i%files) }
	// A file gets other bytes at each of its turns.
	overwrite := func(i int) api.Upload { return fileUpload(name(i), i%(files+1)) }
	fresh, old := historyHost{rig.Start(b), b}, historyHost{rig.Start(b), b}
	fresh.putNames(0, files, overwrite)
	old.putNames(0, files, overwrite)

	reportDisk := func(what string, changes int, change func()) {
		disk := func() float64 {
			old.Ctl("gc")
			return bytesOnDisk(b, filepath.Join(old.Data, "names"))
		}
		before := disk()
		change()
		b.ReportMetric((disk()-before)/float64(changes), "B/"+what)
	}
	// An overwrite is the largest change, and the cheapest to make.
	mixed := millionNames() / 10
	overwrites := millionNames() - mixed
	reportDisk("overwrite", overwrites, func() {
		old.putNames(files, files+overwrites/2, overwrite)
		old.Ctl("tag", "add", "half")
		old.putNames(files+overwrites/2, files+overwrites, overwrite)
	})
	reportDisk("other-change", mixed, func() {
		for i := range mixed / 4 {
			path := old.Path(name(i))
			rig.Must(b, errors.Join(os.Rename(path, path+".old"), os.Chmod(path+".old", 0o600), syscall.Unlink(path+".old"), writeNew(path, smallFile(i%files))))
		}
	})

	// The socket is asked, since the kernel would answer from its cache.
	compare := func(what string, rounds int, work func(client *control.Client, round int) error) {
		on := func(h historyHost) func(int) float64 {
			h.awaitRest()
			client := h.dial()
			return func(round int) float64 { return seconds(func() { rig.Must(b, work(client, round)) }) }
		}
		reportRatio(b, what, rounds, on(old), on(fresh))
	}
	compare("lookup", files, func(client *control.Client, round int) error {
		_, err := client.Describe(ctx, api.Name(name(round)), false)
		return err
	})
	compare("listing", 51, func(client *control.Client, _ int) error {
		return client.ListFolder(ctx, api.FolderRequest{Path: "d"}, func(api.Entry) error { return nil })
	})
	reportRatio(b, "moment", 7, old.coldRead(".at/half/d"), old.coldRead("d"))
}

// coldRead times the reading of a tree after a restart, which makes the kernel forget it.
func (h historyHost) coldRead(path string) func(int) float64 {
	return func(int) float64 {
		h.Restart()
		h.awaitRest()
		// The first use of another host's names replays them.
		h.Shell("stat $M/" + path)
		return seconds(func() { h.Shell("tar -C $M/" + path + " -c . | wc -c") })
	}
}
