// Package wire has the messages that hosts exchange, and the interfaces
// through which they call one another.
//
// A message handed to a call, and the reply, are never changed afterwards, so
// a host can call itself without copying them. The one exception is the body in
// a reply to Get: it belongs to whoever receives the reply. A handler of Put
// keeps no body after it returns.
package wire

import (
	context "context"
	"slices"

	"github.com/ipfsring/ipfsring/internal/ring/record"
)

//go:generate go run ./generate

// Protocol is the version of these messages. Hosts of different versions
// refuse each other.
const Protocol = 2

// MaxMessage bounds a message between hosts.
const MaxMessage = 64 << 20

// A HostID identifies a data directory, whatever its name and address.
type HostID = record.HostID

// A Network reaches the other hosts. Errors keep their fault.Kind; a call that
// gets no answer fails with fault.Unreachable. Every call has a deadline, and
// ends when its host is found to be down.
type Network interface {
	Ring(host HostID) RingServer
	Upkeep(host HostID) UpkeepServer
	// Up reports what failure detection says of the host. It is cheap.
	Up(host HostID) bool
	// Warnings says what the network has seen that needs attention.
	Warnings() []string
}

type unhurriedKey struct{}

// Unhurried marks a Put that nobody waits for. A Network may hold it back for
// some milliseconds, to send it together with others.
func Unhurried(ctx context.Context) context.Context {
	return context.WithValue(ctx, unhurriedKey{}, true)
}

// IsUnhurried reports whether ctx comes from Unhurried.
func IsUnhurried(ctx context.Context) bool { return ctx.Value(unhurriedKey{}) != nil }

// Membership is this host's view, as its Network sees it.
type Membership interface {
	Self() HostID
	// View returns the current view, which the caller must not change.
	View() *View
	// Merge takes in another host's view, and saves the result.
	Merge(view *View) error
	// LivenessChanged says that Network.Up has a new answer. It does not block.
	LivenessChanged()
}

// Host returns a host's entry in the view, or nil.
func (v *View) Host(id HostID) *Host {
	for _, host := range v.GetHosts() {
		if host.HostID() == id {
			return host
		}
	}
	return nil
}

// Shared reports whether the ring has several hosts.
func (v *View) Shared() bool {
	return len(slices.DeleteFunc(slices.Clone(v.GetHosts()), (*Host).GetGone)) > 1
}

// HostID returns the host's identity.
func (h *Host) HostID() HostID { return HostID(h.GetId()) }

// Machine returns the entry of one of the host's machines, or nil.
func (h *Host) Machine(name string) *Machine {
	for _, m := range h.GetMachines() {
		if m.GetName() == name {
			return m
		}
	}
	return nil
}

// Coming reports whether a machine in this phase has yet to get its records.
func (p Phase) Coming() bool { return p == Phase_ARRIVING || p == Phase_JOINING }

// Going reports whether a machine in this phase is being removed.
func (p Phase) Going() bool { return p == Phase_RETIRING || p == Phase_LEAVING }

// NewSpan returns the positions of a table in [from, to). An empty to is the table's end.
func NewSpan(table record.Table, from, to []byte) *Span {
	return &Span{Table: uint32(table), From: from, To: to}
}
