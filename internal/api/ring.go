package api

import "github.com/ipfsring/ipfsring/internal/base/digest"

// Route is the way that a request took to the owner of an ID.
type Route struct {
	// Key is set if a key was traced.
	Key  digest.Key `json:"key,omitzero"`
	ID   ID         `json:"id"`
	Path []ID       `json:"path"`
}

// RoutingTable is what one machine knows of the ring.
type RoutingTable struct {
	Machine     Neighbour      `json:"machine"`
	Predecessor Neighbour      `json:"predecessor"`
	Successor   Neighbour      `json:"successor"`
	Entries     []RoutingEntry `json:"entries"`
}

// Neighbour identifies a machine.
type Neighbour struct {
	Name string `json:"name"`
	ID   ID     `json:"id"`
}

// RoutingEntry is entry I of a routing table, from 1.
type RoutingEntry struct {
	I       int    `json:"i"`
	Start   ID     `json:"start"`
	Machine ID     `json:"machine"`
	Name    string `json:"name"`
}

// Tree is a machine's B-tree of files.
type Tree struct {
	Machine Neighbour `json:"machine"`
	Bits    int       `json:"bits"`
	Order   int       `json:"order"`
	Files   int64     `json:"files"`
	TreeNode
}

// TreeNode is a node of a Tree. Its slices are empty, never nil.
type TreeNode struct {
	Keys     []digest.Key `json:"keys"`
	Children []TreeNode   `json:"children"`
	// Truncated says that the node has children which were left out.
	Truncated bool `json:"truncated,omitempty"`
}

// A State says whether a machine or a host can be used.
type State string

// A host is up or down. A machine may also be joining or leaving.
const (
	Up      State = "up"
	Down    State = "down"
	Joining State = "joining"
	Leaving State = "leaving"
)

// Machine is a member of the ring.
type Machine struct {
	Name  string `json:"name"`
	ID    ID     `json:"id"`
	Host  string `json:"host"`
	Zone  string `json:"zone"`
	State State  `json:"state"`
	// Files and Bytes count the files that it owns, and their sizes.
	Files int64 `json:"files"`
	Bytes int64 `json:"bytes"`
	// BodyBytes is the plain length of the small files and the fragments that it owns.
	// Copies of names are among those, so only the status can tell what files take.
	BodyBytes int64 `json:"-"`
	// Share is the part of the identifier space that it owns, from 0 to 1.
	Share float64 `json:"share"`
	// DiskBytes is the size of its directory, fragments and copies included.
	DiskBytes int64 `json:"disk_bytes"`
}

// Moved is the result of adding or removing a machine.
type Moved struct {
	Name string `json:"name"`
	ID   ID     `json:"id"`
	// Moved counts the files that were copied in or out; MovedBytes counts
	// fragments too.
	Moved      int64 `json:"moved"`
	MovedBytes int64 `json:"moved_bytes"`
}

// Host is one daemon of the ring.
type Host struct {
	Name     string `json:"name"`
	Address  string `json:"address"`
	State    State  `json:"state"`
	Zone     string `json:"zone"`
	Machines int    `json:"machines"`
	// Capacity is the most that the host keeps, or 0 if its disk reports no size.
	Capacity int64 `json:"capacity"`
	// DiskBytes is what it keeps, and FreeBytes what it can still take. Both are
	// 0 for a host that does not answer.
	DiskBytes int64 `json:"disk_bytes"`
	FreeBytes int64 `json:"free_bytes"`
	// Full is set while writes pass over the host for lack of room.
	Full bool `json:"full"`
	// Secret is the fingerprint of the secret that the host uses, and
	// SecretsAccepted those of all in its file, that one first.
	Secret          string   `json:"secret,omitempty"`
	SecretsAccepted []string `json:"secrets_accepted,omitempty"`
	// Self marks the host that answered.
	Self bool `json:"self"`
}

// HostRemoved is the result of removing a host.
type HostRemoved struct {
	Host
	// Snapshot is the folder that holds a drained host's names; it is zero
	// for a host that was given up on.
	Snapshot digest.Key `json:"key,omitzero"`
}

// Forgotten is a host whose names were dropped.
type Forgotten struct {
	Name string `json:"name"`
}
