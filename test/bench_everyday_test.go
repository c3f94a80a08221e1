package test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// A workload is a GiB of noise and the Go distribution's source.
type workload struct {
	big, bigKey, tree string
	// paths and keys are files that list the tree, ended by NULs.
	paths, keys string
}

func newWorkload(b *testing.B) workload {
	dir := b.TempDir()
	root := strings.TrimSpace(rig.Exec(b, nil, "go", "env", "GOROOT").Stdout)
	w := workload{big: filepath.Join(dir, "big"), tree: filepath.Join(root, "src"), paths: filepath.Join(dir, "paths"), keys: filepath.Join(dir, "keys")}
	w.bigKey = writeNoise(b, w.big, benchGiB)
	var paths, keys []byte
	rig.Must(b, filepath.WalkDir(w.tree, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			paths, keys = fmt.Appendf(paths, "%s\x00", strings.TrimPrefix(path, root+"/")), fmt.Appendf(keys, "%s\x00", hashFile(b, path))
		}
		return err
	}))
	rig.Must(b, os.WriteFile(w.paths, paths, 0o644))
	rig.Must(b, os.WriteFile(w.keys, keys, 0o644))
	return w
}

// run does the work in dir. After restart, a mount has nothing cached, though
// the files behind it still are.
func (w workload) run(b *testing.B, t tally, system, dir, big, list string, restart func()) {
	t.add(system+" big write", timeScript(b, "cp %q %q", w.big, dir))
	t.add(system+" tree write", timeScript(b, "cp -r %q %q", w.tree, dir))
	restart()
	t.add(system+" cold read", timeScript(b, "cat %q", filepath.Join(dir, big)))
	t.add(system+" warm read", timeScript(b, "cat %q", filepath.Join(dir, big)))
	t.add(system+" tree read", timeScript(b, "cd %q; xargs -0 cat < %q", dir, list))
	if hashFile(b, filepath.Join(dir, big)) != w.bigKey {
		b.Fatalf("%s read back other bytes", system)
	}
}

// BenchmarkEverydayWork times cp and cat, in seconds, beside SHA-1 alone, the
// disk itself, and gocryptfs if that is on PATH.
func BenchmarkEverydayWork(b *testing.B) {
	w, t := newWorkload(b), tally{}
	for range benchRounds {
		t.add("SHA-1", seconds(func() { hashFile(b, w.big) }))
		plain := b.TempDir()
		w.run(b, t, "disk", plain, "big", w.paths, func() {})
		rig.Must(b, os.RemoveAll(plain))

		h := rig.Start(b)
		t.add("memory at start", h.MemoryMiB("VmRSS"))
		peak := 0.0
		w.run(b, t, "ipfsring", h.Mount, w.bigKey, w.keys, func() {
			peak = h.MemoryMiB("VmHWM")
			h.Restart()
		})
		t.add("peak memory", max(peak, h.MemoryMiB("VmHWM")))
		awaitIdle(b, h)
		t.add("memory when idle again", h.MemoryMiB("VmRSS"))
		discard(b, h)

		if _, err := exec.LookPath("gocryptfs"); err == nil {
			w.runGocryptfs(b, t)
		}
	}
	t.ratio(b, "ipfsring big write", "SHA-1")
	for _, row := range []string{" big write", " tree write", " cold read", " warm read", " tree read"} {
		t.ratio(b, "ipfsring"+row, "gocryptfs"+row)
		t.ratio(b, "ipfsring"+row, "disk"+row)
	}
	for _, name := range []string{"memory at start", "peak memory", "memory when idle again"} {
		t.figure(b, name, "MiB")
	}
}

func (w workload) runGocryptfs(b *testing.B, t tally) {
	home := b.TempDir()
	dir := filepath.Join(home, "plain")
	mount := func() { timeScript(b, "cd %q; gocryptfs -q -nosyslog -passfile pass cipher plain 2>log", home) }
	unmount := func() {
		if info, _ := mountpoint.Find(dir); info != nil {
			timeScript(b, "fusermount3 -u %q", dir)
		}
	}
	timeScript(b, "cd %q; mkdir cipher plain; echo benchmark > pass; gocryptfs -q -init -scryptn 10 -passfile pass cipher", home)
	mount()
	defer func() {
		unmount()
		rig.Must(b, os.RemoveAll(home))
	}()
	w.run(b, t, "gocryptfs", dir, "big", w.paths, func() {
		unmount()
		mount()
	})
}

// BenchmarkCommandLine times ctl put and get, in seconds, beside Kubo's ipfs
// add and cat if that is on PATH. Kubo works offline, on its repository directly.
func BenchmarkCommandLine(b *testing.B) {
	w, t := newWorkload(b), tally{}
	for range benchRounds {
		h := rig.Start(b)
		ctl := fmt.Sprintf("%q ctl -q --data %q", rig.Binary(), h.Data)
		t.add("put", timeScript(b, "%s put %q", ctl, w.big))
		t.add("get", timeScript(b, "%s get %s", ctl, w.bigKey))
		t.add("put -r", timeScript(b, "%s put -r %q", ctl, w.tree))
		discard(b, h)
		t.add("cp and sync", timeScript(b, "cp %q %[2]q; sync %[2]q", w.big, w.big+".copy"))
		rig.Must(b, os.Remove(w.big+".copy"))

		if _, err := exec.LookPath("ipfs"); err != nil {
			continue
		}
		home := b.TempDir()
		kubo := fmt.Sprintf("cd %q; export IPFS_PATH=repo IPFS_TELEMETRY=off; ipfs", home)
		timeScript(b, "%s init --profile test,unixfs-v1-2025", kubo)
		t.add("ipfs add", timeScript(b, "%s add --offline -Q %q > cid", kubo, w.big))
		t.add("ipfs cat", timeScript(b, "%s cat --offline $(<cid)", kubo))
		t.add("ipfs add -r", timeScript(b, "%s add --offline -Q -r --hidden %q", kubo, w.tree))
		rig.Must(b, os.RemoveAll(home))
	}
	t.ratio(b, "put", "cp and sync")
	t.ratio(b, "put", "ipfs add")
	t.ratio(b, "get", "ipfs cat")
	t.ratio(b, "put -r", "ipfs add -r")
}
