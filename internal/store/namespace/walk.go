package namespace

import (
	"context"
	"errors"
	"slices"
	"strings"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// maxSymlinks is how many the kernel follows in one path.
const maxSymlinks = 40

// ErrOutside is the error for a path that leads out of the ring.
var ErrOutside = errors.New("it leads out of the ring")

// A Walk follows a path as the kernel would in the mount, but never out of the ring.
type Walk struct {
	// Mount is where the root is mounted, or empty. An absolute symlink is followed only into it.
	Mount string
	// Follow says to follow a symlink at the path's end too.
	Follow bool
}

// A Found is where a walk ended.
type Found struct {
	Node Node
	Attr Attr
	// Path has the names from the root to Node, without symlinks or dots.
	Path []string
	// Missing is the rest of the path, if the folder Node lacks its next name.
	Missing []string
}

// InStoredFolder reports whether the walk ended at or in a stored folder.
func (f *Found) InStoredFolder() bool { return len(f.Path) > 1 && f.Path[0] == storedFolders }

const storedFolders = ".folders"

// Walk returns what a path from the root leads to. A key and a slash at its
// start stand for that stored folder. If a name is missing, the result says
// how far the walk came.
func (ns *Namespace) Walk(ctx context.Context, path string, how Walk) (Found, error) {
	rest := strings.Split(strings.TrimLeft(path, "/"), "/")
	if _, isKey := digest.ParseKey(rest[0]); isKey && len(rest) > 1 {
		rest = slices.Insert(rest, 0, storedFolders)
	}
	root := ns.Name(names.Root)
	attr, err := root.Attr(ctx)
	w := walker{Walk: how, trail: []step{{node: root, attr: attr}}, rest: rest}
	for err == nil && len(w.rest) > 0 {
		err = w.next(ctx)
	}
	last := w.trail[len(w.trail)-1]
	found := Found{Node: last.node, Attr: last.attr}
	for _, s := range w.trail[1:] {
		found.Path = append(found.Path, s.name)
	}
	if IsMissing(err) {
		found.Missing = slices.DeleteFunc(w.rest, func(name string) bool { return name == "" || name == "." })
	}
	return found, err
}

type step struct {
	name string
	node Node
	attr Attr
}

type walker struct {
	Walk
	// trail leads from the root to where the walk is, and rest on from there.
	trail    []step
	rest     []string
	symlinks int
}

// next takes one name off the rest, unless it fails.
func (w *walker) next(ctx context.Context) error {
	here := w.trail[len(w.trail)-1]
	name := w.rest[0]
	switch {
	case !here.attr.IsFolder():
		return syscall.ENOTDIR
	case name == ".." && len(w.trail) == 1:
		return ErrOutside
	case name == "..":
		w.trail = w.trail[:len(w.trail)-1]
	case name != "" && name != ".":
		node, attr, err := here.node.Lookup(ctx, name)
		if err != nil {
			return err
		}
		if attr.Mode&syscall.S_IFMT == syscall.S_IFLNK && (w.Follow || len(w.rest) > 1) {
			return w.follow(attr.Target)
		}
		w.trail = append(w.trail, step{name, node, attr})
	}
	w.rest = w.rest[1:]
	return nil
}

func (w *walker) follow(target string) error {
	w.symlinks++
	if w.symlinks > maxSymlinks {
		return syscall.ELOOP
	}
	if strings.HasPrefix(target, "/") {
		if w.Mount == "" || !strings.HasPrefix(target+"/", w.Mount+"/") {
			return ErrOutside
		}
		target = target[len(w.Mount):]
		w.trail = w.trail[:1]
	}
	w.rest = append(strings.Split(target, "/"), w.rest[1:]...)
	return nil
}
