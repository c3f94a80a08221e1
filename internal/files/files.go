// Package files is what the ring is for: it stores, opens, lists and removes
// files, keeps their names and words, and gives space back.
//
// It writes fragments, then the file's record, then its name, and removes in
// the other order, so that a crash can leak space but never list what cannot
// be read. Where copies lie is package dht's job.
package files

import (
	"context"
	"errors"
	"iter"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/content"
	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/names"
	"github.com/ipfsring/ipfsring/internal/record"
	"github.com/ipfsring/ipfsring/internal/wire"
)

// A Store is the files of a ring, as one host sees them. It is safe for concurrent use.
type Store struct {
	host    *dht.Host
	cfg     dht.Config
	log     *logrus.Logger
	names   *names.Tree
	content *content.Store

	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	locks    keyLocks
	interims interims
	watcher  atomic.Pointer[Watcher]
	notices  notices
	// folderMu keeps a snapshot from overlapping a prune, which would not see it.
	folderMu  sync.RWMutex
	indexMu   sync.Mutex // one publisher of words at a time
	collector collector
	scrubber  scrubber
	listings  listingCache
}

// A Watcher hears of changes that it did not make itself through the names.
type Watcher interface {
	// Gone says that a key is no longer stored, and these names went with it.
	// It must not wait for anything.
	Gone(key digest.Key, files []names.Moved)
	// Back says that these names have returned from the trash.
	Back(files []names.Moved)
	// Settle waits, briefly, until what it has heard is visible.
	Settle()
}

// Open returns the files that host gives access to.
func Open(host *dht.Host) (s *Store, err error) {
	cfg := host.Config()
	s = &Store{host: host, cfg: cfg, log: cfg.Log}
	s.collector.wake, s.notices.wake = make(chan struct{}, 1), make(chan struct{}, 1)
	if s.names, err = names.Open(host.Own(), cfg.Now); err != nil {
		return nil, err
	}
	if host.Own().Lossy() {
		if err := s.dropHollowNames(names.Root); err != nil {
			s.log.WithError(err).Warn("names that have lost their content cannot be dropped")
		}
	}
	o := content.Options{NewHash: cfg.NewHash, TempDir: filepath.Join(cfg.Data, "tmp")}
	if cfg.Network != nil && cfg.CacheSize > 0 {
		o.CacheDir, o.CacheSize = filepath.Join(cfg.Data, "cache"), cfg.CacheSize
	}
	if s.content, err = content.New(host, o); err != nil {
		return nil, err
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s, s.loadScrubState()
}

// Start begins the background work: indexing words, giving space back, scrubbing.
func (s *Store) Start() {
	s.workers.Go(s.indexLoop)
	s.workers.Go(s.collectLoop)
	s.workers.Go(s.scrubLoop)
	if s.cfg.Network != nil {
		s.workers.Go(s.noticeLoop)
		s.workers.Go(s.catchUpLoop)
	}
}

// Close stops all work. The host stays open.
func (s *Store) Close() {
	s.stop()
	s.workers.Wait()
	s.content.Close()
}

// Names returns this host's names.
func (s *Store) Names() *names.Tree { return s.names }

// Content returns what reads and writes the files' bytes.
func (s *Store) Content() *content.Store { return s.content }

// Host returns this host's part of the ring.
func (s *Store) Host() *dht.Host { return s.host }

// Watch makes w the one watcher.
func (s *Store) Watch(w Watcher) { s.watcher.Store(&w) }

func (s *Store) tell(news func(Watcher)) {
	if w := s.watcher.Load(); w != nil {
		news(*w)
	}
}

// Settle waits until the removals so far show in the mount.
func (s *Store) Settle() { s.tell(Watcher.Settle) }

func notStored(key digest.Key) error {
	return fault.NotFound.Errorf("no file has the key %s; `ipfsring ctl ls` lists the files, and `ls --trash` those that were removed", key)
}

// Stat returns the record of a stored file.
func (s *Store) Stat(ctx context.Context, key digest.Key) (record.File, error) {
	file, _, err := s.host.Lookup(ctx, key, dht.Meta)
	if err == nil && !file.Live() {
		err = notStored(key)
	}
	return file, err
}

// OpenFile opens a stored file for reading.
func (s *Store) OpenFile(ctx context.Context, key digest.Key) (*content.Reader, error) {
	file, body, err := s.host.Lookup(ctx, key, dht.Body)
	if !file.Live() && (err == nil || file.Form != record.Gone) {
		return nil, notStored(key)
	} else if err != nil {
		return nil, err
	}
	return s.content.Open(key, file.Content, body)
}

// A Listed file is a key with its record.
type Listed struct {
	Key digest.Key
	record.File
}

// List lists the stored files in the order of their IDs: all, or those that
// have a prefix, or those that a machine owns.
func (s *Store) List(ctx context.Context, prefix []byte, owner api.MachineRef) iter.Seq2[Listed, error] {
	return s.scan(ctx, wire.Table_FILES, prefix, owner, func(record.File) bool { return true })
}

// ListTrash is List for the files that can be restored.
func (s *Store) ListTrash(ctx context.Context, prefix []byte, owner api.MachineRef) iter.Seq2[Listed, error] {
	return s.scan(ctx, wire.Table_REMOVALS, prefix, owner, func(file record.File) bool { return file.InTrash(s.cfg.Now()) })
}

func (s *Store) scan(ctx context.Context, table wire.Table, prefix []byte, owner api.MachineRef, keep func(record.File) bool) iter.Seq2[Listed, error] {
	return func(yield func(Listed, error) bool) {
		for item, err := range s.host.Scan(ctx, table, prefix, owner) {
			var listed Listed
			if copy(listed.Key[:], item.Name); err == nil {
				listed.File, err = record.DecodeFile(item.Meta)
			}
			if (err != nil || keep(listed.File)) && !yield(listed, err) || err != nil {
				return
			}
		}
	}
}

// keyLocks lets one change at a time work on a key and its names.
type keyLocks struct {
	mu   sync.Mutex
	held map[digest.Key]chan struct{} // closed on unlock
}

func (l *keyLocks) lock(key digest.Key) (unlock func()) {
	l.mu.Lock()
	for l.held[key] != nil {
		released := l.held[key]
		l.mu.Unlock()
		<-released
		l.mu.Lock()
	}
	if l.held == nil {
		l.held = map[digest.Key]chan struct{}{}
	}
	released := make(chan struct{})
	l.held[key] = released
	l.mu.Unlock()
	return func() {
		l.mu.Lock()
		delete(l.held, key)
		l.mu.Unlock()
		close(released)
	}
}

// warn logs the failure of background work, unless it was only cut short.
func (s *Store) warn(err error, what string) {
	if err == nil || s.ctx.Err() != nil {
		return
	}
	if entry := s.log.WithError(err); errors.Is(err, fault.Unreachable) {
		entry.Debug(what)
	} else {
		entry.Warn(what)
	}
}

// pause waits for d, and reports whether the store is still open.
func (s *Store) pause(d time.Duration) bool {
	select {
	case <-s.ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
