// Package api is what a daemon does for its control socket and its HTTP
// server, and the results that they print. JSON field names are public.
//
// Errors carry a fault.Kind, and read as one line with the cause and the way out.
package api

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// A KeyRef is a key as a user gives it: in either case, whole or as a unique
// prefix of six digits or more.
type KeyRef string

// The fewest and the most hex digits that stand for a key.
const (
	MinKeyDigits = 6
	KeyDigits    = 40
)

// ReadsAsKey reports whether text is a key, or long enough to be the start of one.
func ReadsAsKey(text string) bool {
	return len(text) >= MinKeyDigits && len(text) <= KeyDigits && strings.Trim(text, "0123456789abcdefABCDEF") == ""
}

// A MachineRef is a machine's name or ID. Where a request enters the ring, the
// empty one means this host's first machine.
type MachineRef string

// An ID is a position on the ring as it is printed: decimal up to 64 bits, 0x
// hex above. In a request it may be either.
type ID string

// A Name is a file's name or path. It may hold any bytes, so it need not be
// UTF-8, and is escaped wherever it is shown.
type Name string

// Split returns the names in a path, without empty ones and dots.
func (n Name) Split() []string {
	return slices.DeleteFunc(strings.Split(string(n), "/"), func(name string) bool { return name == "" || name == "." })
}

// Join cleans nothing, so that a path is shown as it was given.
func Join[S ~string](dir, name S) S {
	if dir == "" || name == "" || strings.HasSuffix(string(dir), "/") {
		return dir + name
	}
	return dir + "/" + name
}

// OnProgress hears how far long work has come. It may be nil.
type OnProgress func(Progress)

// Progress is a step of long work. Total is 0 when it is not known.
type Progress struct {
	Stage string `json:"stage"`
	Done  int64  `json:"done"`
	Total int64  `json:"total"`
	// Bytes says that Done and Total count bytes rather than things.
	Bytes bool `json:"bytes"`
}

// A Service is a running daemon. Methods that take a func to receive rows
// stream them, and stop with the func's error.
type Service interface {
	Files
	Names
	History
	Ring
	Upkeep
}

// Files stores, finds and removes content.
type Files interface {
	// Put stores body, which stays until it is removed by its key. Nothing is
	// stored if reading body fails. The file is on disk only after Sync.
	Put(ctx context.Context, req PutRequest, body io.Reader) (Stored, error)
	// Label does for a stored file what putting it again under that name would.
	Label(ctx context.Context, key KeyRef, label Name) (File, error)
	// Sync returns when everything stored so far is on disk.
	Sync(ctx context.Context) error
	// Open opens a file for reading; the caller closes it. It reads on to its
	// end even if the file is removed.
	Open(ctx context.Context, key KeyRef, from MachineRef) (Content, error)
	Stat(ctx context.Context, key KeyRef) (Stat, error)
	// Remove moves a file and its names to the trash. The removal is on disk
	// only after Sync.
	Remove(ctx context.Context, key KeyRef, from MachineRef) (Removed, error)
	// RemoveAll is Remove with the options of rm. It reports each file that
	// goes, and returns how many in a folder stay because something leads to them.
	RemoveAll(ctx context.Context, req RemoveRequest, row func(Removed) error) (spared int64, err error)
	List(ctx context.Context, req ListRequest, row func(File) error) error
	Restore(ctx context.Context, req RestoreRequest, row func(File) error) error
	// Snapshot stores the folder at a path, in any tree, as a stored folder.
	Snapshot(ctx context.Context, path Name) (Stored, error)
	// Search reports the route to each whole word's owner, then the matches.
	Search(ctx context.Context, req SearchRequest, route func(WordRoute) error, row func(Match) error) error
}

