package test

import (
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

const (
	benchGiB    = 1 << 30
	benchRounds = 3
)

// A tally collects a figure from each round, by name.
type tally map[string][]float64

func (t tally) add(name string, value float64) { t[name] = append(t[name], value) }

func (t tally) median(name string) float64 { return quantile(t[name], 0.5) }

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)))]
}

// ratio reports the median of one figure as a multiple of another's, if that was measured.
func (t tally) ratio(b *testing.B, name, base string) {
	if len(t[base]) > 0 {
		b.Run(name+" beside "+base, func(b *testing.B) {
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(t.median(name), "value")
			b.ReportMetric(t.median(base), "base")
			b.ReportMetric(t.median(name)/t.median(base), "ratio")
		})
	}
}

func (t tally) figure(b *testing.B, name, unit string) {
	b.Run(name, func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(t.median(name), unit)
	})
}

func seconds(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// touchMemory uses free memory and gives it back. A virtual machine may take many times
// as long to fill memory that it has not used lately, which would hit contenders by chance.
func touchMemory(b *testing.B, wanted int64) {
	var system unix.Sysinfo_t
	rig.Must(b, unix.Sysinfo(&system))
	size := min(int64(system.Freeram)*int64(system.Unit)/2, wanted, math.MaxInt/2)
	memory, err := unix.Mmap(-1, 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	rig.Must(b, err)
	// Huge pages only make this quicker.
	_ = unix.Madvise(memory, unix.MADV_HUGEPAGE)
	for i := 0; i < len(memory); i += os.Getpagesize() {
		memory[i] = 1
	}
	rig.Must(b, unix.Munmap(memory))
}

// timeScript runs a shell script with the disk at rest, and returns how long it took.
func timeScript(b *testing.B, format string, args ...any) float64 {
	syscall.Sync()
	touchMemory(b, 4*benchGiB)
	return seconds(func() {
		command := exec.Command("bash", "-e", "-o", "pipefail", "-c", fmt.Sprintf(format, args...))
		var complaint strings.Builder
		command.Stderr = &complaint
		if err := command.Run(); err != nil {
			b.Fatalf("%s: %v\n%s", command, err, &complaint)
		}
	})
}

// writeNoise writes size random bytes to path, and returns their key.
func writeNoise(b *testing.B, path string, size int64) string {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
	rig.Must(b, err)
	sum, source := sha1.New(), rand.NewChaCha8([32]byte{byte(size / benchGiB)})
	_, err = io.CopyBuffer(io.MultiWriter(sum, file), io.LimitReader(source, size), make([]byte, 1<<20))
	rig.Must(b, err)
	rig.Must(b, file.Close())
	return hex.EncodeToString(sum.Sum(nil))
}

func hashFile(b *testing.B, path string) string {
	file, err := os.Open(path)
	rig.Must(b, err)
	sum := sha1.New()
	_, err = io.CopyBuffer(sum, struct{ io.Reader }{file}, make([]byte, 256<<10))
	rig.Must(b, err)
	rig.Must(b, file.Close())
	return hex.EncodeToString(sum.Sum(nil))
}

func bytesOnDisk(t testing.TB, dir string) (total float64) {
	rig.Must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		var stat syscall.Stat_t
		if err == nil && syscall.Lstat(path, &stat) == nil {
			total += 512 * float64(stat.Blocks)
		}
		return err
	}))
	return total
}

// bytesRead returns how much the daemon has read, from its disk and from the kernel.
func bytesRead(b *testing.B, h *rig.Host) float64 {
	counts, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", h.PID()))
	rig.Must(b, err)
	n, err := strconv.ParseFloat(string(regexp.MustCompile(`rchar: (\d+)`).FindSubmatch(counts)[1]), 64)
	rig.Must(b, err)
	return n
}

// discard frees a host's disk space before the benchmark ends.
func discard(b *testing.B, hosts ...*rig.Host) {
	for _, h := range hosts {
		h.Stop()
		rig.Must(b, os.RemoveAll(h.Data))
	}
}

// awaitIdle returns when the daemon has had next to no work for some seconds.
func awaitIdle(b *testing.B, h *rig.Host) {
	const look, idleTicks = 4 * time.Second, 8
	for before := -idleTicks; userTicks(b, h)-before >= idleTicks; time.Sleep(look) {
		before = userTicks(b, h)
	}
}
