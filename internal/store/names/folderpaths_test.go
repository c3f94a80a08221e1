package names

import (
	"syscall"
	"testing"
)

func TestRememberedFoldersFollowChanges(t *testing.T) {
	f, c := newFixture(t, 1), newCopy(t)
	a := f.create(Root, "a", folder)
	b := f.create(a, "b", folder)
	f.create(a, "file", file(1))
	then := f.History().Now()
	c.load(f.Tree)
	want := func(path string, ino Ino, refusal error) {
		t.Helper()
		c.follow(f.Tree, 1<<20)
		for _, tree := range []*Tree{f.Tree, f.Tree, c.Tree} {
			if got, err := tree.Folder(split(path)); got != ino || err != refusal { //nolint:errorlint // refusals are bare
				t.Errorf("%s leads to %d (%v), want %d (%v)", path, got, err, ino, refusal)
			}
		}
	}
	want("a/b", b, nil)
	want("a/file", 0, syscall.ENOTDIR)

	must(t, f.Rename(Link{Root, "a"}, Link{Root, "moved"}, Replace))
	want("a/b", 0, syscall.ENOENT)
	want("moved/b", b, nil)

	r, err := f.History().Revert("", then)
	must(t, err)
	_, err = r.Apply(t.Context())
	must(t, err)
	want("moved/b", 0, syscall.ENOENT)
	want("a/b", b, nil)

	other := f.create(a, "other", folder)
	must(t, f.Rename(Link{a, "other"}, Link{a, "b"}, Exchange))
	want("a/b", other, nil)
	must(t, f.Remove(Link{a, "b"}, true))
	want("a/b", 0, syscall.ENOENT)
}
