package transfer_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/transfer"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A picture maps paths to "folder", "link TARGET", "file BYTES" or "exec BYTES".
type picture map[string]string

var sample = picture{
	"a": "file 1", "d": "folder", "d/empty": "folder", "d/run": "exec 2", "d/\xff\n": "file ", "out": "link /nowhere/at/all",
}

func draw(t *testing.T, dir string, p picture) {
	t.Helper()
	for name, what := range p {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		switch kind, text, _ := strings.Cut(what, " "); kind {
		case "folder":
			must(t, os.MkdirAll(path, 0o700))
		case "link":
			must(t, os.Symlink(text, path))
		default:
			must(t, os.WriteFile(path, []byte(text), map[string]fs.FileMode{"file": 0o600, "exec": 0o700}[kind]))
		}
	}
}

func expect(t *testing.T, dir string, want picture) {
	t.Helper()
	got := picture{}
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		name, below := strings.CutPrefix(path, dir+"/")
		switch {
		case err != nil || !below:
		case info.IsDir():
			got[name] = "folder"
		case info.Mode().IsRegular():
			var data []byte
			data, err = os.ReadFile(path)
			got[name] = map[bool]string{false: "file ", true: "exec "}[info.Mode()&0o100 != 0] + string(data)
		default:
			var target string
			target, err = os.Readlink(path)
			got[name] = "link " + target
		}
		return err
	}))
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s: %s", dir, diff)
	}
}

// sinkOf returns a client of svc.
func sinkOf(t *testing.T, svc api.Service) transfer.Sink {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "socket")
	server, err := control.Listen(socket)
	must(t, err)
	t.Cleanup(server.Close)
	server.Serve(svc, logrus.New())
	client, err := control.Dial(t.Context(), socket)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func put(t *testing.T, svc api.Service, dir string) digest.Key {
	t.Helper()
	stored, err := transfer.Put(t.Context(), sinkOf(t, svc), dir, transfer.PutOptions{})
	must(t, err)
	return stored[len(stored)-1].Key
}

func putSample(t *testing.T, svc *servicetest.Service) digest.Key {
	t.Helper()
	dir := t.TempDir()
	draw(t, dir, sample)
	return put(t, svc, dir)
}

func restore(t *testing.T, svc *servicetest.Service, key digest.Key, dir string) error {
	t.Helper()
	stored, err := transfer.Load(t.Context(), svc, api.Ref(key), "")
	if err != nil {
		return err
	}
	return stored.Restore(t.Context(), dir, nil)
}

func TestAFolderComesBackWithTheSameKey(t *testing.T) {
	svc := servicetest.New(t)
	out := filepath.Join(t.TempDir(), "out")
	key := putSample(t, svc)
	must(t, restore(t, svc, key, out+"/"))
	expect(t, out, sample)
	if again := put(t, svc, out); again != key {
		t.Errorf("the copy has key %s, not %s", again, key)
	}
}

func TestNamesAndSkippedFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	draw(t, "photos", picture{"b/c": "file 1", "a": "file 2"})
	must(t, syscall.Mkfifo("photos/pipe", 0o600))
	svc := servicetest.New(t)
	var got []string
	results, err := transfer.Put(t.Context(), sinkOf(t, svc), "./photos/", transfer.PutOptions{Skipped: func(path, _ string) { got = append(got, "skipped "+path) }})
	must(t, err)
	for _, result := range results {
		stat, err := svc.Stat(t.Context(), api.Ref(result.Key))
		must(t, err)
		got = append(got, result.Source+" as "+string(stat.Names[0]))
	}
	want := []string{"skipped ./photos/pipe", "./photos/a as photos/a", "./photos/b/c as photos/b/c", "./photos/ as photos"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestRestoreReplacesNothing(t *testing.T) {
	svc := servicetest.New(t)
	key := putSample(t, svc)
	home := t.TempDir()
	before := picture{"elsewhere": "folder", "file": "file mine", "target": "folder", "target/d": "link ../elsewhere", "dangling": "link gone"}
	draw(t, home, before)
	for _, target := range []string{"target", "file", "dangling"} {
		if err := restore(t, svc, key, filepath.Join(home, target)); fault.Of(err) != fault.Refused {
			t.Errorf("restoring to %s: %v", target, err)
		}
	}
	expect(t, home, before)

	must(t, restore(t, svc, key, filepath.Join(home, "elsewhere")))
	expect(t, filepath.Join(home, "elsewhere"), sample)
}

func addFolder(t *testing.T, svc *servicetest.Service, name string, entries ...listing.Entry) listing.Entry {
	t.Helper()
	encoded, err := listing.Encode(entries)
	must(t, err)
	return listing.Entry{Name: name, Kind: listing.Folder, Key: svc.Add("", encoded), Size: int64(len(encoded))}
}

func TestABadFolderLeavesNothing(t *testing.T) {
	svc := servicetest.New(t)
	good := listing.Entry{Name: "a", Key: svc.Add("", []byte("good")), Size: 4}
	rotten := listing.Entry{Name: "z", Key: svc.Add("", []byte("rotten")), Size: 6}
	svc.FailReads(rotten.Key, 3)
	inner := addFolder(t, svc, "x", good)

	// forged returns a valid listing with every "x" as a name replaced.
	forged := func(name string, entries ...listing.Entry) digest.Key {
		encoded, err := listing.Encode(entries)
		must(t, err)
		return svc.Add("", []byte(strings.ReplaceAll(string(encoded), "\tx\n", "\t"+name+"\n")))
	}
	link := listing.Entry{Name: "l", Kind: listing.Symlink, Target: ".."}
	bomb := inner
	for range 40 {
		twin := bomb
		twin.Name = "y"
		bomb = addFolder(t, svc, "x", bomb, twin)
	}
	for name, c := range map[string]struct {
		key  digest.Key
		want error
	}{
		"no listing":           {good.Key, listing.ErrNotListing},
		"parent":               {forged("..", inner), listing.ErrInvalid},
		"slash":                {forged("../up", inner), listing.ErrInvalid},
		"link then its twin":   {forged("l", link, inner), listing.ErrInvalid},
		"path through a link":  {forged("l/up", link, inner), listing.ErrInvalid},
		"wrong size of file":   {addFolder(t, svc, "", listing.Entry{Name: "a", Key: good.Key, Size: 3}).Key, listing.ErrInvalid},
		"wrong size of folder": {addFolder(t, svc, "", listing.Entry{Name: "a", Kind: listing.Folder, Key: inner.Key, Size: 3}).Key, listing.ErrInvalid},
		"missing file":         {addFolder(t, svc, "", good, listing.Entry{Name: "z"}).Key, fault.NotFound},
		"damaged file":         {addFolder(t, svc, "", good, inner, rotten).Key, fault.Damaged},
		"endless unfolding":    {bomb.Key, fault.TooLarge},
	} {
		home := t.TempDir()
		draw(t, home, picture{"there": "folder"})
		for _, target := range []string{"new", "there"} {
			if err := restore(t, svc, c.key, filepath.Join(home, target)); !errors.Is(err, c.want) {
				t.Errorf("%s: got %v, want %v", name, err, c.want)
			}
		}
		expect(t, home, picture{"there": "folder"})
	}
}

func TestTheDepthLimitIsFarPastPathMax(t *testing.T) {
	const name = "a-longer-name"
	svc := servicetest.New(t)
	home := t.TempDir()
	deepest := addFolder(t, svc, name, listing.Entry{Name: "f", Key: svc.Add("", nil)})
	top := deepest
	for range listing.MaxDepth {
		top = addFolder(t, svc, name, top)
	}
	must(t, restore(t, svc, top.Key, filepath.Join(home, "out")))
	if again := put(t, svc, filepath.Join(home, "out")); again != top.Key {
		t.Errorf("the copy has key %s", again)
	}

	empty := servicetest.New(t)
	_, err := transfer.Put(t.Context(), sinkOf(t, empty), home, transfer.PutOptions{})
	if stored := empty.Count(); fault.Of(err) != fault.TooLarge || stored > 0 {
		t.Errorf("one level more: Put stored %d files, %v", stored, err)
	}
	// The deepest folder is met near the top first, and must count again below.
	deepest.Name = "0"
	if err := restore(t, svc, addFolder(t, svc, "", deepest, top).Key, filepath.Join(home, "more")); fault.Of(err) != fault.TooLarge {
		t.Errorf("one level more: Restore = %v", err)
	}
}
