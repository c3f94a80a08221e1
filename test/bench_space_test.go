package test

import (
	"crypto/sha1"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// BenchmarkCompression compares the default level with --compress off, and the
// disk that the tree takes with a restic repository of it, if restic is on PATH.
func BenchmarkCompression(b *testing.B) {
	w, t := newWorkload(b), tally{}
	text := filepath.Join(b.TempDir(), "text")
	rig.Must(b, os.WriteFile(text, rig.Text(benchGiB, 1), 0o644))
	for range benchRounds {
		for _, level := range []string{"fast", "off"} {
			for name, source := range map[string]string{"text": text, "tree": w.tree} {
				h := rig.Start(b, "--compress", level)
				t.add(level+" "+name+" write", timeScript(b, "cp -r %q %q", source, h.Path(name)))
				t.add(level+" "+name+" gc", seconds(func() { h.Ctl("gc") }))
				h.Ctl("status", "--wait")
				h.Ctl("gc")
				t.add(level+" "+name+" MB", bytesOnDisk(b, h.Data)/1e6)
				if name == "text" {
					h.Restart()
					t.add(level+" random read µs", 1e6*timeRandomReads(b, h.Path(name)))
				}
				discard(b, h)
			}
		}
	}
	if _, err := exec.LookPath("restic"); err == nil {
		repository := b.TempDir()
		timeScript(b, "export RESTIC_PASSWORD=x RESTIC_REPOSITORY=%q; restic --no-cache init; restic --no-cache backup %q/", repository, w.tree)
		t.add("restic MB", bytesOnDisk(b, repository)/1e6)
	}
	t.ratio(b, "fast tree MB", "restic MB")
	for _, name := range []string{"tree write", "text write", "random read µs", "text MB", "text gc"} {
		t.ratio(b, "fast "+name, "off "+name)
	}
}

// BenchmarkCompressionOfNoise shows what the default level costs where nothing
// shrinks. That is little, so it takes more rounds to see.
func BenchmarkCompressionOfNoise(b *testing.B) {
	big, t := filepath.Join(b.TempDir(), "big"), tally{}
	writeNoise(b, big, benchGiB)
	for range 3 * benchRounds {
		for _, level := range []string{"fast", "off"} {
			h := rig.Start(b, "--compress", level)
			t.add(level, timeScript(b, "cp %q %q", big, h.Mount))
			discard(b, h)
		}
	}
	t.ratio(b, "fast", "off")
}

// timeRandomReads returns the mean time of reading 4 KiB from a file of 1 GiB.
func timeRandomReads(b *testing.B, path string) float64 {
	const reads, size = 2000, 4 << 10
	file, err := os.Open(path)
	rig.Must(b, err)
	defer func() { rig.Must(b, file.Close()) }()
	random := rand.New(rand.NewPCG(1, 0))
	buffer := make([]byte, size)
	return seconds(func() {
		for range reads {
			_, err := file.ReadAt(buffer, size*random.Int64N(benchGiB/size))
			rig.Must(b, err)
		}
	}) / reads
}

// BenchmarkZerosAndEdits times a GiB of zeros beside SHA-1 alone, and changes to
// a GiB of noise beside writing it. Each change follows a restart.
func BenchmarkZerosAndEdits(b *testing.B) {
	t := tally{}
	big := filepath.Join(b.TempDir(), "big")
	writeNoise(b, big, benchGiB)
	changes := [][2]string{
		{"append", "echo line >> big"},
		{"change near the end", "echo line | dd of=big bs=1M seek=1023 conv=notrunc"},
		{"change at the start", "echo line | dd of=big conv=notrunc"},
		{"copy", "cp big copy"},
	}
	for range benchRounds {
		sum, zeros := sha1.New(), make([]byte, 64<<10)
		t.add("SHA-1", seconds(func() { hashFile(b, big) }))
		t.add("SHA-1 that reads nothing", seconds(func() {
			for range benchGiB / len(zeros) {
				sum.Write(zeros)
			}
		}))
		h := rig.Start(b)
		t.add("hole", timeScript(b, "truncate -s 1G %q", h.Path("hole")))
		t.add("written zeros", timeScript(b, "dd if=/dev/zero of=%q bs=1M count=1024", h.Path("zeros")))
		t.add("write", timeScript(b, "cp %q %q", big, h.Mount))
		for _, change := range changes {
			h.Restart()
			t.add(change[0], timeScript(b, "cd %q; %s", h.Mount, change[1]))
		}
		discard(b, h)
	}
	for _, base := range []string{"SHA-1", "SHA-1 that reads nothing"} {
		t.ratio(b, "hole", base)
		t.ratio(b, "written zeros", base)
	}
	for _, change := range changes {
		t.ratio(b, change[0], "write")
	}
}
