// Package objects stores, opens, lists and removes files by their keys.
//
// It writes fragments, then the file's record, then its name, and removes in
// the other order, so that a crash can leak space but never list what cannot
// be read. Where the copies lie is the ring's job.
package objects

import (
	"context"
	"iter"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/names"
)

// A Ring keeps the records of files and fragments.
type Ring interface {
	Lookup(ctx context.Context, key digest.Key, want quorum.Want) (file record.File, body []byte, err error)
	// LookupRecent may find a file that another host has only just removed.
	LookupRecent(ctx context.Context, key digest.Key, want quorum.Want) (file record.File, body []byte, err error)
	// NoteRemoval keeps LookupRecent from relying on what was known until now.
	NoteRemoval()
	// LocalBody returns this host's copy of a file that is stored whole, or nil.
	LocalBody(ctx context.Context, key digest.Key) []byte
	Scan(ctx context.Context, table record.Table, prefix []byte, owner api.MachineRef) iter.Seq2[record.Item, error]
	// PutFile merges file into the key's record, and returns the result.
	PutFile(ctx context.Context, key digest.Key, file record.File, body []byte) (merged record.File, err error)
	// TryPutFile is a lookup and a PutFile in one round trip. If it fails, some copies may have the change.
	TryPutFile(ctx context.Context, key digest.Key, change quorum.Change) (merged record.File, err error)
	ReadHere(hash digest.Hash, dst []byte, offset int64) bool
	Places(ctx context.Context, table record.Table, name []byte) ([]api.Place, error)
	// SyncOthers returns when other hosts have on disk what this one gave them.
	SyncOthers(ctx context.Context) error
	// MayHaveLost reports whether a host that took writes since then has failed.
	MayHaveLost(since time.Time) bool
}

// Options are what the files of one host are made from.
type Options struct {
	Ring    Ring
	Self    wire.HostID
	Content *content.Store
	Names   *names.Tree
	// Lease keeps the fragments of these writes from collection until release is called.
	Lease func(writes []record.WriteID) (release func())
	// ExpectLease makes collections wait until done is called. A record that is
	// found meanwhile therefore still has its fragments when they are leased.
	ExpectLease func() (done func())
	// Garbage is set for when there will be something to collect.
	Garbage *loops.Alarm
	Workers *loops.Workers
	Now     func() time.Time
}

// A Store is a Catalog that also stores files. It is safe for concurrent use.
type Store struct {
	Catalog
	// life takes the place of the caller's context in a change that must not stop half way.
	life     context.Context
	locks    keyLocks
	interims *interims
}

// New returns the files that the ring keeps.
func New(o Options) *Store {
	return &Store{
		Catalog:  Catalog{o},
		life:     o.Workers.Context,
		locks:    keyLocks{held: map[digest.Key]chan struct{}{}},
		interims: newInterims(o.Self),
	}
}
