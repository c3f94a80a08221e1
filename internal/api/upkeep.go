package api

import (
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// Status is the ring's health at a glance.
type Status struct {
	Host      string `json:"host"`
	Mount     string `json:"mount,omitempty"`
	Bits      int    `json:"bits"`
	Order     int    `json:"order"`
	Machines  int    `json:"machines"`
	Hosts     int    `json:"hosts"`
	HostsUp   int    `json:"hosts_up"`
	Replicas  int    `json:"replicas"`
	MinCopies int    `json:"min_copies"`
	Files     int64  `json:"files"`
	Bytes     int64  `json:"bytes"`
	// DeduplicatedBytes is one copy of the distinct small files and fragments, without
	// holes and before compression. Fragments that nothing needs count until they are collected.
	DeduplicatedBytes int64 `json:"deduplicated_bytes"`
	// DiskBytes is what the machines of the hosts that are up take on disk.
	DiskBytes int64 `json:"disk_bytes"`
	// FreeBytes is what this host can still take.
	FreeBytes int64 `json:"free_bytes"`
	// FreeUnknown says that a disk reports no size, and counts as 1 PiB in FreeBytes.
	FreeUnknown bool `json:"free_unknown,omitempty"`
	// Capacity sums up the hosts' capacities, and UsableBytes is what fits in
	// them with all its copies. One copy a zone leaves UnusableBytes of Capacity
	// empty, and UnusableReason says why.
	Capacity       int64  `json:"capacity"`
	UsableBytes    int64  `json:"usable_bytes"`
	UnusableBytes  int64  `json:"unusable_bytes"`
	UnusableReason string `json:"unusable_reason,omitempty"`
	// Pending counts the copies still to make or move, and Copied those that
	// the hosts now up have made or moved since they started.
	Pending int64 `json:"pending"`
	Copied  int64 `json:"copied"`
	// NamesPending counts the changes of names that have no copies yet, which are part
	// of Pending. NamesLag is how many seconds the copy that is furthest behind lags.
	NamesPending int64   `json:"names_pending"`
	NamesLag     float64 `json:"names_lag_seconds"`
	// Degraded is set while there are fewer copies than the ring's members
	// could hold. Warnings say why, and what else needs attention.
	Degraded bool     `json:"degraded"`
	Warnings []string `json:"warnings"`
	// Damaged counts the damaged copies that are known and not yet healed,
	// and DamagedFiles names some of the files that they belong to.
	Damaged      int64        `json:"damaged"`
	DamagedFiles []digest.Key `json:"damaged_files,omitempty"`
	Scrub        Scrub        `json:"scrub"`
	Filter       Filter       `json:"filter"`
	// Own is for the client that stores a folder, and is not printed.
	Own OwnDirs `json:"-"`
}

// Scrub is the state of this host's background verification.
type Scrub struct {
	// Finished is when everything was last verified, by the scrub or a check.
	Finished time.Time `json:"finished,omitzero"`
	Running  bool      `json:"running"`
	// Progress is how far the running round has come, from 0 to 1.
	Progress float64 `json:"progress"`
}

// Filter counts what this host's Bloom filters answered since it started.
type Filter struct {
	Lookups int64 `json:"lookups"`
	// Skipped lookups were for absent entries and read no page.
	Skipped int64 `json:"skipped"`
	// FalsePositives were for absent entries, and searched a tree anyway.
	FalsePositives int64 `json:"false_positives"`
}

// A ProblemKind classes what a check found.
type ProblemKind string

// What a check finds.
const (
	// ProblemDamaged is a file with a copy or a fragment that fails verification.
	ProblemDamaged ProblemKind = "damaged"
	// ProblemMissing is a file that lacks a fragment, or a stored folder that
	// lacks an entry.
	ProblemMissing ProblemKind = "missing"
	// ProblemStore is damage to a machine's tree or packs.
	ProblemStore ProblemKind = "store"
	// ProblemPlacement is copies that are not where they belong, or a host
	// that could not be checked.
	ProblemPlacement ProblemKind = "placement"
)

// Problem is one finding of a check.
type Problem struct {
	Kind  ProblemKind `json:"problem"`
	Key   digest.Key  `json:"key,omitzero"`
	Names []Name      `json:"names,omitempty"`
	// Detail is one line that says what is wrong and what to do.
	Detail   string `json:"detail"`
	Repaired bool   `json:"repaired"`
}

// Checked sums up a check. Repaired problems count in Repaired only.
type Checked struct {
	Files   int64 `json:"files"`
	Bytes   int64 `json:"bytes"`
	Damaged int64 `json:"damaged"`
	Missing int64 `json:"missing"`
	// Other counts problems of stores and placement.
	Other    int64 `json:"other"`
	Repaired int64 `json:"repaired"`
}

// Sound reports whether nothing is left wrong.
func (c Checked) Sound() bool { return c.Damaged+c.Missing+c.Other == 0 }

// Collected is the result of giving space back.
type Collected struct {
	FreedBytes int64 `json:"freed_bytes"`
	// Warnings say what had to wait, and for what.
	Warnings []string `json:"warnings,omitempty"`
}

// Counters are this host's running totals, for metrics. Reading them asks no
// other host.
type Counters struct {
	Machines, Hosts, HostsUp int
	DiskBytes, FreeBytes     int64
	// Pending is what this host's last repair pass left to do.
	Pending, Copied        int64
	Damaged, Healed        int64
	CacheHits, CacheMisses int64
	Filter                 Filter
	Peers                  []PeerTraffic
	Disks                  []DiskState
	Names                  Lag
}

// A Lag says how far the ring's copy of a host's names is behind them.
type Lag struct {
	Changes int64
	// Age is the time since the copy last lacked nothing.
	Age time.Duration
	// Warnings say what needs attention.
	Warnings []string
}

// DiskState says whether the directory of one of this host's machines works.
type DiskState struct {
	// Machine is empty for the data directory.
	Machine string
	Failed  bool
}

// PeerTraffic is the data exchanged with one other host.
type PeerTraffic struct {
	Host           string
	Sent, Received int64
}
