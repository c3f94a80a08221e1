package api

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// Names reaches files by path, with or without a mount.
//
// A path starts at the mount's root, and may lead into .at, .hosts, .folders and
// .names. One that starts with a stored folder's key and a slash leads into that
// folder. Symlinks and ".." are followed as in the mount, but a path that would
// leave the ring is fault.Refused. One that leads nowhere is fault.NotFound.
type Names interface {
	// Describe returns what is at a path. It follows a symlink at the path's end only if told to.
	Describe(ctx context.Context, path Name, follow bool) (Entry, error)
	// ListFolder reports a folder's entries in the byte order of their names.
	// The root lists its names, and no keys.
	ListFolder(ctx context.Context, req FolderRequest, row func(Entry) error) error
	// OpenPath is Files.Open for the file at a path, as it was last closed.
	OpenPath(ctx context.Context, path Name, from MachineRef) (Content, error)
	// PutTo makes one name in one step, and replaces any but a folder. Only a
	// file has a body. The name is on disk, and shows in the mount, only after Sync.
	PutTo(ctx context.Context, req PutToRequest, body io.Reader) (Stored, error)
}

// A Kind says what a name is.
type Kind string

// The kinds of names. KindOther is a pipe, a socket or a device.
const (
	KindFile    Kind = "file"
	KindFolder  Kind = "folder"
	KindSymlink Kind = "symlink"
	KindOther   Kind = "other"
)

// Entry describes a file, folder or symlink.
type Entry struct {
	// Name is the last part of its path. It is empty for the root.
	Name Name `json:"name"`
	Kind Kind `json:"kind"`
	// Key and ID are those of a file as it was last closed, or of a stored folder.
	Key digest.Key `json:"key,omitzero"`
	ID  ID         `json:"id,omitempty"`
	// Size is 0 for a folder.
	Size   int64 `json:"size"`
	Target Name  `json:"target,omitempty"`
	Access
	Modified time.Time `json:"modified"`
	Accessed time.Time `json:"accessed"`
	// Inode is the same for the hard links of one file, and Links counts them.
	Inode uint64 `json:"-"`
	Links uint32 `json:"links"`
	// Names are those of Key on this host, if they were asked for.
	Names []Name `json:"names,omitempty"`
	// Stored marks a stored folder and all in it. They have no owners or times of their own.
	Stored bool `json:"-"`
}

// Access is who owns a name, and who may use it.
type Access struct {
	// Mode has the twelve bits that chmod sets.
	Mode uint32 `json:"mode"`
	UID  uint32 `json:"uid"`
	GID  uint32 `json:"gid"`
}

// FolderRequest chooses a page of a folder's entries.
type FolderRequest struct {
	Path Name
	// After is the last name of the page before, or empty.
	After Name
	// Limit is the most entries to report; 0 means all.
	Limit int
	// Machine, if set, keeps the entries whose keys it owns.
	Machine MachineRef
	// Names adds all the names and labels of each file.
	Names bool
}

// PutToRequest describes a name to make.
type PutToRequest struct {
	// Folder is a path, and Name one below it in which no symlink is followed
	// and ".." is refused. The missing folders of both are made. A request for a
	// folder may leave Name empty, to mean Folder itself.
	Folder, Name Name
	// Kind is KindFile if it is empty. A folder that exists only gets the attributes.
	Kind Kind
	// Target is where a symlink points.
	Target Name
	// Special is the S_IFMT part of the mode of a pipe, socket or device, and Device the number of a device.
	Special uint32
	Device  uint64
	// LinkTo makes the name a hard link to this one, which is also below Folder.
	LinkTo Name
	Attributes
	From MachineRef
}

// Attributes are what a name has besides its content. Each may be left out.
type Attributes struct {
	// Access defaults to the daemon's user, with mode 644, or 755 for a folder.
	Access *Access
	// Modified and Accessed default to now.
	Modified, Accessed time.Time
	// Xattrs are extended attributes. With Access, the name gets just the ACLs that
	// are among them. Without it, a new name inherits those of its folder.
	Xattrs []Xattr
}

// An Xattr is an extended attribute.
type Xattr struct {
	Name  Name
	Value []byte
}

// IsKeptXattr reports whether names can have an extended attribute of this name.
func IsKeptXattr(name string) bool {
	starts := func(prefix string) bool { return strings.HasPrefix(name, prefix) }
	return slices.ContainsFunc([]string{"user.", "trusted.", "security.", "system.posix_acl_"}, starts) && !starts(OwnXattrs)
}

// OwnXattrs starts the names of the extended attributes that the daemon makes up.
const OwnXattrs = "user.ipfsring."
