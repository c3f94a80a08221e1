package api

import (
	"context"
	"time"
)

// A When names a moment: a tag, a time, or a time ago such as 10m.
type When string

// History reads and restores the past of this host's names. Paths start at the
// mount's root. A moment that the history does not reach is fault.NotFound.
type History interface {
	// Changes reports the changes at and under a path, which may be gone, newest first.
	// The path may lie under .hosts/NAME, and the names in the rows then do too.
	Changes(ctx context.Context, req ChangesRequest, row func(Change) error) error
	// Revert makes a path what it was, as one change, and reports what that did.
	// It returns when the change is on disk and shows in the mount.
	Revert(ctx context.Context, req RevertRequest, row func(Difference) error) (Reverted, error)
	// Diff reports how folder b differs from folder a. Either may be in any tree.
	Diff(ctx context.Context, a, b Name, row func(Difference) error) error
	// Tags lists the tags, oldest moment first.
	Tags(ctx context.Context) ([]Tag, error)
	// AddTag returns when the tag is on disk.
	AddTag(ctx context.Context, req TagRequest) (Tag, error)
	// RemoveTags removes all of these tags, or none if one is not there.
	RemoveTags(ctx context.Context, names []Name) ([]Tag, error)
}

// A ChangeKind says what happened to a name.
type ChangeKind string

// The kinds of change.
const (
	NameAdded      ChangeKind = "added"
	NameChanged    ChangeKind = "changed"
	NameRemoved    ChangeKind = "removed"
	NameRenamed    ChangeKind = "renamed"
	NameAttributes ChangeKind = "attributes"
)

// ChangesRequest chooses a part of the history.
type ChangesRequest struct {
	Path Name
	// Since, if it is set, leaves out the changes up to that moment.
	Since When
}

// Change is a line of the history.
type Change struct {
	// Time is a moment at which the change shows.
	Time   time.Time  `json:"time"`
	Name   Name       `json:"name"`
	Change ChangeKind `json:"change"`
	// From is the name before a rename.
	From Name `json:"from,omitempty"`
	Kind Kind `json:"kind"`
	// Key and Size are a file's after the change, or before its removal. Other kinds have no key.
	Key  KeyRef `json:"key"`
	Size int64  `json:"size"`
	// Stored is false if the file's content has been removed or pruned since.
	Stored bool `json:"stored"`
}

// RevertRequest says what to make as it was.
type RevertRequest struct {
	Path Name
	To   When
	// DryRun only reports what would change.
	DryRun bool
	// Partial leaves out the files whose content is gone, where the revert would otherwise be refused.
	Partial bool
}

// Reverted sums up a revert.
type Reverted struct {
	// Before is the moment before it, to which it can be reverted in turn. It is zero for a dry run.
	Before time.Time `json:"before,omitzero"`
	// Omitted counts the files that were left out.
	Omitted int64 `json:"omitted"`
}

// Difference is a name that a revert changes, or in which two folders differ.
type Difference struct {
	Name   Name       `json:"name"`
	Change ChangeKind `json:"change"`
}

// TagRequest describes a new tag.
type TagRequest struct {
	Name Name
	// At is the moment, or empty for this one.
	At When
	// Lifetime, if it is not 0, is after how long the tag goes by itself.
	Lifetime time.Duration
}

// Tag is a name for a moment.
type Tag struct {
	Name Name      `json:"name"`
	Time time.Time `json:"time"`
	// Expires is nil for a tag that stays until it is removed.
	Expires *time.Time `json:"expires"`
}

// PruneRequest has the options of prune.
type PruneRequest struct {
	// OlderThan spares what lost its last name less than this long ago.
	OlderThan time.Duration
	// DryRun only reports what would go.
	DryRun bool
}
