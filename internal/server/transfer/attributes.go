package transfer

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/api"
)

// A user is who makes a copy.
type user struct {
	uid, gid uint32
	groups   []int
}

func thisUser() user {
	// Without the other groups, a copy gets the user's own.
	groups, _ := os.Getgroups()
	return user{uint32(os.Geteuid()), uint32(os.Getegid()), groups}
}

// mayKeep returns what a copy by this user keeps of an owner and a mode. As for
// cp -a, only root gives files away, and a set-ID bit goes with its owner.
func (u user) mayKeep(access api.Access) api.Access {
	if u.uid == 0 {
		return access
	}
	if access.UID != u.uid {
		access.UID = u.uid
		access.Mode &^= syscall.S_ISUID
	}
	if access.GID != u.gid && !slices.Contains(u.groups, int(access.GID)) {
		access.GID = u.gid
		access.Mode &^= syscall.S_ISGID
	}
	return access
}

// mayKeepXattrs leaves out what only root may set, such as a file's capabilities.
func (u user) mayKeepXattrs(xattrs []api.Xattr) []api.Xattr {
	return slices.DeleteFunc(slices.Clone(xattrs), func(attr api.Xattr) bool {
		return u.uid != 0 && strings.HasPrefix(string(attr.Name), "security.")
	})
}

// finishFolder gives the folders below one their attributes, and with itself also that one.
func (u user) finishFolder(root *os.Root, folder *entry, path string, itself bool) error {
	for _, child := range folder.children {
		if child.Kind != api.KindFolder {
			continue
		}
		below := api.Join(path, string(child.Name))
		err := within(root.OpenRoot, string(child.Name), below, func(sub *os.Root) error { return u.finishFolder(sub, child, below, true) })
		if err != nil {
			return err
		}
	}
	if !itself {
		return nil
	}
	file, err := root.Open(".")
	if err == nil {
		err = cmp.Or(u.setAttributes(file, folder), file.Close())
	}
	if err != nil {
		return atPath(path, err)
	}
	return nil
}

// setAttributes gives an open file or folder its owner, mode and times, in
// that order, since a change of owner clears the set-ID bits.
func (u user) setAttributes(file *os.File, e *entry) error {
	access := u.mayKeep(e.Access)
	fd := int(file.Fd())
	if err := unix.Fchown(fd, int(access.UID), int(access.GID)); unsupported(err) {
		access.Mode &^= syscall.S_ISUID | syscall.S_ISGID
	} else if err != nil {
		return err
	}
	if err := unix.Fchmod(fd, access.Mode); err != nil && !unsupported(err) {
		return err
	}
	// Package unix has no futimens.
	return setTimes(unix.AT_FDCWD, "/proc/self/fd/"+strconv.Itoa(fd), e, 0)
}

func (u user) setSymlinkAttributes(root *os.Root, e *entry) error {
	name := string(e.Name)
	access := u.mayKeep(e.Access)
	if err := root.Lchown(name, int(access.UID), int(access.GID)); err != nil && !unsupported(err) {
		return err
	}
	dir, err := root.Open(".")
	if err != nil {
		return err
	}
	return cmp.Or(setTimes(int(dir.Fd()), name, e, unix.AT_SYMLINK_NOFOLLOW), dir.Close())
}

func setTimes(dir int, path string, e *entry, flags int) error {
	accessed, accessedErr := unix.TimeToTimespec(e.Accessed)
	modified, modifiedErr := unix.TimeToTimespec(e.Modified)
	if err := cmp.Or(accessedErr, modifiedErr); err != nil {
		return err
	}
	return unix.UtimesNanoAt(dir, path, []unix.Timespec{accessed, modified}, flags)
}

// unsupported reports whether a disk has refused an owner or a mode that it cannot keep, as FAT and NFS may.
func unsupported(err error) bool {
	return errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)
}