// Ring shows and changes machines and hosts.
type Ring interface {
	Trace(ctx context.Context, req TraceRequest, row func(Route) error) error
	RoutingTable(ctx context.Context, machine MachineRef) (RoutingTable, error)
	// Tree returns the top levels of a machine's tree of files; 0 means all.
	Tree(ctx context.Context, machine MachineRef, levels int) (Tree, error)
	// Machines lists the machines in ring order.
	Machines(ctx context.Context) ([]Machine, error)
	AddMachine(ctx context.Context, req AddMachineRequest, progress OnProgress) (Moved, error)
	RemoveMachine(ctx context.Context, machine MachineRef, progress OnProgress) (Moved, error)
	Hosts(ctx context.Context) ([]Host, error)
	// Ping measures the round trip to the named host.
	Ping(ctx context.Context, host string) (time.Duration, error)
	// RemoveHost drains a live host, or with force gives up on a dead one.
	RemoveHost(ctx context.Context, host string, force bool, progress OnProgress) (HostRemoved, error)
	// ForgetHost drops the names of a host that was removed.
	ForgetHost(ctx context.Context, host string) error
	SetReplicas(ctx context.Context, replicas int) error
}

// Upkeep looks after health and space.
type Upkeep interface {
	// Status reports health; with wait, once nothing is pending ring-wide.
	Status(ctx context.Context, wait bool, progress OnProgress) (Status, error)
	// Check verifies every byte, tree and placement. What is wrong is a
	// result, not an error.
	Check(ctx context.Context, repair bool, progress OnProgress, row func(Problem) error) (Checked, error)
	Prune(ctx context.Context, req PruneRequest, row func(File) error) error
	GC(ctx context.Context, progress OnProgress) (Collected, error)
}

// Content is an open file. Every byte that it yields has been verified.
type Content interface {
	io.ReaderAt
	io.Closer
	Info() Opened
}

// Copy writes all of a file to w, in one request if the file is an io.WriterTo.
func Copy(w io.Writer, file Content) (int64, error) {
	if stream, ok := file.(io.WriterTo); ok {
		return stream.WriteTo(w)
	}
	return io.Copy(w, io.NewSectionReader(file, 0, file.Info().Size))
}

// PutRequest goes with the bytes of a file.
type PutRequest struct {
	// Name is remembered for search, stat and get -O; it may be empty.
	Name Name
	From MachineRef
}

// An Upload is a file to store, with its bytes.
type Upload struct {
	PutRequest
	// To, if it is set, makes the upload a Names.PutTo, and PutRequest is not used.
	To   *PutToRequest
	Body io.Reader
}

// RemoveRequest says what to move to the trash.
type RemoveRequest struct {
	Key  KeyRef
	From MachineRef
	// Recursive takes a stored folder's files too, except those that a name or
	// another stored folder leads to.
	Recursive bool
	// DryRun only reports what would go.
	DryRun bool
}

// ListRequest chooses the files to list.
type ListRequest struct {
	// Machine, if set, keeps the files that it owns.
	Machine MachineRef
	// Trash lists removed files that can be restored instead.
	Trash bool
	// Names adds each file's names and labels on this host.
	Names bool
	// Labels keeps the files that have labels on this host, with those as their names.
	Labels bool
}

// RestoreRequest chooses files in the trash, by key or by age.
type RestoreRequest struct {
	Keys  []KeyRef
	Since time.Duration
}

// SearchRequest asks for files with all of the words in one name.
type SearchRequest struct {
	Words []Name
	From  MachineRef
}

// TraceRequest asks for one route for each of Keys, then for each of IDs.
type TraceRequest struct {
	From MachineRef
	// Routing is finger, successor, interval or direct; empty means finger.
	Routing string
	// Keys need not be stored if they are whole.
	Keys []KeyRef
	IDs  []ID
}

// AddMachineRequest describes a new machine. Every field may be empty.
type AddMachineRequest struct {
	Name string
	ID   ID
	// Dir is an absolute path.
	Dir  string
	Zone string
}

// Ref returns the reference to a whole key.
func Ref(key digest.Key) KeyRef { return KeyRef(key.String()) }

// Collect returns the func that appends each row to a list.
func Collect[T any](into *[]T) func(T) error {
	return func(row T) error {
		*into = append(*into, row)
		return nil
	}
}
