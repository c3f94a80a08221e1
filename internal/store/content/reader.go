package content

import (
	"io"
	"sync/atomic"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

// readAhead is how many fragments are fetched ahead of a reader that goes through a file.
const readAhead = 4

// A Reader is a stored file that is open. It reads on to the end even if the
// file is removed, and is safe for concurrent use.
type Reader struct {
	store   *Store
	key     digest.Key
	content record.Content
	body    []byte
	// The file's bytes are those of root, and then rest. A stored file has only
	// one of the two; a stream that is being read has both.
	root       *index
	rest       []byte
	restIsHole bool
	lastEnd    atomic.Int64
	release    func()
}

// noIndex is the root of a file that is stored whole.
var noIndex = new(index)

// Open returns a reader of the file that has this content and body.
func (s *Store) Open(key digest.Key, content record.Content, body []byte) (r *Reader, err error) {
	r = &Reader{store: s, key: key, content: content, body: body, root: noIndex, release: func() {}}
	if content.Form == record.Whole {
		if int64(len(body)) != content.Size {
			return nil, errBadIndex
		}
		r.rest = body
		r.restIsHole = content.Holes > 0 && isZero(body)
		return r, nil
	}
	r.root, err = decodeIndex(body, content.Size, maxLevel)
	if err != nil {
		return nil, err
	}
	r.release = s.ring.Lease(content.Writes)
	return r, nil
}

// Key returns the file's key.
func (r *Reader) Key() digest.Key { return r.key }

// Content returns how the file is stored.
func (r *Reader) Content() record.Content { return r.content }

// Whole returns the verified bytes of a file that is stored whole, and otherwise
// nil. The caller must not change them.
func (r *Reader) Whole() []byte { return r.rest }

// Size returns the file's length.
func (r *Reader) Size() int64 { return r.content.Size }

// Close lets the file's fragments go, if nothing else needs them.
func (r *Reader) Close() error {
	r.release()
	return nil
}

// ReadAt implements io.ReaderAt. Every byte that it returns is verified.
func (r *Reader) ReadAt(dst []byte, offset int64) (n int, err error) {
	if offset < 0 || offset >= r.Size() {
		return 0, io.EOF
	}
	n = int(min(int64(len(dst)), r.Size()-offset))
	indexed := min(int64(n), max(r.root.size()-offset, 0))
	if indexed > 0 {
		// The kernel sends neighbouring reads at once, so they come a little out of order.
		distance := offset - r.lastEnd.Swap(offset+int64(n))
		sequential := offset > 0 && max(distance, -distance) <= maxFragment
		if err := r.readIndex(r.root, dst[:indexed], offset, sequential); err != nil {
			return 0, err
		}
	}
	copy(dst[indexed:n], r.rest[max(offset-r.root.size(), 0):])
	if n < len(dst) {
		return n, io.EOF
	}
	return n, nil
}

func (r *Reader) readIndex(x *index, dst []byte, offset int64, sequential bool) error {
	for i, within := x.locate(offset); len(dst) > 0; i, within = i+1, 0 {
		at := x.refs[i]
		part := dst[:min(int64(len(dst)), at.size-within)]
		dst = dst[len(part):]
		if at.level > 0 {
			below, err := r.load(at)
			if err == nil {
				err = r.readIndex(below, part, within, sequential)
			}
			if err != nil {
				return err
			}
			continue
		}
		if at.hole {
			clear(part)
			continue
		}
		if sequential && within == 0 {
			r.fetchAhead(x.refs[i+1:])
		}
		if r.store.ring.ReadHere(at.hash, part, within) {
			continue
		}
		if err := r.store.cache.read(at, r.key, part, within); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) fetchAhead(refs []ref) {
	for _, next := range refs[:min(len(refs), readAhead)] {
		if next.level == 0 && !next.hole && !r.store.ring.ReadHere(next.hash, nil, 0) {
			r.store.cache.acquire(next.hash, r.key).release()
		}
	}
}

// load returns the index that a ref above level 0 stands for.
func (r *Reader) load(at ref) (*index, error) {
	if x, ok := r.store.indexes.Get(at); ok {
		return x, nil
	}
	data, err := r.store.ring.Fetch(r.store.ctx, at.hash)
	if err != nil {
		return nil, err
	}
	x, err := decodeIndex(data, at.size, at.level)
	if err == nil {
		r.store.indexes.Add(at, x)
	}
	return x, err
}

// A leaf is a ref of level 0, and where its bytes start in the file.
type leaf struct {
	ref
	start int64
}

func (l leaf) end() int64 { return l.start + l.size }

// leafAt returns the leaf that has the byte at offset. For rest, that is a tail without a hash.
func (r *Reader) leafAt(offset int64) (leaf, error) {
	x := r.root
	if offset >= x.size() {
		return leaf{ref{tail: true, hole: r.restIsHole, size: int64(len(r.rest))}, x.size()}, nil
	}
	for within := offset; ; {
		var i int
		i, within = x.locate(within)
		if x.refs[i].level == 0 {
			return leaf{x.refs[i], offset - within}, nil
		}
		var err error
		x, err = r.load(x.refs[i])
		if err != nil {
			return leaf{}, err
		}
	}
}

// Shared returns how many bytes from offset on are known to be the same in
// other, without reading them. It may be fewer than really are.
func (r *Reader) Shared(other *Reader, offset int64) int64 {
	ours, errOurs := r.leafAt(offset)
	theirs, errTheirs := other.leafAt(offset)
	sameFragment := ours == theirs && ours.hash != digest.Hash{}
	if errOurs != nil || errTheirs != nil || !sameFragment && (!ours.hole || !theirs.hole) {
		return 0
	}
	return min(ours.end(), theirs.end()) - offset
}

// A Fragment is a piece of a large file, or of its index.
type Fragment struct {
	Hash digest.Hash
	// Size is how many of the file's bytes it holds; 0 for a piece of the index.
	Size int64
}

// Fragments calls visit with each of the file's fragments, in order.
func (r *Reader) Fragments(visit func(Fragment) error) error { return r.walk(r.root, visit) }

func (r *Reader) walk(x *index, visit func(Fragment) error) error {
	for _, at := range x.refs {
		if at.hole {
			continue
		}
		fragment := Fragment{Hash: at.hash}
		if at.level == 0 {
			fragment.Size = at.size
		}
		if err := visit(fragment); err != nil {
			return err
		}
		if at.level == 0 {
			continue
		}
		below, err := r.load(at)
		if err == nil {
			err = r.walk(below, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
