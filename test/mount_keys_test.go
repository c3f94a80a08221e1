package test

import (
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func TestKeyIsAStableReadOnlyFile(t *testing.T) {
	h := mountStart(t)
	key, twin := h.Write("name", []byte("bytes")), h.Write("twin", []byte("bytes"))
	mountEqual(t, "the root", h.Keys(), []string{twin})
	mountEqual(t, "the key in upper case", mountRead(t, h.Path(strings.ToUpper(key))), "bytes")
	mountEqual(t, "the attributes", mountKeyOf(t, h.Path("name"))+mountKeyOf(t, h.Path(key)), key+key)
	if mountStat(t, h.Path("name")).Ino == mountStat(t, h.Path("twin")).Ino {
		t.Error("equal files look like hard links")
	}
	before := mountStat(t, h.Path(key))
	mountEqual(t, "the mode", before.Mode, unix.S_IFREG|0o444)
	for _, flags := range []int{os.O_WRONLY, os.O_RDWR, os.O_WRONLY | os.O_APPEND, os.O_RDONLY | os.O_TRUNC} {
		_, err := os.OpenFile(h.Path(key), flags, 0)
		mountFails(t, "opening a key to write", err, unix.EPERM)
	}
	mountFails(t, "truncate", os.Truncate(h.Path(key), 1), unix.EPERM)
	mountFails(t, "rename", os.Rename(h.Path(key), h.Path("other")), unix.EPERM)
	mountFails(t, "link", os.Link(h.Path(key), h.Path("other")), unix.EPERM)
	mountFails(t, "exchange", unix.Renameat2(unix.AT_FDCWD, h.Path("name"), unix.AT_FDCWD, h.Path(key), unix.RENAME_EXCHANGE), unix.EPERM)
	h.Restart()
	after := mountStat(t, h.Path(key))
	after.Dev = before.Dev
	mountEqual(t, "the key after a restart", after, before)
}

func TestWritingToAKeysNameVerifies(t *testing.T) {
	h := mountStart(t)
	right, other := h.Path(rig.Key([]byte("right"))), h.Path(rig.Key([]byte("other")))
	mountFails(t, "wrong bytes", os.WriteFile(right, []byte("wrong"), 0o644), unix.EBADMSG)
	mountFails(t, "a folder", os.Mkdir(right, 0o755), unix.EPERM)
	mountFails(t, "a symlink", os.Symlink("x", right), unix.EPERM)
	rig.Must(t, os.WriteFile(right, nil, 0o644))
	mountMissing(t, right)
	mountListsOnly(t, h)

	h.Shell(`printf right > ` + right)
	mountFails(t, "writing it again", os.WriteFile(right, []byte("right"), 0o644), unix.EPERM)
	h.Write("temporary", []byte("other"))
	mountFails(t, "renaming over another key", os.Rename(h.Path("temporary"), right), unix.EBADMSG)
	rig.Must(t, os.Rename(h.Path("temporary"), other))
	mountMissing(t, h.Path("temporary"))
	mountEqual(t, "the mode after the rename", mountStat(t, other).Mode, unix.S_IFREG|0o444)
	mountFails(t, "writing after the rename", os.WriteFile(other, []byte("x"), 0o644), unix.EPERM)
	mountListsOnly(t, h, "right", "other")

	// Below the root, forty hex digits are a name like any other.
	h.Shell(`mkdir $M/d; printf wrong > $M/d/` + rig.Key([]byte("right")))
	mountListsOnly(t, h, "right", "other", "wrong")
}

func TestALargeSynchronousWriteToAKeysNameVerifiesAsAWhole(t *testing.T) {
	h := mountStart(t)
	for seed, flags := range []int{os.O_WRONLY, os.O_RDWR} {
		data := rig.Noise(3*mountMiB, uint64(seed))
		file := mountOpen(t, h.Path(rig.Key(data)), flags|os.O_CREATE|os.O_SYNC)
		mountAppend(t, file, string(data))
		h.Holds(rig.Key(data))
		rig.Must(t, file.Close())
	}
	wrong := h.Path(rig.Key([]byte("right")))
	file := mountOpen(t, wrong, os.O_WRONLY|os.O_CREATE|os.O_SYNC)
	// Whether the write fails too depends on the kernel.
	_, _ = file.WriteString("wrong")
	mountFails(t, "wrong bytes", file.Close(), unix.EBADMSG)
	mountMissing(t, wrong)
}

func TestRenamingAHardLinkToItsKeySealsIt(t *testing.T) {
	h := mountStart(t)
	for _, content := range []string{"a", "b", "c", "d", "e", "f"} {
		key := h.Write(content, []byte(content))
		renamed, other := h.Path("second"+content), h.Path(content)
		rig.Must(t, os.Link(other, renamed))
		if content > "c" {
			// The kernel has had this entry since before there was a second link.
			renamed, other = other, renamed
		}
		rig.Must(t, os.Rename(renamed, h.Path(key)))
		mountFails(t, "writing to the key", os.WriteFile(h.Path(key), []byte("x"), 0o644), unix.EPERM)
		mountEqual(t, "the other link", mountRead(t, other), content)
	}
}

func TestReaderReadsOnAfterARemoval(t *testing.T) {
	h, data := mountStart(t, "--trash", "0"), rig.Noise(6*mountMiB, 1)
	key := h.Write("f", data)
	readers := []*os.File{mountOpen(t, h.Path(key), os.O_RDONLY), mountOpen(t, h.Path("f"), os.O_RDONLY)}
	rig.Must(t, os.Remove(h.Path(key)))
	mountMissing(t, h.Path(key), h.Path(".names/f"))
	// An open name stays until the kernel's entry for it expires.
	rig.Eventually(t, "the name to go", func() bool { return unix.Access(h.Path("f"), unix.F_OK) != nil })
	h.Ctl("gc")
	h.CtlStatus(1, "restore", key)
	for _, reader := range readers {
		read, err := io.ReadAll(reader)
		rig.Must(t, err)
		mountEqual(t, reader.Name(), rig.Key(read), key)
	}
}

func TestCtlChangesShowAtOnce(t *testing.T) {
	h, key := mountStart(t), rig.Key([]byte("bytes"))
	paths := []string{h.Path(key), h.Path(strings.ToUpper(key)), h.Path("d/f"), h.Path(".names/d/f")}
	mountMissing(t, paths...)
	mountPut(t, h, "label", "bytes")
	mountListsOnly(t, h, "bytes")
	h.Shell(`mkdir $M/d; printf bytes > $M/d/f`)
	for range 3 {
		for _, path := range paths {
			mountEqual(t, path, mountRead(t, path), "bytes")
		}
		h.Ctl("rm", key)
		mountMissing(t, paths...)
		mountListsOnly(t, h)
		mountEqual(t, "the folder", h.Shell("ls $M/d"), "")
		h.Ctl("restore", key)
	}
}

func TestCtlRemovalOfAnOpenFileShowsAtOnce(t *testing.T) {
	h := mountStart(t)
	key := h.Write("f", []byte("bytes"))
	readers := []*os.File{mountOpen(t, h.Path(key), os.O_RDONLY), mountOpen(t, h.Path("f"), os.O_RDONLY)}
	h.Ctl("rm", key)
	mountMissing(t, h.Path(key), h.Path("f"))
	for _, reader := range readers {
		info, err := reader.Stat()
		rig.Must(t, err)
		mountEqual(t, "the size", info.Size(), 5)
		mountEqual(t, "the bytes", mountReadAt(t, reader), "bytes")
	}
}

func TestNameIsFreeAsSoonAsItsKeyIsRemoved(t *testing.T) {
	h := mountStart(t)
	rig.Must(t, os.Mkdir(h.Path("d"), 0o755))
	for range 200 {
		for _, name := range []string{"f", "d/f"} {
			rig.Must(t, os.Remove(h.Path(h.Write(name, []byte("x")))))
			rig.Must(t, os.Mkdir(h.Path(name), 0o755))
			rig.Must(t, unix.Rmdir(h.Path(name)))
		}
	}
}

func TestDfShowsTheDisk(t *testing.T) {
	h := mountStart(t)
	var ring, disk unix.Statfs_t
	rig.Must(t, unix.Statfs(h.Mount, &ring))
	rig.Must(t, unix.Statfs(h.Data, &disk))
	mountEqual(t, "MiB in all", ring.Blocks*uint64(ring.Bsize)/mountMiB, disk.Blocks*uint64(disk.Bsize)/mountMiB)
	if ring.Bavail == 0 || ring.Bavail >= ring.Blocks {
		t.Errorf("%d of %d blocks are free", ring.Bavail, ring.Blocks)
	}
}

func TestEqualBytesAreStoredOnce(t *testing.T) {
	h, data := mountStart(t), rig.Noise(4*mountMiB, 1)
	h.Write("a", data)
	before := rig.Rows[api.Status](h, "status")[0].DiskBytes
	h.Write("b", data)
	if grown := rig.Rows[api.Status](h, "status")[0].DiskBytes - before; grown > mountMiB/4 {
		t.Errorf("a second copy took %d bytes", grown)
	}
}

func TestKeyThatComesAndGoesIsNeverStale(t *testing.T) {
	h := mountStart(t)
	for range 100 {
		key := h.Write("f", []byte("x"))
		mountStat(t, h.Path(strings.ToUpper(key)))
		rig.Must(t, unix.Unlink(h.Path(key)))
		mountMissing(t, h.Path(strings.ToUpper(key)))
	}
}
