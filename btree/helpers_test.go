package btree

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

var testOrders = []int{3, 4, 5, DefaultOrder}

// open opens dev, and checks the file when the test ends.
func open(t testing.TB, dev Device, o Options) *File {
	t.Helper()
	f := openUnchecked(t, dev, o)
	t.Cleanup(func() {
		if !f.closed {
			if err := f.Check(); err != nil {
				t.Errorf("file left damaged: %v", err)
			}
		}
		f.Close()
	})
	return f
}

func openUnchecked(t testing.TB, dev Device, o Options) *File {
	t.Helper()
	f, err := Open(dev, o)
	must(t, err)
	return f
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// numbered returns keys that sort as their numbers do.
func numbered(i int) []byte { return fmt.Appendf(nil, "%06d", i) }

// A model is what a tree should hold.
type model map[string]string

// put changes the tree and the model, and compares their answers.
func (m model) put(t testing.TB, tree *Tree, key, value []byte) {
	old, replaced, err := tree.Put(key, value)
	m.expect(t, "Put", key, old, replaced, err)
	m[string(key)] = string(value)
}

func (m model) delete(t testing.TB, tree *Tree, key []byte) {
	old, ok, err := tree.Delete(key)
	m.expect(t, "Delete", key, old, ok, err)
	delete(m, string(key))
}

func (m model) get(t testing.TB, tree *Tree, key []byte) {
	value, ok, err := tree.Get(key)
	m.expect(t, "Get", key, value, ok, err)
}

func (m model) expect(t testing.TB, op string, key, got []byte, ok bool, err error) {
	if want, present := m[string(key)]; err != nil || ok != present || string(got) != want {
		t.Helper()
		t.Fatalf("%s(%.40q) = %.40q, %v, %v; want %.40q, %v", op, key, got, ok, err, want, present)
	}
}

// fill puts the keys numbered 0 to n-1 in a shuffled order, with values that
// depend on the seed.
func (m model) fill(t testing.TB, tree *Tree, n int, seed uint64) model {
	for _, i := range seeded(seed).Perm(n) {
		m.put(t, tree, numbered(i), fmt.Appendf(nil, "%020d/%020d", seed, i))
	}
	return m
}

// scan compares up to limit entries from a key on.
func (m model) scan(t testing.TB, tree *Tree, from []byte, limit int) {
	t.Helper()
	want := slices.Sorted(maps.Keys(m))
	start, _ := slices.BinarySearch(want, string(from))
	want = want[start:min(start+limit, len(want))]
	var got []string
	must(t, tree.Scan(from, func(key, value []byte) bool {
		if string(value) != m[string(key)] {
			t.Errorf("Scan gave %.40q for %.40q, want %.40q", value, key, m[string(key)])
		}
		got = append(got, string(key))
		return len(got) < limit
	}))
	if !slices.Equal(got, want) {
		t.Fatalf("Scan(%q) gave keys %.20q, want %.20q", from, got, want)
	}
}

func (m model) verify(t testing.TB, tree *Tree) {
	t.Helper()
	if got := tree.Len(); got != int64(len(m)) {
		t.Fatalf("Len = %d, want %d", got, len(m))
	}
	m.scan(t, tree, nil, len(m)+1)
}

func wantState(t testing.TB, f *File, want []byte) {
	t.Helper()
	got, err := f.State()
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Fatalf("State = %.40q, want %.40q", got, want)
	}
}
