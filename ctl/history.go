package ctl

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// A Change is what happened to one name.
type Change struct {
	// Time is a moment at which the change shows. See [At].
	Time time.Time
	// Name is a path from the mount's root, and From the one before a rename.
	Name, From string
	// Kind is "added", "changed", "removed", "renamed" or "attributes".
	Kind string
	// Key and Size are a file's after the change, or before its removal. Anything else has no key.
	Key  string
	Size int64
	// Stored is false if the file's content has been removed or pruned since.
	Stored bool
}

// At returns a time as a moment. Wherever a moment is asked for, it may also be
// a tag's name, or a time ago such as "10m".
func At(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// History yields the changes at and under a path from the mount's root, newest
// first. If since is not empty, it stops at that moment. An error ends the sequence.
func (c *Client) History(ctx context.Context, path, since string) iter.Seq2[Change, error] {
	req := api.ChangesRequest{Path: api.Name(path), Since: api.When(since)}
	return sequence(changeOf, func(row func(api.Change) error) error { return c.daemon.Changes(ctx, req, row) })
}

func changeOf(c api.Change) Change {
	return Change{c.Time, string(c.Name), string(c.From), string(c.Change), string(c.Key), c.Size, c.Stored}
}

// RevertOptions adjust [Client.Revert].
type RevertOptions struct {
	// DryRun only reports what would change.
	DryRun bool
	// Partial leaves out the files whose content is gone, where the revert would otherwise fail.
	Partial bool
}

// A Difference is what a revert does to one name.
type Difference struct {
	Name string
	// Kind is "added", "changed", "removed" or "attributes".
	Kind string
}

// Revert makes a path from the mount's root what it was at a moment, as one
// change, and returns once that is on disk. The root itself is ".".
func (c *Client) Revert(ctx context.Context, path, to string, o RevertOptions) (changed []Difference, err error) {
	if path == "" {
		return nil, public(fault.Invalid.Errorf(`the path is empty; give "." for the mount's root`))
	}
	req := api.RevertRequest{Path: api.Name(path), To: api.When(to), DryRun: o.DryRun, Partial: o.Partial}
	_, err = c.daemon.Revert(ctx, req, func(d api.Difference) error {
		changed = append(changed, Difference{string(d.Name), string(d.Change)})
		return nil
	})
	return changed, public(err)
}

// A Tag names a moment, and keeps it and its content.
type Tag struct {
	Name string
	Time time.Time
	// Expires is zero for a tag that stays until it is removed.
	Expires time.Time
}

func tagOf(tag api.Tag) Tag {
	return Tag{string(tag.Name), tag.Time, *cmp.Or(tag.Expires, new(time.Time))}
}

// TagOptions adjust [Client.AddTag].
type TagOptions struct {
	// At is the moment to tag, or empty for this one.
	At string
	// Expire, if it is not 0, is after how long the tag goes by itself.
	Expire time.Duration
}

// AddTag tags a moment, and returns once that is on disk. A name that is taken is an error.
func (c *Client) AddTag(ctx context.Context, name string, o TagOptions) (Tag, error) {
	tag, err := c.daemon.AddTag(ctx, api.TagRequest{Name: api.Name(name), At: api.When(o.At), Lifetime: o.Expire})
	return tagOf(tag), public(err)
}

// Tags lists the tags, oldest moment first.
func (c *Client) Tags(ctx context.Context) (tags []Tag, err error) {
	list, err := c.daemon.Tags(ctx)
	for _, tag := range list {
		tags = append(tags, tagOf(tag))
	}
	return tags, public(err)
}

// RemoveTag removes a tag, and returns once that is on disk.
func (c *Client) RemoveTag(ctx context.Context, name string) error {
	_, err := c.daemon.RemoveTags(ctx, []api.Name{api.Name(name)})
	return public(err)
}
