package fusefs

import (
	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/files"
	"github.com/ipfsring/ipfsring/internal/names"
)

var _ files.Watcher = (*filesystem)(nil)

// Gone implements files.Watcher.
func (fs *filesystem) Gone(key digest.Key, moved []names.Moved) {
	if id, entries := fs.nodes.removed(key); id != 0 {
		_, readers, _ := fs.nodes.get(id)
		fs.nodeGone(id, readers > 0, entries)
	}
	for _, file := range moved {
		fs.nameGone(file.Inode)
	}
}

// nodeGone makes the kernel forget a node. An open one keeps its attributes, so its entries cannot wait.
func (fs *filesystem) nodeGone(id nodeID, open bool, entries []dentry) {
	if fs.kernel.dropAttributes(id); open {
		fs.kernel.dropEntries(entries...)
	} else {
		fs.kernel.dropEntriesLater(entries...)
	}
}

// nameGone handles a file whose names went without the kernel's knowing, and which it also knows as aliases.
func (fs *filesystem) nameGone(file names.Inode, aliases ...dentry) {
	f, entries := fs.open.find(nodeID(file.Ino)), aliases
	if f != nil {
		f.stale.Store(true)
	}
	for _, link := range file.Links {
		if link.InMount() {
			fs.kernel.dropAttributes(nodeID(link.Parent))
			entries = append(entries, dentry{nodeID(link.Parent), link.Name})
		}
	}
	fs.nodeGone(nodeID(file.Ino), f != nil, entries)
}

func (fs *filesystem) isName(entry dentry) bool {
	_, err := fs.names.Lookup(names.Link{Parent: entry.parent.ino(), Name: entry.name})
	return err == nil
}

// Back implements files.Watcher. The kernel caches no misses, so only folders' attributes are out of date.
func (fs *filesystem) Back(moved []names.Moved) {
	for _, file := range moved {
		if f := fs.open.find(nodeID(file.Ino)); f != nil {
			f.stale.Store(false)
		}
		fs.kernel.dropAttributes(nodeID(file.Ino))
		for _, link := range file.Links {
			if link.InMount() {
				fs.kernel.dropAttributes(nodeID(link.Parent))
			}
		}
	}
}

// Settle implements files.Watcher.
func (fs *filesystem) Settle() { fs.kernel.waitFor(fs.kernel.dropEntries()) }
