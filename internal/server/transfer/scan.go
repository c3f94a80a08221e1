package transfer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// A node is an entry of a local tree. Storing it fills in its key and size.
type node struct {
	listing.Entry
	parent   *node
	children []*node
	stored   api.Stored
	// stat is set for a file once it is open, and for the rest if the scan keeps attributes.
	stat   *syscall.Stat_t
	xattrs []api.Xattr
}

// isSpecial reports whether the node is a pipe, a socket or a device.
func (n *node) isSpecial() bool {
	return n.stat != nil && !slices.Contains([]uint32{syscall.S_IFREG, syscall.S_IFDIR, syscall.S_IFLNK}, n.stat.Mode&syscall.S_IFMT)
}

// path returns the node's path, with top standing for the top folder.
func (n *node) path(top string) string {
	var names []string
	for ; n.parent != nil; n = n.parent {
		names = append(names, n.Name)
	}
	slices.Reverse(names)
	return api.Join(top, strings.Join(names, "/"))
}

// A scan is the shape of a local tree. It is taken before anything is stored,
// so that a tree past a limit leaves the ring as it was.
type scan struct {
	PutOptions
	dir string
	// keepAttributes makes the scan take in special files and extended attributes,
	// and stat folders and symlinks before reading them changes their times.
	keepAttributes bool
	// bodiless are the symlinks and special files.
	files, bodiless []*node
	levels          [][]*node // the folders at each depth
}

func (s *scan) read(root *os.Root, folder *node, depth int) error {
	if depth > listing.MaxDepth {
		return fmt.Errorf("%s: %w; store a part of it", s.dir, errTooDeep)
	}
	if depth == len(s.levels) {
		s.levels = append(s.levels, nil)
	}
	s.levels[depth] = append(s.levels[depth], folder)
	entries, err := readDir(root)
	if err != nil {
		return s.failed(folder, err)
	}
	for _, entry := range entries {
		child := &node{Entry: listing.Entry{Name: entry.Name()}, parent: folder}
		if s.keepAttributes && !entry.Type().IsRegular() {
			info, err := root.Lstat(child.Name)
			if err != nil {
				return s.failed(child, err)
			}
			child.stat = statOf(info)
		}
		switch entry.Type() {
		case 0:
			s.files = append(s.files, child)
		case fs.ModeSymlink:
			s.bodiless = append(s.bodiless, child)
			child.Kind = listing.Symlink
			child.Target, err = root.Readlink(child.Name)
			if err != nil {
				return s.failed(child, err)
			}
		case fs.ModeDir:
			if reason := s.reasonToSkip(root, child.Name); reason != "" {
				s.Skipped(child.path(s.dir), reason)
				continue
			}
			child.Kind = listing.Folder
			if err := within(root.OpenRoot, child.Name, child.path(s.dir), func(sub *os.Root) error { return s.read(sub, child, depth+1) }); err != nil {
				return err
			}
		default:
			if !s.keepAttributes {
				s.Skipped(child.path(s.dir), notStorable)
				continue
			}
			s.bodiless = append(s.bodiless, child)
		}
		folder.children = append(folder.children, child)
	}
	if s.keepAttributes {
		return s.readXattrsIn(root, folder)
	}
	return nil
}

func (s *scan) failed(n *node, err error) error { return atPath(n.path(s.dir), err) }

// readDir returns a folder's entries in order of name.
func readDir(root *os.Root) ([]fs.DirEntry, error) {
	rooted, err := root.Open(".")
	if err != nil {
		return nil, err
	}
	// A file of an os.Root would stat every entry, though the kinds come with the names.
	fd, err := unix.FcntlInt(rooted.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	_ = rooted.Close()
	if err != nil {
		return nil, err
	}
	dir := os.NewFile(uintptr(fd), root.Name())
	defer func() { _ = dir.Close() }()
	entries, err := dir.ReadDir(listing.MaxEntries + 1)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(entries) > listing.MaxEntries {
		return nil, fault.TooLarge.Errorf("it passes the limit of %d entries in one folder; spread them over subfolders", listing.MaxEntries)
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, nil
}

// Why an entry is left out of a stored folder.
const (
	notStorable = "a folder holds only files, folders and symlinks"
	ownData     = "the ring keeps its own data there"
	ownMount    = "it is the ring's own mount"
)

// avoid makes the scan leave out the daemon's directories, since storing them
// would add to them each time. It refuses a top folder within the data.
func (s *scan) avoid(root *os.Root) error {
	top, err := root.Open(".")
	if err != nil {
		return atPath(s.dir, err)
	}
	defer func() { _ = top.Close() }()
	var below api.Inode
	for path := "."; ; path += "/.." {
		var stat unix.Stat_t
		err := unix.Fstatat(int(top.Fd()), path, &stat, 0)
		inode := api.Inode{Device: stat.Dev, Number: stat.Ino}
		switch {
		case err != nil && path == ".":
			return atPath(s.dir, err)
		case err != nil || inode == below:
			return nil // no higher directory can be reached
		case slices.Contains(s.Own.Data, inode):
			return atPath(s.dir, fault.Refused.Errorf("%s; to back it up, stop the daemon and copy it", ownData))
		case path == "." && inode.Device == s.Own.MountDevice:
			// A folder of the mount that was asked for by name is stored like any other.
			s.Own.MountDevice = 0
		}
		below = inode
	}
}

// reasonToSkip says why the folder name in root is left out, or returns "".
func (s *scan) reasonToSkip(root *os.Root, name string) string {
	info, err := root.Lstat(name)
	if err != nil {
		return "" // opening it will report the cause
	}
	switch inode := inodeOf(statOf(info)); {
	case slices.Contains(s.Own.Data, inode):
		return ownData
	case inode.Device == s.Own.MountDevice:
		return ownMount
	}
	return ""
}

func statOf(info fs.FileInfo) *syscall.Stat_t { return info.Sys().(*syscall.Stat_t) }

func inodeOf(stat *syscall.Stat_t) api.Inode { return api.Inode{Device: stat.Dev, Number: stat.Ino} }
