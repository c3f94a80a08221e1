package web

import (
	"archive/tar"
	"archive/zip"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

// unpack returns the members of an archive, each as its mode and its bytes or target.
func unpack(t *testing.T, format, archive string) map[string]string {
	t.Helper()
	members := map[string]string{}
	add := func(name string, mode fs.FileMode, body io.Reader) {
		text, err := io.ReadAll(body)
		rig.Must(t, err)
		if mode&fs.ModeSymlink != 0 {
			mode = fs.ModeSymlink
		}
		members[name] = mode.String()[:4] + " " + string(text)
	}
	if format == "zip" {
		reader, err := zip.NewReader(strings.NewReader(archive), int64(len(archive)))
		rig.Must(t, err)
		for _, file := range reader.File {
			body, err := file.Open()
			rig.Must(t, err)
			add(file.Name, file.Mode(), body)
		}
		return members
	}
	reader := tar.NewReader(strings.NewReader(archive))
	for {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return members
		}
		rig.Must(t, err)
		add(header.Name, header.FileInfo().Mode(), io.MultiReader(reader, strings.NewReader(header.Linkname)))
	}
}

func TestAFolderAsAnArchive(t *testing.T) {
	files := servicetest.New(t)
	large := string(rig.Noise(3*readSize+1, 1))
	write(t, files, "in/docs/sub/large", large)
	write(t, files, "in/docs/bad\xff", "")
	symlink(t, files, "in/docs/up", "..")
	for _, request := range []api.PutToRequest{
		{Name: "in/docs/empty", Kind: api.KindFolder},
		{Name: "in/docs/run", Attributes: api.Attributes{Access: &api.Access{Mode: 0o4755}}},
	} {
		_, err := files.PutTo(t.Context(), request, strings.NewReader("#!"))
		rig.Must(t, err)
	}
	stored, err := files.Snapshot(t.Context(), "in")
	rig.Must(t, err)
	s := listen(t, Options{}).serve(files)

	want := map[string]string{
		"docs/": "drwx ", "docs/sub/": "drwx ", "docs/empty/": "drwx ", "docs/sub/large": "-rw- " + large,
		"docs/bad\xff": "-rw- ", "docs/up": "L--- ..", "docs/run": "-rwx #!",
	}
	key := stored.Key.String()
	for _, folder := range []string{"/names/in/docs", "/names/" + key + "/docs/", "/folders/" + key + "/docs"} {
		for query, format := range map[string]string{"format=zip": "zip", "format=tar": "tar", "download": "zip"} {
			got := s.ask("GET "+folder+"?"+query).want(t, 200, `Content-Disposition: attachment; filename="docs.`+format, "Cache-Control: no-store")
			if diff := cmp.Diff(want, unpack(t, format, got.body)); diff != "" {
				t.Errorf("%s?%s: %.600s", folder, query, diff)
			}
		}
	}
	s.ask("HEAD /names/?download").want(t, 200, "Content-Disposition: ring.zip")
	s.ask("HEAD /folders/"+key+"?download").want(t, 200, "Content-Disposition: "+key+".zip")
	s.ask("HEAD /folders/"+key+"?download&name=../..").want(t, 200, "Content-Disposition: "+key+".zip")
	s.ask("GET /names/in?download&format=rar").want(t, 400)
	s.ask("GET /names/in?format=tar.gz").want(t, 400)
}

func TestAnArchiveThatLacksBytesDoesNotEndCleanly(t *testing.T) {
	files := servicetest.New(t)
	damaged := string(rig.Noise(2*readSize, 2))
	write(t, files, "docs/damaged", damaged)
	files.FailReads(sha1.Sum([]byte(damaged)), readSize)
	lacking := addFolder(t, files, listing.Entry{Name: "gone", Key: sha1.Sum([]byte("never stored")), Size: 12})
	s := listen(t, Options{}).serve(files)
	for format := range archiveFormats {
		if got := s.ask("GET /names/docs?format=" + format); got.err == nil {
			t.Errorf("a damaged %s ended cleanly, with status %d", format, got.status)
		}
		s.ask("GET /folders/"+lacking.String()+"?format="+format).want(t, 404)
	}
}

func TestAZipOfAFolderThatMultipliesIsRefused(t *testing.T) {
	files := servicetest.New(t)
	folder := listing.Entry{Kind: listing.Folder, Key: largeFolder(t, files, 1000), Size: int64(len(listing.Magic))}
	for range 5 {
		entries := make([]listing.Entry, 100)
		for i := range entries {
			entries[i] = folder
			entries[i].Name = fmt.Sprint(i)
		}
		folder.Key = addFolder(t, files, entries...)
	}
	got := listen(t, Options{Public: true}).serve(files).stranger("GET /folders/"+digest.Key(folder.Key).String()+"?download", "").want(t, 413)
	if !strings.Contains(got.body, "format=tar") {
		t.Errorf("the refusal is %q", got.body)
	}
}
