package names

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// A Revert makes a path what it was at a moment. It first tells what that
// would need and do, and changes nothing until Apply.
type Revert struct {
	*trail
	path string
	// omitted has the keys whose files count as not there at the moment.
	omitted map[digest.Key]bool
}

// Revert plans to make a path what it was at a moment.
func (h History) Revert(path string, to View) (*Revert, error) {
	t, err := newTrail(to, h.Now())
	if err != nil {
		return nil, explainExpiry(err, to)
	}
	r := &Revert{trail: t, path: strings.Join(split(path), "/"), omitted: map[digest.Key]bool{}}
	w := walk{r, new(firstError)}
	then, now := w.tops()
	if w.err == nil && then == nil && now == nil {
		return nil, fault.NotFound.Errorf("there is no name %q, and there was none at %s", r.path, to.at)
	}
	return r, explainExpiry(w.err, to)
}

// Omit leaves out the files with a key, whose content is gone.
func (r *Revert) Omit(key digest.Key) { r.omitted[key] = true }

// A walk is one pass over the names that a revert concerns.
type walk struct {
	*Revert
	*firstError
}

// wanted returns an inode of the moment, or nil if it is not there or omitted.
func (w walk) wanted(n Inode, err error) *Inode {
	if err == nil && w.omitted[n.Key] {
		return nil
	}
	return w.optional(n, err)
}

func (w walk) tops() (then, now *Inode) {
	return w.wanted(w.then.Resolve(w.path)), w.optional(w.now.Resolve(w.path))
}

// Needs calls visit with the files of the moment that would come back, by their paths.
func (r *Revert) Needs(visit func(path string, file *Inode) error) error {
	w := walk{r, new(firstError)}
	then, _ := w.tops()
	w.needs(r.path, then, visit)
	return explainExpiry(w.err, r.then)
}

func (w walk) needs(path string, then *Inode, visit func(string, *Inode) error) {
	if then == nil || !then.IsFolder() && !then.HasContent() {
		return
	}
	now := w.optional(w.now.Get(then.Ino))
	if then.IsFolder() {
		// What has not changed in a folder still has its names, wherever the folder is now.
		w.each(then.Ino, folderIno(now), func(name string) {
			w.needs(join(path, name), w.wanted(w.then.Lookup(Link{then.Ino, name})), visit)
		})
	} else if w.err == nil && (now == nil || now.Key != then.Key) {
		w.fail(visit(path, then))
	}
}

// folderIno returns a folder's number, or 0 for anything else.
func folderIno(n *Inode) Ino {
	if n == nil || !n.IsFolder() {
		return 0
	}
	return n.Ino
}

// Changes calls visit with what Apply would do to each path, or has done. A
// folder that is added or removed is one change.
func (r *Revert) Changes(visit func(path string, kind ChangeKind) error) error {
	w := walk{r, new(firstError)}
	then, now := w.tops()
	w.changes(r.path, then, now, visit)
	return explainExpiry(w.err, r.then)
}

func (w walk) changes(path string, then, now *Inode, visit func(string, ChangeKind) error) {
	kind := w.change(then, now)
	if w.err == nil && kind != "" {
		w.fail(visit(path, kind))
	}
	if folderIno(then) == 0 || folderIno(now) == 0 {
		return
	}
	w.each(then.Ino, now.Ino, func(name string) {
		thenChild := w.wanted(w.then.Lookup(Link{then.Ino, name}))
		nowChild := w.optional(w.now.Lookup(Link{now.Ino, name}))
		w.changes(join(path, name), thenChild, nowChild, visit)
	})
}

// change returns what making now like then does to one name, or "" for nothing.
func (w walk) change(then, now *Inode) ChangeKind {
	switch {
	case then == nil && now == nil:
		return ""
	case then == nil:
		return Removed
	case now == nil:
		return Added
	case !sameContent(then, now):
		return Changed
	case then.IsFolder():
		// A folder's time changes with its entries, which are reported themselves.
		now.Mtime = then.Mtime
	}
	if w.sameAttributes(then, now) {
		return ""
	}
	return Attributes
}

// sameAttributes compares the mode, owner, modification time and extended attributes.
func (w walk) sameAttributes(then, now *Inode) bool {
	if then.Mode != now.Mode || then.UID != now.UID || then.GID != now.GID || !then.Mtime.Equal(now.Mtime) {
		return false
	}
	if then.XattrSize == 0 && now.XattrSize == 0 {
		return true
	}
	thenAttrs, errThen := w.then.Xattrs(then)
	nowAttrs, errNow := w.now.Xattrs(now)
	w.fail(cmp.Or(errThen, errNow))
	return slices.EqualFunc(thenAttrs, nowAttrs, Xattr.equal)
}

// Apply makes the change, and returns its stamp. Writers wait meanwhile, and
// readers see nothing of it until it is whole.
func (r *Revert) Apply(ctx context.Context) (stamp Stamp, err error) {
	d := r.then.db
	err = d.update(func(x *tx) {
		stamp = x.head.Stamp
		x.undoable = true
		// Until the last transaction, the view of the present shows what was there before the first.
		t, err := newTrail(r.then, View{d, Present})
		x.fail(err)
		r.trail = t
		newRestorer(ctx, r, x).run()
	})
	if err != nil {
		return 0, explainExpiry(err, r.then)
	}
	// Even if nothing had to be written, no later change may fall before the stamp.
	d.seal(stamp)
	r.now = View{d, stamp - 1}
	return stamp, nil
}
