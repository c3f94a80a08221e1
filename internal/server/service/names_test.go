package service_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

type tree struct {
	*servicetest.Service
	t *testing.T
}

// newTree has the file docs/a, which holds "a", and some symlinks.
func newTree(t *testing.T) tree {
	s := tree{servicetest.New(t), t}
	s.write("docs/a", "a")
	for name, target := range map[api.Name]api.Name{"link": "docs", "docs/up": "../docs/a", "out": "../x", "etc": "/etc", "loop": "loop"} {
		s.put(api.PutToRequest{Name: name, Kind: api.KindSymlink, Target: target}, "")
	}
	return s
}

func (s tree) put(req api.PutToRequest, text string) api.Stored {
	s.t.Helper()
	stored, err := s.PutTo(s.t.Context(), req, strings.NewReader(text))
	rig.Must(s.t, err)
	return stored
}

func (s tree) write(name api.Name, text string) api.Stored {
	s.t.Helper()
	return s.put(api.PutToRequest{Name: name}, text)
}

// read returns a file's text, or the kind of the error.
func (s tree) read(path api.Name) string {
	content, err := s.OpenPath(s.t.Context(), path, "")
	if err != nil {
		return string(fault.Of(err))
	}
	defer content.Close()
	text, err := io.ReadAll(io.NewSectionReader(content, 0, content.Info().Size))
	rig.Must(s.t, err)
	return string(text)
}

func (s tree) list(req api.FolderRequest) (names []string) {
	s.t.Helper()
	rig.Must(s.t, s.ListFolder(s.t.Context(), req, func(entry api.Entry) error {
		names = append(names, string(entry.Name))
		return nil
	}))
	return names
}

func TestPathsStayInTheRing(t *testing.T) {
	s := newTree(t)
	folder, err := s.Snapshot(t.Context(), "docs")
	rig.Must(t, err)
	stored := api.Name(folder.Key.String())
	file := api.Name(rig.Key([]byte("a")))
	for want, paths := range map[string][]api.Name{
		"a":         {"docs/a", "/docs//./a", "link/a", "link/up", "link/../docs/a", ".names/docs/a", file, stored + "/a", ".folders/" + stored + "/a"},
		"refused":   {"..", "../x", "docs/../../x", "out", "etc/passwd", "loop", "docs", "", stored + "/"},
		"not-found": {"b", "docs/a/", "docs/a/..", "b/../docs/a", stored + "/b", file + "/a", "a\x00"},
	} {
		for _, path := range paths {
			if got := s.read(path); got != want {
				t.Errorf("%q gives %q, want %q", path, got, want)
			}
		}
	}
}

func TestAFolderIsListedInPages(t *testing.T) {
	s := newTree(t)
	s.write(".g", "")
	all := s.list(api.FolderRequest{})
	if !slices.Equal(all, []string{".g", "docs", "etc", "link", "loop", "out"}) {
		t.Errorf("the root lists %q", all)
	}
	var paged []string
	for req := (api.FolderRequest{Limit: 2}); len(paged) < len(all); req.After = api.Name(paged[len(paged)-1]) {
		page := s.list(req)
		if len(page) != min(2, len(all)-len(paged)) {
			t.Fatalf("after %q comes the page %q", paged, page)
		}
		paged = append(paged, page...)
	}
	if !slices.Equal(paged, all) {
		t.Errorf("the pages have %q, want %q", paged, all)
	}
}

func TestPutToKeepsAttributesAndLinks(t *testing.T) {
	s := newTree(t)
	s.put(api.PutToRequest{Folder: "docs", Kind: api.KindFolder, Attributes: api.Attributes{Access: &api.Access{Mode: 0o2770, GID: 7}}}, "")
	given := api.Attributes{Access: &api.Access{}, Modified: time.Unix(0, 0), Accessed: time.Unix(-5, 7)}
	if stored := s.put(api.PutToRequest{Folder: "link", Name: "b", Attributes: given}, "b"); stored.Name != "docs/b" || !stored.New {
		t.Errorf("the result is %+v", stored)
	}
	s.put(api.PutToRequest{Folder: "docs", Name: "a", LinkTo: "b"}, "")
	got, err := s.Describe(t.Context(), "docs/up", true)
	rig.Must(t, err)
	if got.Access != *given.Access || !got.Modified.Equal(given.Modified) || !got.Accessed.Equal(given.Accessed) || got.Links != 2 || s.read("docs/a") != "b" {
		t.Errorf("the link is %+v", got)
	}
	s.write("docs/up", "plain")
	got, err = s.Describe(t.Context(), "docs/up", false)
	if err != nil || got.Mode != 0o644 || got.GID != 7 || s.read("docs/a") != "b" {
		t.Errorf("a file in place of a symlink is %+v (%v)", got, err)
	}
}

func TestARefusedPutToChangesNothing(t *testing.T) {
	s := newTree(t)
	before := s.list(api.FolderRequest{})
	for kind, requests := range map[fault.Kind][]api.PutToRequest{
		fault.Invalid: {{}, {Name: "new/../x"}, {Name: "x\x00"}, {Name: "x", Kind: api.KindSymlink}, {Name: "x", Kind: api.KindOther}},
		fault.Refused: {
			{Name: "docs"}, {Name: "link/x"}, {Folder: "docs/a", Name: "x"}, {Name: "docs/a", Kind: api.KindFolder}, {Name: ".names"}, {Name: ".names/x"},
			{Folder: "out", Name: "x"}, {Folder: "etc", Name: "x"}, {Folder: "..", Name: "x"}, {Folder: ".names/new", Name: "x"}, {Name: "new/x", LinkTo: "docs"},
		},
		fault.NotFound: {{Folder: "new/../..", Name: "x"}, {Name: "new/x", LinkTo: "b"}},
		fault.TooLarge: {{Folder: "new", Name: api.Name(strings.Repeat("x", 256))}, {Name: api.Name(strings.Repeat("d/", 1025) + "x")}},
		fault.Mismatch: {{Name: api.Name(rig.Key([]byte("other")))}},
	} {
		for _, req := range requests {
			if _, err := s.PutTo(t.Context(), req, strings.NewReader("new")); fault.Of(err) != kind {
				t.Errorf("%+.80v gives %v, want %s", req, err, kind)
			}
		}
	}
	broken := errors.New("broken")
	_, err := s.PutTo(t.Context(), api.PutToRequest{Name: "docs/a"}, io.MultiReader(strings.NewReader("half"), iotest.ErrReader(broken)))
	if after := s.list(api.FolderRequest{}); !errors.Is(err, broken) || !slices.Equal(before, after) || s.read("docs/a") != "a" || s.Count() != 1 {
		t.Errorf("the root lists %q, and the ring has %d files (%v)", after, s.Count(), err)
	}
}
