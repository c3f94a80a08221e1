package fusefs

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/listing"
	"github.com/ipfsring/ipfsring/internal/names"
)

// A nodeID is how the kernel refers to a file. That of a name is its inode
// number, and that of its mirror under .names adds a flag and the depth, so
// neither takes any memory here. All others are in the nodeTable.
type nodeID uint64

const (
	rootNode            = nodeID(names.Root)
	foldersNode  nodeID = 3
	mirrorFlag   nodeID = 1 << 61
	tableFlag    nodeID = 1 << 62
	mirrorDepths        = nodeID(names.MaxIno)
)

func (id nodeID) inTable() bool { return id&tableFlag != 0 }

func (id nodeID) isMirror() bool { return !id.inTable() && id&mirrorFlag != 0 }

func (id nodeID) isName() bool { return id < mirrorFlag && id != foldersNode }

func (id nodeID) ino() names.Ino { return names.Ino(id % mirrorDepths) }

// depth returns how many folders lie between the mount's root and a mirror.
func (id nodeID) depth() int { return int(id &^ mirrorFlag / mirrorDepths) }

func mirrorNode(ino names.Ino, depth int) nodeID {
	return mirrorFlag | nodeID(depth)*mirrorDepths | nodeID(ino)
}

// keyIno is a key's inode number, the same on every host and after every restart.
func keyIno(key digest.Key) uint64 { return uint64(tableFlag) | binary.BigEndian.Uint64(key[:])>>3 }

// A node is a key in the root, an entry of a stored folder, or a file that is
// being written under a key's name.
type node struct {
	key  digest.Key
	size int64
	// stored is in seconds since 1970.
	stored int64
	// entry is set for an entry of a stored folder, and verifying for such a file.
	entry     *folderEntry
	verifying bool
	// gone is set for good when the key is removed: later removals would not find this node.
	gone bool
}

type folderEntry struct {
	listing.Entry
	ino    uint64
	parent nodeID
	depth  int
}

type tableSlot struct {
	node
	lookups uint64
	readers int
	opened  bool
	// spellings are the names of a key, other than in lower case, that the kernel may have.
	spellings []string
}

// maxNodes is how many keys and stored entries the kernel may remember before
// it is asked to forget some.
const maxNodes = 100_000

// A nodeTable has the nodes that the kernel knows and that their IDs do not describe.
type nodeTable struct {
	mu    sync.Mutex
	slots map[nodeID]*tableSlot
	// byIno finds a key or stored entry again; it is checked against the slot.
	byIno map[uint64]nodeID
	next  nodeID
	// removals counts the keys that have gone, so that a lookup can tell that it overlapped one.
	removals uint64
	// sinceEviction counts the nodes that were added while the table was too large.
	sinceEviction int
}

func (n *node) ino() uint64 {
	if n.entry != nil {
		return n.entry.ino
	}
	return keyIno(n.key)
}

// add counts one more lookup of a node, and returns its ID.
func (t *nodeTable) add(n node, spelling string) nodeID {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.slots == nil {
		t.slots, t.byIno = map[nodeID]*tableSlot{}, map[uint64]nodeID{}
	}
	id := t.byIno[n.ino()]
	slot := t.slots[id]
	if slot == nil || n.verifying || slot.key != n.key {
		t.next++
		id, slot = tableFlag|t.next, &tableSlot{node: n}
		if t.slots[id] = slot; !n.verifying {
			t.byIno[n.ino()] = id
		}
	}
	if slot.lookups++; spelling != "" && !slices.Contains(slot.spellings, spelling) {
		slot.spellings = append(slot.spellings, spelling)
	}
	return id
}

func (t *nodeTable) get(id nodeID) (n node, readers int, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slot := t.slots[id]; slot != nil {
		return slot.node, slot.readers, true
	}
	return node{}, 0, false
}

// addReader reports whether the reader is the first that the node has ever had.
func (t *nodeTable) addReader(id nodeID) (first bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slot := t.slots[id]; slot != nil {
		first, slot.opened = !slot.opened, true
		slot.readers++
	}
	return first
}

func (t *nodeTable) dropReader(id nodeID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slot := t.slots[id]; slot != nil {
		slot.readers--
	}
}

func (t *nodeTable) forget(id nodeID, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	slot := t.slots[id]
	if slot == nil {
		return
	}
	if slot.lookups -= lookups; slot.lookups == 0 {
		if delete(t.slots, id); t.byIno[slot.ino()] == id {
			delete(t.byIno, slot.ino())
		}
	}
}

func (t *nodeTable) removalCount() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.removals
}

// removed notes that a key has gone, and returns its node and the entries that lead to it, if any.
func (t *nodeTable) removed(key digest.Key) (nodeID, []dentry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.removals++
	id := t.byIno[keyIno(key)]
	slot := t.slots[id]
	if slot == nil || slot.key != key {
		return 0, nil
	}
	// The kernel may take the old node for deleted, so if the key returns, it gets a new one.
	delete(t.byIno, keyIno(key))
	slot.gone = true
	return id, slot.dentries()
}

func (s *tableSlot) dentries() []dentry {
	if s.entry != nil {
		return []dentry{{s.entry.parent, s.entry.Name}}
	}
	entries := []dentry{{rootNode, s.key.String()}}
	for _, name := range s.spellings {
		entries = append(entries, dentry{rootNode, name})
	}
	return entries
}

// surplus returns nodes for the kernel to forget, and their entries, if it remembers too many.
func (t *nodeTable) surplus() (ids []uint64, entries []dentry) {
	const batch = 1024
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.slots) <= maxNodes {
		return nil, nil
	}
	if t.sinceEviction++; t.sinceEviction < batch/2 {
		return nil, nil
	}
	t.sinceEviction = 0
	for id, slot := range t.slots {
		// A folder may be someone's working directory.
		if slot.readers == 0 && !slot.verifying && (slot.entry == nil || slot.entry.Kind != listing.Folder) {
			ids, entries = append(ids, uint64(id)), append(entries, slot.dentries()...)
		}
		if len(entries) >= batch {
			break
		}
	}
	return ids, entries
}
