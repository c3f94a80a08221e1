package test

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// testdata/format1.tar.gz is a data directory that format 1 wrote, and is never
// made again. It has --bits 8 --ids 23,120,200 --order 3 and a trash that
// outlasts us, and it was given:
//
//	echo small > ring/small.txt; echo removed > ring/removed.txt; rm ring/$key
//	mkdir -p ring/project/bin; printf '#!/bin/sh\n' > ring/project/bin/run
//	chmod 750 ring/project/bin/run; touch -d @981158400.123456789 ring/project/bin/run
//	ln ring/project/bin/run ring/project/hard; ln -s bin/run ring/project/soft
//	yes fragment | head -c 5M > ring/project/large.txt; echo more >> ring/project/large.txt
//	echo labelled > "given name.txt"; ipfsring ctl put "given name.txt"; ipfsring ctl snapshot project
const format1Folder = "0712b98ae5bf48bed3f6a34d99759316aebb94b2"

func TestADataDirectoryOfFormat1OpensWhole(t *testing.T) {
	for name, loseIndexes := range map[string]bool{"as it was": false, "from its packs alone": true} {
		t.Run(name, func(t *testing.T) {
			fixture, err := filepath.Abs("testdata/format1.tar.gz")
			rig.Must(t, err)
			h := rig.New(t)
			h.Shell("tar --no-same-owner -xzf '" + fixture + "'")
			if loseIndexes {
				h.Shell("rm data/names/index data/machines/*/index")
			}
			checkFormat1(t, h.Start())
		})
	}
}

func checkFormat1(t *testing.T, h *rig.Host) {
	large := strings.Repeat("fragment\n", 600_000)[:5<<20]
	contents := []string{"small\n", "#!/bin/sh\n", large, large + "more\n", "labelled\n"}
	want := []string{format1Folder, "2e893b8d192e8bf4313090ea90f5b3acffa361a3"}
	for _, content := range contents {
		want = append(want, rig.Key([]byte(content)))
	}
	if slices.Sort(want); !slices.Equal(h.Keys(), want) {
		t.Errorf("the root lists %v, want %v", h.Keys(), want)
	}
	h.Holds(want...)
	h.Ctl("check")

	names := h.Shell(`cd $M; cat small.txt; stat -c '%a %h %.9Y' project/hard; readlink project/soft; tail -c 5 project/large.txt
		diff -r project .folders/` + format1Folder)
	if want := "small\n750 2 981158400.123456789\nbin/run\nmore\n"; names != want {
		t.Errorf("the names give %q, want %q", names, want)
	}
	if found := rig.Rows[api.Match](h, "search", "given"); len(found) != 1 || found[0].Name != "given name.txt" || !found[0].Label {
		t.Errorf("the search finds %v", found)
	}
	h.Ctl("restore", rig.Key([]byte("removed\n")))
	if data, err := os.ReadFile(h.Path("removed.txt")); string(data) != "removed\n" {
		t.Errorf("the restored file has %q (%v)", data, err)
	}
}

// testdata/format2.tar.gz is that directory after format 2 migrated it, and is
// never made again either. testdata/format2.sh says what it was given.
func TestADataDirectoryOfFormat2OpensWhole(t *testing.T) {
	fixture, err := filepath.Abs("testdata/format2.tar.gz")
	rig.Must(t, err)
	long := sha1.New()
	lines := bytes.Repeat([]byte("level\n"), 1<<20)
	for range 50 {
		long.Write(lines)
	}
	var longKeys []string
	for _, line := range []string{"", "piece\n", "more\n"} {
		long.Write([]byte(line))
		longKeys = append(longKeys, hex.EncodeToString(long.Sum(nil)))
	}
	for _, c := range []struct {
		name, lost string
		hasLate    bool
	}{
		{"as it was", "", true},
		{"from its packs alone", "data/names/index data/machines/*/index", true},
		{"from the ring's copy of its names", "data/names", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := rig.New(t, "--name", "fixture", "--history", "36500d")
			h.Shell("tar --no-same-owner -xzf '" + fixture + "'; rm -rf " + c.lost)
			h.Start()
			if c.hasLate {
				late := h.Shell(`cat $M/late.txt; getfattr --only-values -n user.large $M/late.txt`)
				mountEqual(t, "the last changes before the crash", late, "late\n"+strings.Repeat("0", 40_000))
			}
			checkFormat2History(t, h)
			checkFormat2Files(t, h, longKeys)
			h.Ctl("status", "--wait")
			h.Ctl("check")
		})
	}
}

func checkFormat2History(t *testing.T, h *rig.Host) {
	changesOf := func(path string) (changes []api.ChangeKind) {
		for _, change := range rig.Rows[api.Change](h, "history", path) {
			changes = append(changes, change.Change)
		}
		return changes
	}
	mountEqual(t, "the history", changesOf("notes/day"), []api.ChangeKind{api.NameRemoved, api.NameChanged, api.NameAttributes, api.NameAdded})
	mountEqual(t, "the history of a rename", changesOf("kinds/best"), []api.ChangeKind{api.NameRenamed, api.NameAdded})
	tags := rig.Rows[api.Tag](h, "tag", "list")
	if len(tags) != 2 || tags[0].Name != "v1" || tags[0].Expires != nil || tags[1].Expires == nil || tags[1].Expires.Year() != 2126 {
		t.Errorf("the tags are %v", tags)
	}
	h.Ctl("revert", "--to", "v1", "notes")
	h.Ctl("restore", rig.Key([]byte("removed\n")))
	names := h.Shell(`cd $M; cat small.txt removed.txt notes/day; getfattr --only-values -n user.mood notes/day; test -p notes/pipe
		{ head -c 1M <(yes text); head -c 7M /dev/zero; } | cmp - notes/packed`)
	mountEqual(t, "what came back", names, "small\nremoved\nfirst\ncalm")
}

// checkFormat2Files gets the keys of kinds/long as it first was, as it is, and with one more line.
func checkFormat2Files(t *testing.T, h *rig.Host, longKeys []string) {
	kinds := h.Shell(`cd $M/kinds; seq 2000 | cmp - renamed; head -c 3M /dev/zero | cmp - zeros; stat -c %b zeros
		stat -c '%F %t:%T' device; getfacl -cn . | grep ':[0-9]'; tail -c 12 long; head -c 6 ../` + longKeys[0] + `
		diff -r ../project ../.folders/` + format1Folder)
	mountEqual(t, "the kinds", kinds, "0\ncharacter special file 1:3\nuser:12:r-x\ndefault:group:34:r--\nlevel\npiece\nlevel\n")
	h.Holds(rig.Key([]byte("brief\n")))
	if found := rig.Rows[api.Match](h, "search", "renamed"); len(found) != 1 || found[0].Name != "kinds/renamed" || found[0].Host != "fixture" {
		t.Errorf("the search finds %v", found)
	}
	mountEqual(t, "the long file's key", mountKeyOf(t, h.Path("kinds/long")), longKeys[1])
	// An append hashes on from a midstate.
	h.Shell(`echo more >> $M/kinds/long`)
	mountEqual(t, "its key after an append", mountKeyOf(t, h.Path("kinds/long")), longKeys[2])
}
