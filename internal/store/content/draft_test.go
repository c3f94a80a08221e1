package content

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

func TestSmallFilesAreWholeAndLargeOnesCut(t *testing.T) {
	store, _ := newStore(t, 0)
	for size, form := range map[int]record.Form{0: record.Whole, 1: record.Whole, minFragment - 1: record.Whole, minFragment: record.Indexed, 5 << 20: record.Indexed} {
		data := noise(size, 1)
		v := storeBytes(t, store, data)
		expect(t, store, v, data)
		if v.Content.Form != form {
			t.Errorf("%d bytes have form %d, want %d", size, v.Content.Form, form)
		}
	}
}

func TestAnInsertionSharesAllButTheFragmentsNearIt(t *testing.T) {
	store, ring := newStore(t, 0)
	data := noise(16<<20, 3)
	storeBytes(t, store, data)
	edited := slices.Concat(data[:999], []byte("inserted"), data[999:])
	expect(t, store, storeBytes(t, store, edited), edited)
	if added := ring.stored - len(data); added > 2*maxFragment {
		t.Errorf("the edited copy added %d bytes", added)
	}
}

// Other cuts would read the same, but share nothing with what is already stored.
func TestCutsDoNotDependOnHowBytesArrive(t *testing.T) {
	data := noise(4<<20, 4)
	cuts := func(step int) (ends []int) {
		var c chunker
		for at := 0; at < len(data); {
			n, cut := c.next(data[at:min(at+step, len(data))])
			at += n
			if cut {
				ends = append(ends, at)
			}
		}
		return ends
	}
	want := []int{894289, 1475087, 2275368, 2976723, 3640074}
	for _, step := range []int{7, 4096, len(data)} {
		if got := cuts(step); !slices.Equal(got, want) {
			t.Errorf("in steps of %d the cuts are at %v, want %v", step, got, want)
		}
	}
}

func TestAGrowingLogCostsWhatItAdds(t *testing.T) {
	for _, reopen := range []bool{false, true} {
		store, ring := newStore(t, 0)
		data := noise(1<<20, 5)
		d := store.NewDraft(nil)
		var v Version
		bodies := 0
		for at := 0; at < len(data); at += 2048 {
			write(t, d, data[at:at+2048], at)
			v = version(t, d)
			if reopen {
				must(t, d.Close())
				d = store.NewDraft(open(t, store, v))
			}
			bodies += len(v.Body)
		}
		must(t, d.Close())
		// Storing each version afresh would take 256 times the size.
		if total := ring.stored + bodies; total > 12*len(data) {
			t.Errorf("reopen %t: %d bytes were stored for a log of %d", reopen, total, len(data))
		}
		if left := ring.sweep(v.Content.Writes); left != len(data) {
			t.Errorf("reopen %t: the last version holds %d bytes, want %d", reopen, left, len(data))
		}
		expect(t, store, v, data)
	}
}

func TestTheIndexNestsSoThatItsTopStaysSmall(t *testing.T) {
	store, ring := newStore(t, 0)
	st := &stream{store: store, hasher: store.newHasher()}
	want := []byte{}
	defer func() { must(t, st.Close()) }()
	// Fragments of one byte stand in for the hundreds of gigabytes that it would take.
	for i := range fanout*fanout + fanout + 3 {
		st.buffer = []byte{byte(i % 251)}
		st.hasData = true
		st.size++
		want = append(want, byte(i%251))
		must(t, st.cut())
	}
	st.lastVersion = st.size
	v, err := st.version(t.Context())
	must(t, err)
	ring.sweep(v.Content.Writes)
	expect(t, store, v, want)
	r := open(t, store, v)
	defer func() { must(t, r.Close()) }()
	var levels []int
	for _, top := range r.root.refs {
		levels = append(levels, top.level)
	}
	if !slices.Equal(levels, []int{2, 1, 0, 0, 0}) {
		t.Errorf("the top of the index has levels %v", levels)
	}
}

func TestAFailedFragmentFailsTheVersion(t *testing.T) {
	store, ring := newStore(t, 0)
	ring.failure = fault.NoSpace
	d := store.NewDraft(nil)
	_, writeErr := d.WriteAt(noise(3<<20, 6), 0)
	if _, err := d.Version(t.Context()); !errors.Is(err, fault.NoSpace) || !d.HasGarbage() {
		t.Errorf("writing gave %v and the version %v", writeErr, err)
	}
	must(t, d.Close())
}

func TestTheSizeLimitChangesNothing(t *testing.T) {
	store, _ := newStore(t, 0)
	d := store.NewDraft(nil)
	write(t, d, []byte("kept"), 0)
	_, err := d.WriteAt([]byte("x"), api.MaxFileSize)
	if !errors.Is(err, ErrTooLarge) || !errors.Is(d.Truncate(api.MaxFileSize+1), ErrTooLarge) {
		t.Errorf("passing the limit gave %v", err)
	}
	expect(t, store, version(t, d), []byte("kept"))
	must(t, d.Close())
}

func FuzzIndex(f *testing.F) {
	f.Add(encodeIndex([]ref{{level: 1, size: 1 << 30}, {size: 5}, {tail: true, size: 2}}, nil), int64(1<<30+7))
	f.Add(encodeIndex([]ref{{hole: true, size: 1 << 40}}, []midstate{{offset: 9, state: []byte("state")}}), int64(1<<40))
	f.Add([]byte{refsOnly, 0, 0}, int64(0))
	f.Fuzz(func(t *testing.T, data []byte, size int64) {
		x, err := decodeIndex(data, size, maxLevel)
		if err != nil {
			return
		}
		again, err := decodeIndex(encodeIndex(x.refs, x.midstates), size, maxLevel)
		if err != nil || !reflect.DeepEqual(again, x) {
			t.Fatalf("%v became %v (%v)", x.refs, again, err)
		}
	})
}
