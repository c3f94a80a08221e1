package test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

const smallSize = 100

func smallFile(i int) []byte { return fmt.Appendf(nil, "%0*d", smallSize, i) }

// writeNew writes a file as cp does, with no more system calls than that needs.
func writeNew(path string, data []byte) error {
	fd, err := syscall.Open(path, syscall.O_WRONLY|syscall.O_CREAT|syscall.O_CLOEXEC, 0o644)
	if err != nil {
		return err
	}
	if _, err := syscall.Write(fd, data); err != nil {
		_ = syscall.Close(fd)
		return err
	}
	return syscall.Close(fd)
}

func writeSmallFiles(b *testing.B, h *rig.Host, from, to, writers int, name func(int) string) {
	var work errgroup.Group
	for w := range writers {
		work.Go(func() (err error) {
			for i := from + w; i < to && err == nil; i += writers {
				err = writeNew(h.Path(name(i)), smallFile(i))
			}
			return err
		})
	}
	rig.Must(b, work.Wait())
}

// A crowdedHost has many small files, all with the word "report" in their names.
type crowdedHost struct {
	*rig.Host
	label string
	files int
	// peak is the most memory, in MiB, that it has been seen to take.
	peak float64
}

func crowdedName(i int) string { return fmt.Sprintf("%c/report-%d", "-_+=@%,~"[i%8], i) }

// newCrowdedHost fills a host through its socket, which is cheaper than through its mount.
func newCrowdedHost(b *testing.B, label string, files int) *crowdedHost {
	const step = 250_000
	h := &crowdedHost{Host: rig.Start(b), label: label}
	for h.files < files {
		next := min(h.files+step, files)
		took := seconds(func() {
			historyHost{h.Host, b}.putNames(h.files, next, func(i int) api.Upload { return fileUpload(crowdedName(i), i) })
			h.grown(b, next)
		})
		b.Logf("%d files after %.0f s more, in %.0f MiB", h.files, took, h.peak)
	}
	return h
}

// grown notes the new number of files, and returns when the last one's words are indexed.
func (h *crowdedHost) grown(b *testing.B, files int) {
	h.files = files
	for !finds(b, h.Host, "report", fmt.Sprint(files-1)) {
		time.Sleep(10 * time.Millisecond)
	}
	h.peak = max(h.peak, h.MemoryMiB("VmHWM"))
}

// sample adds one round of figures to t.
func (h *crowdedHost) sample(b *testing.B, t tally, random *rand.Rand) {
	const files, searches = 10_000, 5
	// Stopping writes the index, so the time has all the work that the files cause.
	t.add("write µs"+h.label, 1e6/files*seconds(func() {
		writeSmallFiles(b, h.Host, h.files, h.files+files, 1, crowdedName)
		h.grown(b, h.files+files)
		h.Stop()
	}))
	t.add("start-up s"+h.label, seconds(func() { h.Start() }))
	t.add("first entry s"+h.label, seconds(func() {
		root, err := os.Open(h.Mount)
		rig.Must(b, err)
		_, err = root.Readdirnames(1)
		rig.Must(b, err)
		rig.Must(b, root.Close())
	}))
	// The collection that follows a start is no cost of the next files.
	awaitIdle(b, h.Host)
	h.peak = max(h.peak, h.MemoryMiB("VmHWM"))
	t.add("read µs"+h.label, 1e6/files*seconds(func() {
		for range files {
			want := smallFile(random.IntN(h.files))
			if got, err := os.ReadFile(h.Path(rig.Key(want))); err != nil || !bytes.Equal(got, want) {
				b.Fatalf("read %q, want %q: %v", got, want, err)
			}
		}
	}))
	for range searches {
		word := fmt.Sprint(random.IntN(h.files))
		t.add("two-word search ms"+h.label, 1e3*seconds(func() {
			if !finds(b, h.Host, "report", word) {
				b.Fatalf("the search for %s finds nothing", word)
			}
		}))
	}
}

// BenchmarkManyFiles shows how cost grows from 100,000 small files to 1,000,000,
// or as many as MANY_FILES says. Two hosts are filled, and then take turns.
func BenchmarkManyFiles(b *testing.B) {
	const rounds = 5
	many, err := strconv.Atoi(cmp.Or(os.Getenv("MANY_FILES"), "1000000"))
	rig.Must(b, err)
	hosts := []*crowdedHost{newCrowdedHost(b, " among few", 100_000), newCrowdedHost(b, " among many", many)}
	t := tally{}
	random := rand.New(rand.NewPCG(1, 1))
	for range rounds {
		for _, h := range hosts {
			h.sample(b, t, random)
		}
	}
	for _, h := range hosts {
		t.add("peak MiB"+h.label, max(h.peak, h.MemoryMiB("VmHWM")))
	}
	for _, row := range []string{"write µs", "read µs", "start-up s", "first entry s", "two-word search ms", "peak MiB"} {
		t.ratio(b, row+" among many", row+" among few")
	}
}

// finds reports whether a search finds exactly one file. It dials the daemon for that.
func finds(b *testing.B, h *rig.Host, words ...string) bool {
	ctx, found := context.Background(), 0
	client, err := control.Dial(ctx, control.SocketPath(h.Data, ""))
	rig.Must(b, err)
	req := api.SearchRequest{Words: []api.Name{api.Name(strings.Join(words, " "))}}
	rig.Must(b, client.Search(ctx, req, func(api.WordRoute) error { return nil }, func(api.Match) error {
		found++
		return nil
	}))
	client.Close()
	return found == 1
}

