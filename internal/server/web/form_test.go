package web

import (
	"net/http"
	"strings"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

const (
	formHeader = "Content-Type: multipart/form-data; boundary=x"
	formEnd    = "--x--\r\n"
)

// part returns a part of a form. parameters follow its field's name, and may go on with more headers.
func part(parameters, body string) string {
	return "--x\r\nContent-Disposition: form-data; name=\"file\"" + parameters + "\r\n\r\n" + body + "\r\n"
}

func TestAFormStoresItsFiles(t *testing.T) {
	files := servicetest.New(t)
	s := listen(t, Options{}).serve(files)
	form := part("", "a field") + part(`; filename=""`, "") + part(`; filename="say %22hi%22 100%.txt"`, "one") + part(`; filename="sub/b.txt"`, "two") + formEnd
	stored := linesOf[api.Stored](t, s.stranger("POST /files", form, s.bearer(), formHeader).want(t, 201, "Content-Type: "+jsonLines).body)
	if len(stored) != 2 || stored[0].Name != `say "hi" 100%.txt` || stored[1].Name != "sub/b.txt" || stored[1].Key.String() != keyOf("two") {
		t.Errorf("stored %+v", stored)
	}
	if files.Count() != 2 || files.Syncs.Load() != 1 {
		t.Errorf("there are %d files after %d syncs", files.Count(), files.Syncs.Load())
	}
	s.stranger("POST /files?name=form.txt", form, s.bearer(), formHeader).want(t, 201, "Location: "+keyOf(form))
}

func TestUploadsGetNames(t *testing.T) {
	files := servicetest.New(t)
	s := listen(t, Options{}).serve(files)
	const modified = "Tue, 02 Jan 2001 03:04:05 GMT"
	form := part(`; filename*=UTF-8''sub%2F%2522%FF`+"\r\nLast-Modified: "+modified, "one") +
		part(`; filename="empty"`+"\r\nContent-Type: "+folderType, "") + formEnd
	s.stranger("POST /files?to=new/in", form, s.bearer(), formHeader).want(t, 201)
	s.ask("GET /names/new/in/sub/%2522%FF").want(t, 200).wantBody(t, "one")
	s.ask("GET /names/new/in/empty?format=json").want(t, 200).wantBody(t, "")
	entry, err := files.Describe(t.Context(), "new/in/sub/%22\xff", false)
	if err != nil || entry.Modified.UTC().Format(http.TimeFormat) != modified {
		t.Errorf("the file's time is %v, %v", entry.Modified, err)
	}

	s.stranger("POST /files?to=&name=top", "two", s.bearer()).want(t, 201)
	s.ask("GET /names/top").wantBody(t, "two")
	for query, status := range map[string]int{"to=new": 400, "to=new&name=in": 409, "to=top&name=x": 409, "to=&name=top/x": 409, "to=.folders&name=x": 409, "to=a%00&name=x": 400} {
		s.stranger("POST /files?"+query, "refused", s.bearer()).want(t, status)
	}
	s.ask("GET /files/"+keyOf("refused")).want(t, 404)
}

func TestBadFormsAreRefused(t *testing.T) {
	files := servicetest.New(t)
	s := listen(t, Options{}).serve(files)
	file := part(`; filename="a"`, "text")
	for _, form := range []string{
		"", "no form", formEnd, part("", "a field") + formEnd, part(`; filename="a`, "text") + formEnd,
		strings.Replace(part("", "docs"), "file", "to", 1) + file + formEnd,
	} {
		s.stranger("POST /files", form, s.bearer(), formHeader).want(t, 400)
	}
	s.stranger("POST /files", file+formEnd, s.bearer(), "Content-Type: multipart/form-data").want(t, 400)
	if files.Count() != 0 {
		t.Error("a bad form stored a file")
	}
}

func TestAFormCutAnywhereStoresOnlyWholeFiles(t *testing.T) {
	files := servicetest.New(t)
	s := listen(t, Options{}).serve(files)
	form := part(`; filename="a"`, "first") + part(`; filename="b"`, "second") + "--x--"
	for cut := range len(form) {
		got := s.stranger("POST /files", form[:cut], s.bearer(), formHeader)
		if got.status != 400 || strings.Contains(got.body, "are stored") != (files.Count() > 0) {
			t.Errorf("with %d files stored, %q gives %d %s", files.Count(), form[:cut], got.status, got.body)
		}
	}
	s.stranger("POST /files", form, s.bearer(), formHeader).want(t, 201)
	if files.Count() != 2 {
		t.Errorf("%d files are stored; want the two whole ones", files.Count())
	}
}
