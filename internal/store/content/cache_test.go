package content

import (
	"bytes"
	"errors"
	"math/bits"
	"os"
	"path/filepath"
	"testing"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// readCold reads a version with nothing in memory, and returns how many fragments were fetched.
func readCold(t *testing.T, s *Store, ring *memoryRing, v Version, want []byte) int {
	t.Helper()
	s.Idle()
	before := ring.fetches
	expect(t, s, v, want)
	s.cache.loads.Wait()
	return ring.fetches - before
}

func cachedFiles(t *testing.T, s *Store) (paths []string, size int64) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(s.opts.CacheDir, "*"))
	must(t, err)
	for _, path := range paths {
		info, err := os.Stat(path)
		must(t, err)
		size += info.Size()
	}
	return paths, size
}

func TestRemoteFragmentsAreCachedVerifiedAndForgotten(t *testing.T) {
	store, ring := newStore(t, 1<<30)
	data := noise(4<<20, 7)
	v := storeBytes(t, store, data)
	ring.remote = true
	if first, second := readCold(t, store, ring, v, data), readCold(t, store, ring, v, data); first != len(ring.fragments) || second != 0 {
		t.Errorf("two reads fetched %d and %d of %d fragments", first, second, len(ring.fragments))
	}
	paths, _ := cachedFiles(t, store)
	must(t, os.WriteFile(paths[0], []byte("damaged"), 0o600))
	if fetched := readCold(t, store, ring, v, data); fetched != 1 {
		t.Errorf("one damaged fragment in the cache led to %d fetches", fetched)
	}
	store.Forget(v.Key)
	if paths, _ := cachedFiles(t, store); len(paths) > 0 {
		t.Errorf("%d fragments outlived their file", len(paths))
	}
}

func TestTheCacheKeepsToItsSize(t *testing.T) {
	store, ring := newStore(t, 3<<20)
	data := noise(8<<20, 8)
	v := storeBytes(t, store, data)
	ring.remote = true
	readCold(t, store, ring, v, data)
	if _, size := cachedFiles(t, store); size == 0 || size > 3<<20 {
		t.Errorf("the cache holds %d bytes", size)
	}
}

func TestALostFragmentIsAnErrorAndNotTheEnd(t *testing.T) {
	store, ring := newStore(t, 0)
	r := open(t, store, storeBytes(t, store, noise(3<<20, 9)))
	delete(ring.fragments, r.root.refs[1].hash)
	if n, err := r.ReadAt(make([]byte, 3<<20), 0); n != 0 || !errors.Is(err, fault.Damaged) {
		t.Errorf("read %d bytes with error %v", n, err)
	}
	must(t, r.Close())
}

func TestAFragmentThatIsBeingReadKeepsItsBuffer(t *testing.T) {
	store, ring := newStore(t, 0)
	v := storeBytes(t, store, noise(2<<20, 7))
	ring.remote = true
	for hash, want := range ring.fragments {
		l := store.cache.acquire(hash, v.Key)
		store.cache.loads.Wait()
		store.Idle()
		for range 8 {
			clear(buffers.Get(1 << (bits.Len(uint(cap(l.data))) - 1)))
		}
		if !bytes.Equal(l.data, want) {
			t.Error("the buffer was lent to another")
		}
		l.release()
	}
}
