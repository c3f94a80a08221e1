// Package store puts together all that keeps a user's files and names on one
// host. Each part is a package below this one; where copies lie is the ring's job.
package store

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/base/when"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/machine"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/store/check"
	"github.com/ipfsring/ipfsring/internal/store/content"
	"github.com/ipfsring/ipfsring/internal/store/copies"
	"github.com/ipfsring/ipfsring/internal/store/folder"
	"github.com/ipfsring/ipfsring/internal/store/gc"
	"github.com/ipfsring/ipfsring/internal/store/history"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/store/objects"
	"github.com/ipfsring/ipfsring/internal/store/search"
)

// Config has the settings of a host's store. Its log, clock, hash and network are the host's.
type Config struct {
	// Data is the data directory.
	Data string
	// SyncOnClose makes closing a changed file wait for the disks.
	SyncOnClose bool
	// Trash is how long removed files can be restored.
	Trash time.Duration
	// History is how long every moment of the names can be read.
	History time.Duration
	// PruneAfter, if it is not 0, prunes unasked what has had no name for that long.
	PruneAfter time.Duration
	// ScrubEvery is the time between rounds of the scrub; 0 turns it off.
	ScrubEvery time.Duration
	// CacheSize bounds the fragments of other hosts that are kept for the next read.
	CacheSize int64
}

// A Store has the parts of one host's store. Each is safe for concurrent use.
type Store struct {
	Names     *names.Tree
	Content   *content.Store
	Namespace *namespace.Namespace
	Objects   *objects.Store
	Trash     *objects.Trash
	Follower  *objects.Follower
	Folders   *folder.Reader
	Snapshots *folder.Snapshotter
	History   *history.Keeper
	Indexer   *search.Indexer
	Searcher  search.Searcher
	Pruner    *gc.Pruner
	Collector *gc.Collector
	Scrubber  *check.Scrubber
	Checker   *check.Checker
	// Publisher copies this host's names to the ring, and Others reads the copies of other hosts' names.
	Publisher *copies.Publisher
	Others    *copies.Cache

	cfg     Config
	host    host.Config
	ring    *host.Host
	clock   *when.SteadyClock
	notices *objects.Notices
	workers *loops.Workers
}

// records joins the parts of the ring that read and write. Each of the store's
// parts declares the few methods that it needs.
type records struct {
	*quorum.Reader
	*quorum.Writer
	*quorum.Syncer
	*machine.Set
	*machine.Leases
}

