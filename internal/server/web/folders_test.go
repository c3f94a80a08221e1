package web

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

const markupName = `<img src=x onerror=alert(1)> "&?#%.txt`

func addFolder(t testing.TB, files *servicetest.Service, entries ...listing.Entry) digest.Key {
	t.Helper()
	text, err := listing.Encode(entries)
	if err != nil {
		t.Fatal(err)
	}
	return files.Add("", text)
}

// sampleFolder returns the URL path of a folder with every kind of entry.
func sampleFolder(t *testing.T, files *servicetest.Service) string {
	t.Helper()
	file := func(name, text string) listing.Entry {
		return listing.Entry{Name: name, Key: files.Add("a private name", []byte(text)), Size: int64(len(text))}
	}
	link := func(name, target string) listing.Entry {
		return listing.Entry{Name: name, Kind: listing.Symlink, Target: target}
	}
	sub := addFolder(t, files, file("b.css", "inner"), link("up", "../a.txt"), link("out", "../../a.txt"))
	stored, err := files.Stat(t.Context(), api.Ref(sub))
	rig.Must(t, err)
	return "/folders/" + addFolder(t, files,
		listing.Entry{Name: "sub", Kind: listing.Folder, Key: sub, Size: stored.Size},
		file("a.txt", "top"), file(markupName, "markup"), file("bad\xff\n", "bytes"),
		link("into", "./sub/"), link("absolute", "/a.txt"), link("loop", "loop"), link("dangling", "none"), link("through", "a.txt/../a.txt"),
	).String()
}

func TestFilesInAFolder(t *testing.T) {
	files := servicetest.New(t)
	get := "GET " + sampleFolder(t, files)
	s := listen(t, Options{}).serve(files)
	for path, want := range map[string]string{
		"/a.txt": "top", "/sub/b.css": "inner", "/sub%2F%2Fb.css": "inner", "/sub/up": "top", "/into/b.css": "inner", "/into/up": "top", "/bad%FF%0A": "bytes",
	} {
		s.ask(get+path).want(t, 200, "Content-Security-Policy: sandbox", "Cache-Control: immutable").wantBody(t, want)
	}
	s.ask(get+"/sub/b.css", "Range: bytes=1-2").want(t, 206, "Content-Type: text/css", `Content-Disposition: "b.css"`).wantBody(t, "nn")
	for _, path := range []string{"/none", "/a.txt/x", "/sub/out", "/absolute", "/loop", "/dangling", "/through", "/%2e%2e/a.txt", "/sub/..%2Fa.txt", "/%00", "/absolute/x"} {
		s.ask(get+path).want(t, 404, "Cache-Control: no-store")
	}
	s.ask("GET /folders/"+files.Add("", []byte("no listing")).String()+"/").want(t, 404)
	s.ask("GET /folders/"+digest.Key{}.String()).want(t, 404)
}

func TestListings(t *testing.T) {
	files := servicetest.New(t)
	root := sampleFolder(t, files)
	s := listen(t, Options{}).serve(files)
	page := s.ask("GET "+root).want(t, 200, "Content-Type: text/html", "Content-Security-Policy: sandbox").body
	if strings.Contains(page, "<img") || !strings.Contains(page, "&lt;img") || !strings.Contains(page, `href="`+root+`/sub/"`) {
		t.Errorf("the page is\n%s", page)
	}
	if page := s.ask("GET "+root[:20]+"/into").want(t, 200).body; !strings.Contains(page, `href="`+root+`/into/b.css"`) {
		t.Errorf("the page of a prefix and a symlink is\n%s", page)
	}

	bodies := map[string]string{}
	for line := range strings.Lines(s.ask("GET "+root+"/", "Accept: application/json").want(t, 200).body) {
		var row listingRow
		if err := json.Unmarshal([]byte(line), &row); err != nil {
			t.Fatal(err)
		}
		bodies[row.Name] = s.ask("GET " + row.URL).body
	}
	if len(bodies) != 9 || bodies[markupName] != "markup" || bodies["bad\uFFFD\n"] != "bytes" {
		t.Errorf("the listing's links lead to %.40q", bodies)
	}
}