// BenchmarkSmallFileOverhead measures the bytes on disk for each small file
// beyond its own, after gc. Names have 12 bytes: with no word, which leaves the
// search index out, or with two.
func BenchmarkSmallFileOverhead(b *testing.B) {
	const count = 100_000
	for words, name := range map[string]func(int) string{
		"no words": func(i int) string {
			return strings.Map(func(digit rune) rune { return rune("-_,+=~!@#%"[digit-'0']) }, fmt.Sprintf("%012d", i))
		},
		"two words": func(i int) string { return fmt.Sprintf("%08d.txt", i) },
	} {
		h, t := rig.Start(b), tally{}
		empty := bytesOnDisk(b, h.Data)
		writeSmallFiles(b, h, 0, count, 2, name)
		h.Ctl("gc")
		t.add(words, (bytesOnDisk(b, h.Data)-empty)/count-smallSize)
		t.figure(b, words, "bytes/file")
		discard(b, h)
	}
}

// BenchmarkLargeFile shows how cost grows from a file of 1 GiB to one of 10 GiB.
func BenchmarkLargeFile(b *testing.B) {
	const reads = 2000
	t := tally{}
	for _, size := range []int64{benchGiB, 10 * benchGiB} {
		at, h := fmt.Sprint(" at ", size/benchGiB), rig.Start(b)
		var key string
		touchMemory(b, size+benchGiB)
		t.add("write s/GiB"+at, seconds(func() { key = writeNoise(b, h.Path("big"), size) })/float64(size/benchGiB))
		t.add("peak MiB"+at, h.MemoryMiB("VmHWM"))
		h.Restart()
		t.add("disk use"+at, bytesOnDisk(b, h.Data)/float64(size))
		file, err := os.Open(h.Path(key))
		rig.Must(b, err)
		before, rng, page := bytesRead(b, h), rand.New(rand.NewPCG(1, 1)), make([]byte, 4096)
		t.add("4 KiB read µs"+at, 1e6/reads*seconds(func() {
			for range reads {
				_, err := file.ReadAt(page, rng.Int64N(size/4096)*4096)
				rig.Must(b, err)
			}
		}))
		t.add("KiB verified a read"+at, (bytesRead(b, h)-before)/reads/1024)
		rig.Must(b, file.Close())
		discard(b, h)
	}
	for _, row := range []string{"write s/GiB", "peak MiB", "disk use", "4 KiB read µs", "KiB verified a read"} {
		t.ratio(b, row+" at 10", row+" at 1")
	}
}

// BenchmarkJoin times a machine's join beside cp, and what it does to reads meanwhile.
func BenchmarkJoin(b *testing.B) {
	const small = 2000
	t, big := tally{}, filepath.Join(b.TempDir(), "big")
	writeNoise(b, big, benchGiB)
	for range benchRounds {
		h := rig.Start(b, "--machines", "1")
		writeNoise(b, h.Path("big"), 2*benchGiB)
		name := func(i int) string { return fmt.Sprint("f", i) }
		writeSmallFiles(b, h, 0, small, 1, name)
		h.Ctl("status", "--wait")
		syscall.Sync()
		// The kernel keeps no pages of a name between opens, so each read reaches the daemon.
		slowestDuring := func(work func()) float64 {
			var latencies []float64
			var done atomic.Bool
			var reader sync.WaitGroup
			reader.Go(func() {
				for i := 0; !done.Load(); i++ {
					latencies = append(latencies, 1e6*seconds(func() {
						if _, err := os.ReadFile(h.Path(name(i % small))); err != nil {
							b.Error(err)
						}
					}))
					time.Sleep(time.Millisecond)
				}
			})
			work()
			done.Store(true)
			reader.Wait()
			return quantile(latencies, 0.99)
		}
		t.add("p99 read µs at rest", slowestDuring(func() { time.Sleep(2 * time.Second) }))
		copyOnce := func(script string) float64 {
			defer func() { rig.Must(b, os.Remove(big+".copy")) }()
			return 1 / timeScript(b, script, big, big+".copy")
		}
		t.add("cp GiB/s", copyOnce("cp %q %q"))
		t.add("p99 read µs during cp and sync", slowestDuring(func() { t.add("cp and sync GiB/s", copyOnce("cp %q %[2]q; sync %[2]q")) }))
		touchMemory(b, 4*benchGiB)
		t.add("p99 read µs during a join", slowestDuring(func() {
			var moved api.Moved
			took := seconds(func() { moved = rig.Rows[api.Moved](h, "machine", "add")[0] })
			t.add("join GiB/s", float64(moved.MovedBytes)/benchGiB/took)
		}))
		discard(b, h)
	}
	t.ratio(b, "join GiB/s", "cp GiB/s")
	t.ratio(b, "join GiB/s", "cp and sync GiB/s")
	t.ratio(b, "p99 read µs during a join", "p99 read µs at rest")
	t.ratio(b, "p99 read µs during cp and sync", "p99 read µs at rest")
}

// BenchmarkManyMachines starts a new ring of 256 machines, and copies the Go source into it.
func BenchmarkManyMachines(b *testing.B) {
	w, t, h := newWorkload(b), tally{}, rig.New(b, "--machines", "256")
	t.add("first start", seconds(func() { h.Start() }))
	timeScript(b, "cp -r %q %q %q", w.big, w.tree, h.Mount)
	t.add("peak memory", h.MemoryMiB("VmHWM"))
	h.Stop()
	t.add("restart", seconds(func() { h.Start() }))
	timeScript(b, `cd %q; xargs -0 sha1sum < %q | awk '$1 != $2 {exit 1}'`, h.Mount, w.keys)
	t.figure(b, "first start", "s")
	t.figure(b, "restart", "s")
	t.figure(b, "peak memory", "MiB")
}
