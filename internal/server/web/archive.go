package web

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"strings"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// A ZIP file ends with an index of its members, which is in memory until then.
// A few small listings can describe a folder of any size, so the index is bounded.
const (
	maxZipMembers       = 1_000_000
	maxPublicZipMembers = 10_000
	// zipPathBytes is the mean length of a path that the bounds allow for.
	zipPathBytes = 256
)

func wantsArchive(r *http.Request) bool {
	query := r.URL.Query()
	_, known := archiveFormats[query.Get("format")]
	return known || query.Has("download")
}

// wantsListing is false for a format such as tar.gz, which must fail rather than be saved as a page.
func wantsListing(r *http.Request) bool {
	format := r.URL.Query().Get("format")
	return format == "" || format == "json"
}

// serveArchive streams the folder at a path as one file.
func (s *router) serveArchive(w http.ResponseWriter, r *http.Request, path api.Name, folder api.Entry) error {
	query := r.URL.Query()
	extension := cmp.Or(query.Get("format"), "zip")
	format, known := archiveFormats[extension]
	if !known {
		return fault.Invalid.Errorf("%.40q is no kind of archive; give format=zip or format=tar", extension)
	}
	top := member{source: path, path: archiveName(cmp.Or(api.Name(query.Get("name")), folder.Name), folder.Key), Entry: folder}
	if extension == "zip" {
		if err := s.checkZipSize(r, top); err != nil {
			return err
		}
	}
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Type", format.contentType)
	h.Set("Content-Disposition", disposition(top.path+"."+extension, true))
	if r.Method == http.MethodHead {
		return nil
	}
	response := &heldResponse{ResponseWriter: w}
	err := s.writeArchive(r.Context(), response, format, top)
	if err != nil && response.begun {
		s.abort(r, err)
	}
	return err
}

// archiveName returns the name of an archive's one top folder.
func archiveName(name api.Name, key digest.Key) string {
	safe := downloadName(api.Name(strings.TrimRight(string(name), "/")), key)
	if safe == (digest.Key{}).String() {
		return "ring"
	}
	return safe
}

func (s *router) checkZipSize(r *http.Request, top member) error {
	limit := maxZipMembers
	if !s.token.admits(r) {
		limit = maxPublicZipMembers
	}
	var members, pathBytes int
	return s.walk(r.Context(), top, func(m member) error {
		members++
		pathBytes += len(m.path)
		if members > limit || pathBytes > limit*zipPathBytes || len(m.path) >= math.MaxUint16 {
			return fault.TooLarge.Errorf("the folder has over %d entries, or paths too long, for a ZIP file; ask for format=tar", limit)
		}
		return nil
	})
}

func (s *router) writeArchive(ctx context.Context, w io.Writer, format archiveFormat, top member) error {
	out := bufio.NewWriterSize(w, stallBytes)
	archive := format.start(out)
	buffer := buffers.Get(readSize)
	defer buffers.Put(buffer)
	err := s.walk(ctx, top, func(m member) error {
		if m.Kind != api.KindFile {
			_, err := archive.add(m)
			return err
		}
		content, err := s.svc.Open(ctx, api.Ref(m.Key), "")
		if err != nil {
			return fmt.Errorf("%q: %w", m.path, err)
		}
		defer func() { _ = content.Close() }()
		// A stored listing may claim any size.
		m.Size = content.Info().Size
		body, err := archive.add(m)
		if err != nil {
			return err
		}
		_, err = io.CopyBuffer(body, io.NewSectionReader(&watchedReader{content: content}, 0, m.Size), buffer)
		return err
	})
	if err != nil {
		return err
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return out.Flush()
}

// A member is a file, folder or symlink in an archive.
type member struct {
	api.Entry
	// path is where it is in the archive, and source where it is in the mount.
	path   string
	source api.Name
	depth  int
}

// walk visits m and all below it. It follows no symlink, and leaves out what
// has no content: pipes, sockets, devices, and files that were never closed.
func (s *router) walk(ctx context.Context, m member, visit func(member) error) error {
	if m.Kind == api.KindOther || m.Kind == api.KindFile && !m.Stored && m.Key == (digest.Key{}) {
		return nil
	}
	if err := cmp.Or(ctx.Err(), visit(m)); err != nil || m.Kind != api.KindFolder {
		return err
	}
	if m.depth > listing.MaxDepth {
		return fault.TooLarge.Errorf("the folder nests past the limit of %d levels", listing.MaxDepth)
	}
	if m.Stored {
		m.source = storedFolder(m.Key)
	}
	return s.eachEntry(ctx, m.source, func(entry api.Entry) error {
		below := member{Entry: entry, path: m.path + "/" + string(entry.Name), source: api.Join(m.source, entry.Name), depth: m.depth + 1}
		return s.walk(ctx, below, visit)
	})
}