// Open returns the store on top of a host's part of the ring.
func Open(ring *host.Host, cfg Config) (s *Store, err error) {
	s = &Store{cfg: cfg, host: ring.Config, ring: ring, clock: when.NewSteadyClock(ring.Config.Now), workers: loops.NewWorkers(ring.Config.Log)}
	// The trash expires by the same clock as the history.
	ring.Collector.Now = s.clock.Now
	s.Names, err = names.Open(ring.Disks.Own, names.Options{Now: s.host.Now, SteadyNow: s.clock.Now, History: cfg.History, ReadOnly: s.host.ReadOnly})
	if err != nil {
		return nil, err
	}
	if ring.Disks.Own.Lossy() && !s.host.ReadOnly {
		s.workers.Warn(s.Names.DropHollow(), "names that have lost their content cannot be dropped")
	}
	records := records{ring.Reader, ring.Writer, ring.Syncer, ring.Machines, ring.Machines.Leases}
	if s.Content, err = content.New(records, s.contentOptions()); err != nil {
		return nil, err
	}
	s.openCopies(records)
	garbage := loops.NewAlarm()
	ring.Peers.LocalUpkeep = upkeep{s}
	s.Objects = objects.New(objects.Options{
		Ring: records, Self: ring.Roster.Self(), Lease: records.Lease, ExpectLease: records.ExpectLease,
		Content: s.Content, Names: s.Names, Garbage: garbage, Workers: s.workers, Now: s.host.Now,
	})
	catalog := &s.Objects.Catalog
	s.notices = objects.NewNotices(ring.Peers)
	s.Trash = objects.NewTrash(s.Objects, cfg.Trash, s.notices)
	s.Follower = &objects.Follower{Trash: s.Trash, Hosts: ring.Peers}
	s.Folders = folder.NewReader(catalog)
	s.Namespace = namespace.New(namespace.Config{
		Names: s.Names, Content: s.Content, Objects: s.Objects, Trash: s.Trash, Folders: s.Folders,
		Hosts: hostNames{s}, Disks: disks{s}, SyncOnClose: cfg.SyncOnClose, Now: s.host.Now, Log: s.host.Log,
	})
	s.Trash.Watch(s.Namespace)
	s.Snapshots = &folder.Snapshotter{Names: s.Names, Namespace: s.Namespace, Files: s.Objects}
	s.History = &history.Keeper{
		Names: s.Names, Namespace: s.Namespace, Files: s.Objects, Trash: s.Trash, Length: cfg.History,
		Workers: s.workers, Now: s.host.Now, Clock: s.clock,
	}
	s.Indexer = &search.Indexer{Ring: records, Origin: s.Publisher.Origin, Host: ring.Roster.Entry().GetName(), Names: s.Names, Log: s.host.Log}
	s.Searcher = search.Searcher{Ring: ring.Reader, Files: catalog, Host: s.Indexer.Host, Upgraded: s.Indexer.Upgraded}
	s.Pruner = &gc.Pruner{Hosts: ring.Peers, Copies: s.Others, Files: catalog, Trash: s.Trash, Folders: s.Folders, Now: s.host.Now, SteadyNow: s.clock.Now}
	s.Collector = &gc.Collector{Hosts: ring.Peers, Garbage: garbage, Workers: s.workers}
	s.Scrubber = &check.Scrubber{
		Subject: check.Subject{Files: catalog, Trash: s.Trash, Folders: s.Folders, Names: s.Names},
		Copies:  ring.Scrubber, CheckMachine: ring.Router.CheckEntry,
		Every: cfg.ScrubEvery, ReadOnly: s.host.ReadOnly, Workers: s.workers, Now: s.host.Now,
	}
	s.Checker = &check.Checker{Converge: ring.Driver.Converge, Machines: ring.Health.Machines, Hosts: ring.Peers, Scrubber: s.Scrubber}
	return s, errors.Join(s.History.Load(), s.Scrubber.Load())
}

func (s *Store) contentOptions() content.Options {
	o := content.Options{NewHash: s.host.NewHash, TempDir: filepath.Join(s.cfg.Data, "tmp")}
	if s.host.Network != nil && s.cfg.CacheSize > 0 && !s.host.ReadOnly {
		o.CacheDir = filepath.Join(s.cfg.Data, "cache")
		o.CacheSize = s.cfg.CacheSize
	}
	return o
}

// Start takes this host's names from the ring if that has later ones, and begins the background work.
func (s *Store) Start() {
	s.attach()
	s.workers.Go(s.Publisher.Run)
	s.workers.Go(s.Scrubber.Run)
	if !s.host.ReadOnly {
		s.workers.Go(s.Indexer.Run)
		s.workers.Go(s.Indexer.RunUpgrade)
		s.workers.Go(s.Collector.Run)
		s.workers.Go(s.Publisher.Maintain)
		s.workers.Go(s.History.Run)
	}
	if !s.host.ReadOnly && s.cfg.PruneAfter > 0 {
		s.workers.Go(func(ctx context.Context) { s.Pruner.Run(ctx, s.cfg.PruneAfter) })
	}
	if s.host.Network != nil {
		s.workers.Go(s.notices.Run)
		s.workers.Go(s.Follower.Run)
	}
}

// Index publishes the words of the latest names now, if it can.
func (s *Store) Index(ctx context.Context) {
	if !s.host.ReadOnly {
		s.workers.Warn(s.Indexer.Index(ctx), "words cannot be indexed")
	}
}

// GC empties the trash and gives back all the space that it can, ring-wide.
func (s *Store) GC(ctx context.Context) (api.Collected, error) {
	// Words of names that are gone are garbage too.
	s.Index(ctx)
	return s.Collector.Collect(ctx)
}

// Idle gives back the memory of the caches.
func (s *Store) Idle() {
	s.Content.Idle()
	s.Folders.Idle()
	s.Others.Idle()
}

// Close stops all work. The ring stays open.
func (s *Store) Close() {
	s.Namespace.Close()
	s.publishLast()
	s.workers.Stop()
	s.Content.Close()
	if err := s.Others.Close(); err != nil {
		s.host.Log.WithError(err).Warn("the cache of other hosts' names cannot be deleted")
	}
}
