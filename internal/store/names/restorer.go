package names

import (
	"cmp"
	"context"
	"slices"

	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// A restorer writes a revert. It walks the folders of the moment, and makes
// each entry of the present lead to the like.
//
// An inode that can stay (see survives) is moved back, so a renamed folder
// costs the same whatever it holds. All that comes back gets a new number, as
// does a file whose content changes: whoever has the old one open keeps it, as
// after a rename over it. Nothing outside the path changes.
type restorer struct {
	// walk fails the transaction.
	walk
	ctx                 context.Context
	x                   *tx
	thenPaths, nowPaths *pathFinder
	// renumbered has the new number of each inode of the moment that has hard links.
	renumbered map[Ino]Ino
}

func newRestorer(ctx context.Context, r *Revert, x *tx) *restorer {
	return &restorer{walk{r, &x.firstError}, ctx, x, newPathFinder(r.then.Get), newPathFinder(r.now.Get), map[Ino]Ino{}}
}

func (r *restorer) run() {
	then, now := r.tops()
	if r.err != nil || then == nil && now == nil {
		return
	}
	if r.path == "" {
		r.fill(then, Root)
		return
	}
	names := split(r.path)
	parent := r.makeFolders(names[:len(names)-1])
	link := Link{parent, names[len(names)-1]}
	r.restore(link, then)
	restored := r.x.find(link)
	if restored == nil || now == nil || restored.Ino != now.Ino {
		r.x.touchFolder(parent, 0)
	}
	if folderIno(restored) != 0 {
		chain, err := ancestry(r.x.tryInode, parent)
		r.fail(err)
		r.x.raiseHeights(chain, restored.height)
	}
}

// goesOn commits a part of a large revert, and reports whether all is well so far.
func (r *restorer) goesOn() bool {
	r.fail(cmp.Or(r.ctx.Err(), r.x.spill()))
	return r.err == nil
}

// makeFolders returns the folder at a path. Those that are missing on the way
// are made, empty but otherwise as they were.
func (r *restorer) makeFolders(names []string) Ino {
	thenFolder, folder := Root, Root
	path := ""
	for _, name := range names {
		path = join(path, name)
		then := r.optional(r.then.Lookup(Link{thenFolder, name}))
		n := r.x.find(Link{folder, name})
		if r.err != nil {
			return 0
		}
		if n == nil {
			n = &Inode{Mode: then.Mode}
			r.x.create(Link{folder, name}, n)
			r.copyAttributes(then, n.Ino)
		}
		if !n.IsFolder() {
			r.fail(fault.Refused.Errorf("%q is no longer a folder; move it away, or revert it as a whole", path))
		}
		thenFolder = folderIno(then)
		folder = n.Ino
	}
	return folder
}

// restore makes an entry lead to the like of an inode of the moment, or to nothing.
func (r *restorer) restore(link Link, then *Inode) {
	if !r.goesOn() {
		return
	}
	current := r.x.find(link)
	ino := r.choose(then, current)
	if current != nil && current.Ino != ino {
		r.drop(link, current)
	}
	if then == nil {
		return
	}
	if current == nil || current.Ino != ino {
		ino = r.place(link, then, ino)
	}
	if len(then.Links) > 1 {
		r.renumbered[then.Ino] = ino
	}
	r.fill(then, ino)
}

// choose returns the inode of the present that will stand for one of the moment, or 0 for a new one.
func (r *restorer) choose(then, current *Inode) Ino {
	if then == nil {
		return 0
	}
	if ino, ok := r.renumbered[then.Ino]; ok {
		return ino
	}
	if r.survives(then.Ino) {
		return then.Ino
	}
	// What an earlier revert put in its place will do, if nothing else has a claim on it.
	if current == nil || !sameContent(then, current) || len(current.Links) > 1 || r.survives(current.Ino) {
		return 0
	}
	return current.Ino
}

// survives reports whether an inode of the moment is still there to stand for
// itself: it has the same content, and making it what it was changes nothing
// outside the path.
func (r *restorer) survives(ino Ino) bool {
	then := r.wanted(r.then.Get(ino))
	now := r.optional(r.now.Get(ino))
	if then == nil || now == nil || !sameContent(then, now) {
		return false
	}
	thenInside := r.inside(r.thenPaths, then)
	nowInside := r.inside(r.nowPaths, now)
	if len(thenInside) == 0 {
		return false
	}
	if len(nowInside) == len(now.Links) {
		return true
	}
	// It has a name outside. Unless a name has stayed, it was moved there, and the path gets a copy.
	stayed := slices.ContainsFunc(now.Links, func(link Link) bool {
		return slices.Contains(then.Links, link) && thenInside[link] == nowInside[link]
	})
	return stayed && r.sameAttributes(then, now)
}

// inside returns the links of an inode that are at or under the path.
func (r *restorer) inside(paths *pathFinder, n *Inode) map[Link]bool {
	inside := map[Link]bool{}
	for _, link := range n.Links {
		path, err := paths.path(link)
		r.fail(err)
		if within(path, r.path) {
			inside[link] = true
		}
	}
	return inside
}

// place adds an entry for an inode, or for a new one like then if ino is 0.
func (r *restorer) place(link Link, then *Inode, ino Ino) Ino {
	x := r.x
	var n Inode
	if ino == 0 {
		n = Inode{Ino: x.newIno(), Mode: then.Mode, Key: then.Key, Size: then.Size, Holes: then.Holes, Target: then.Target, Device: then.Device}
		x.indexKey(&n)
	} else {
		n = x.inode(ino)
	}
	if n.IsFolder() && len(n.Links) > 0 {
		r.unlink(n.Links[0], &n)
	}
	r.link(link, &n)
	return n.Ino
}

// drop removes an entry, with all under it that does not survive. An inode
// that does is left without a name until the walk comes to its place.
func (r *restorer) drop(link Link, n *Inode) {
	x := r.x
	if !r.goesOn() {
		return
	}
	r.unlink(link, n)
	if r.survives(n.Ino) || len(n.Links) > 0 {
		x.saveChanged(n)
		x.markStale(n)
		return
	}
	r.fail(r.now.Each(folderIno(n), func(entry Entry) error {
		inner := Link{n.Ino, entry.Name}
		if child := x.find(inner); child != nil {
			r.drop(inner, child)
		}
		return r.err
	}))
	x.erase(n)
	x.dropXattrs(n)
	x.markStale(n)
}

// link adds an entry, and saves n. Unlike a user's change, it leaves the folder's times alone.
func (r *restorer) link(link Link, n *Inode) {
	r.x.addEntry(link, n)
	r.x.saveChanged(n)
	r.countSubfolder(link, n, 1)
	r.x.markStale(n)
}

// unlink removes an entry, without saving n.
func (r *restorer) unlink(link Link, n *Inode) {
	r.x.removeEntry(link, n)
	r.countSubfolder(link, n, -1)
}

func (r *restorer) countSubfolder(link Link, n *Inode, change int) {
	if !n.IsFolder() {
		return
	}
	parent := r.x.inode(link.Parent)
	parent.Subfolders += change
	r.x.save(&parent)
	r.x.touched = append(r.x.touched, parent.Ino)
}

// fill gives an inode the entries and attributes of one of the moment.
func (r *restorer) fill(then *Inode, ino Ino) {
	if then.IsFolder() {
		r.each(then.Ino, ino, func(name string) {
			r.restore(Link{ino, name}, r.wanted(r.then.Lookup(Link{then.Ino, name})))
		})
	}
	r.copyAttributes(then, ino)
}

func (r *restorer) copyAttributes(then *Inode, ino Ino) {
	x := r.x
	n := x.inode(ino)
	if n.height < then.height {
		n.height = then.height
		x.save(&n)
	}
	if r.sameAttributes(then, &n) {
		return
	}
	n.Mode, n.UID, n.GID = then.Mode, then.UID, then.GID
	n.Atime, n.Mtime, n.Ctime = then.Atime, then.Mtime, x.now
	attrs, err := r.then.Xattrs(then)
	r.fail(err)
	x.dropXattrs(&n)
	for _, attr := range attrs {
		x.set(tableXattrs, xattrKey(ino, attr.Name), attr.Value)
	}
	n.XattrSize = then.XattrSize
	x.saveChanged(&n)
}
