package blobstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/disk/disktest"
	"github.com/ipfsring/ipfsring/internal/rig"
)

// flipTable moves an entry between the first two tables, as the trash does.
func (f *fixture) flipTable(key string) error {
	return f.Update(func(b *blobstore.Batch) error {
		entry, table, _, err := f.Find([]byte(key), 0, 1)
		b.Amend(1-table, entry, nil)
		b.Delete(table, entry.Key)
		return err
	})
}

func TestCompactionAlongsideReadersAndWriters(t *testing.T) {
	const keys = 20
	f := newFixture(t)
	var bodies [keys][]byte
	for i := range bodies {
		bodies[i] = rig.Noise(i*5000+1, uint64(i))
		must(t, f.put(strconv.Itoa(i), bodies[i]))
	}
	var work errgroup.Group
	var written atomic.Bool
	verify := func() error {
		for i, want := range bodies {
			if got, err := f.read(strconv.Itoa(i)); err != nil || !bytes.Equal(got, want) {
				return errors.Join(fmt.Errorf("key %d does not read back", i), err)
			}
		}
		return nil
	}
	for _, repeat := range []func() error{verify, func() error { return f.Compact(ctx) }} {
		work.Go(func() (err error) {
			for err == nil && !written.Load() {
				err = repeat()
			}
			return err
		})
	}
	work.Go(func() (err error) {
		defer written.Store(true)
		for i := 0; i < 300 && err == nil; i++ {
			err = errors.Join(f.put("churn", bodies[i%keys]), f.flipTable(strconv.Itoa(i*7%keys)))
		}
		return err
	})
	must(t, work.Wait())
	f.loseIndex()
	must(t, f.Compact(ctx))
	must(t, verify())
}

func TestRebuildAfterInterruptedCompactionBringsNothingBack(t *testing.T) {
	f := newFixture(t)
	must(t, errors.Join(f.put("gone", make([]byte, 1<<20)), f.put("filler", make([]byte, 1<<20))))
	must(t, errors.Join(f.delete("gone"), f.delete("filler"), f.put("kept", []byte("kept")), f.group.Sync()))
	var cuts []*disktest.Disk
	f.disk.Intercept(func(op disktest.Op, _ string) disktest.Action {
		for i := 0; i < 12 && (op == disktest.OpSyncDir || op == disktest.OpRemove); i++ {
			cuts = append(cuts, f.disk.Fork().RebootWith(disktest.Odds{Names: 0.5}))
		}
		return disktest.Proceed
	})
	must(t, f.Compact(ctx))
	f.disk.Intercept(nil)
	if len(cuts) == 0 {
		t.Fatal("no pack was removed")
	}
	for _, cut := range cuts {
		must(t, cut.Remove("/store/index"))
		f.crash(func(*disktest.Disk) *disktest.Disk { return cut })
		if entries, err := f.Scan(0, nil, nil, 3); err != nil || len(entries) != 1 || string(entries[0].Key) != "kept" {
			t.Fatalf("the rebuilt store has %d entries, want the one that was kept (%v)", len(entries), err)
		}
	}
}

func TestFullDiskTakesRemovalsAndThenWritesAgain(t *testing.T) {
	f := newFixture(t)
	f.disk.SetCapacity(12 << 20)
	body, count := rig.Noise(20<<10, 1), 0
	err := f.put("0", body)
	for ; err == nil; err = f.put(strconv.Itoa(count), body) {
		count++
	}
	if !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("a full disk gives %v", err)
	}
	// Something else takes the room that was kept.
	f.disk.SetCapacity(f.disk.Used())
	for i := 1; i < count; i++ {
		must(t, f.delete(strconv.Itoa(i)))
	}
	must(t, f.Compact(ctx))
	if used := f.Stats().DiskBytes; used > 1<<20 {
		t.Errorf("one small entry takes %d bytes", used)
	}
	f.disk.SetCapacity(12 << 20)
	must(t, f.put("again", body))
}

func TestUpkeepLeavesRoomForRemovals(t *testing.T) {
	const count = 1500
	for name, fill := range map[string]func(*blobstore.Batch, []byte){
		"a pack too large to copy":      func(b *blobstore.Batch, key []byte) { b.PutBody(0, key, nil, make([]byte, 2000)) },
		"an index too large to be kept": func(b *blobstore.Batch, key []byte) { b.Put(0, key, make([]byte, 2000)) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.cacheSize = 0
			f.disk.SetCapacity(1 << 30)
			f.restart(func() {})
			for i := range count {
				must(t, f.update(func(b *blobstore.Batch) { fill(b, []byte(strconv.Itoa(i))) }))
			}
			f.disk.SetCapacity(f.disk.Used())
			for i := range count {
				if must(t, f.delete(strconv.Itoa(i))); i%100 != 50 {
					continue
				}
				if err := f.Compact(ctx); !errors.Is(err, syscall.ENOSPC) {
					must(t, err)
				}
			}
			must(t, f.Compact(ctx))
			if used := f.disk.Used(); used > 1<<19 {
				t.Errorf("an empty store takes %d bytes", used)
			}
		})
	}
}

func TestFailedCommitWriteIsTriedAgain(t *testing.T) {
	f := newFixture(t)
	must(t, f.put("key", []byte("body")))
	f.disk.Intercept(func(op disktest.Op, path string) disktest.Action {
		if op == disktest.OpWrite && path == "/commit" {
			return disktest.ShortWrite
		}
		return disktest.Proceed
	})
	if err := f.group.Sync(); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the sync gives %v", err)
	}
	f.disk.Intercept(nil)
	must(t, errors.Join(f.put("more", nil), f.group.Sync()))
}

func TestFilterNeverHidesAKey(t *testing.T) {
	const keys = 6000
	f := newFixture(t)
	key := func(i int) []byte { return []byte(strconv.Itoa(i)) }
	for i := range keys {
		must(t, f.update(func(b *blobstore.Batch) {
			if b.Put(0, key(i), nil); i%2 == 1 {
				b.Delete(0, key(i-1))
			}
		}))
	}
	tidy := func() { must(t, f.group.Tidy(ctx)) }
	for _, then := range []func(){tidy, func() { f.restart(func() {}) }} {
		then()
		before := f.Stats().Skipped
		for i := range keys {
			if _, found, err := f.Get(0, key(i)); err != nil || found != (i%2 == 1) {
				t.Fatalf("key %d: found is %t (%v)", i, found, err)
			}
		}
		if skipped := f.Stats().Skipped - before; skipped < keys/2*95/100 {
			t.Errorf("the filter answers for %d of %d removed keys", skipped, keys/2)
		}
	}
}

func TestRecoveryReadsNothingBeforeTheCheckpoint(t *testing.T) {
	f := newFixture(t)
	for i := range 4 {
		must(t, f.put(strconv.Itoa(i), make([]byte, 1<<20)))
	}
	must(t, errors.Join(f.Checkpoint(), f.put("late", []byte("late"))))
	f.crash(func(d *disktest.Disk) *disktest.Disk {
		d = d.Kill()
		d.Intercept(func(op disktest.Op, path string) disktest.Action {
			if op == disktest.OpRead && strings.HasSuffix(path, ".pack") && path < "/store/00000004" {
				t.Errorf("recovery reads %s", path)
			}
			return disktest.Proceed
		})
		return d
	})
	f.disk.Intercept(nil)
	if body, err := f.read("late"); string(body) != "late" {
		t.Errorf("the last update reads as %q (%v)", body, err)
	}
}
