package transfer

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
)

// maxXattr is the most that Linux gives at once, of a value or of a list of names.
const maxXattr = 64 << 10

// An xattrSource has the system calls that read the extended attributes of one inode.
type xattrSource struct {
	list func(buffer []byte) (int, error)
	get  func(name string, buffer []byte) (int, error)
}

// xattrsAt follows no symlink at the path's end.
func xattrsAt(path string) xattrSource {
	return xattrSource{
		list: func(buffer []byte) (int, error) { return unix.Llistxattr(path, buffer) },
		get:  func(name string, buffer []byte) (int, error) { return unix.Lgetxattr(path, name, buffer) },
	}
}

func xattrsOf(file *os.File) xattrSource {
	fd := int(file.Fd())
	return xattrSource{
		list: func(buffer []byte) (int, error) { return unix.Flistxattr(fd, buffer) },
		get:  func(name string, buffer []byte) (int, error) { return unix.Fgetxattr(fd, name, buffer) },
	}
}

// pathIn returns a short path for an entry of an open folder, whose own path may be too long.
func pathIn(dir *os.File, name string) string {
	return fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), name)
}

// readXattrsIn reads the extended attributes of a folder's entries, except
// for files. Theirs are read more quickly once they are open.
func (s *scan) readXattrsIn(root *os.Root, folder *node) error {
	dir, err := root.Open(".")
	if err != nil {
		return s.failed(folder, err)
	}
	defer func() { _ = dir.Close() }()
	for _, child := range folder.children {
		if child.stat == nil {
			continue
		}
		if err := s.readXattrs(child, xattrsAt(pathIn(dir, child.Name))); err != nil {
			return err
		}
	}
	return nil
}

func (s *scan) readXattrs(n *node, source xattrSource) error {
	// Asking for the size spares the kernel a buffer, and most inodes have none.
	if size, err := source.list(nil); err == nil && size == 0 {
		return nil
	}
	buffer := buffers.Get(maxXattr)
	defer buffers.Put(buffer)
	size, err := source.list(buffer)
	if errors.Is(err, unix.ENOTSUP) {
		return nil
	}
	if err != nil {
		return s.failed(n, err)
	}
	for name := range strings.FieldsFuncSeq(string(buffer[:size]), func(r rune) bool { return r == 0 }) {
		if !api.IsKeptXattr(name) {
			s.Skipped("the attribute "+name+" of "+n.path(s.dir), "the ring keeps none of that kind")
			continue
		}
		size, err := source.get(name, buffer)
		if errors.Is(err, unix.ENODATA) {
			continue
		}
		if err != nil {
			return s.failed(n, err)
		}
		n.xattrs = append(n.xattrs, api.Xattr{Name: api.Name(name), Value: slices.Clone(buffer[:size])})
	}
	return nil
}
