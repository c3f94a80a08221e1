package store

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/copies"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// How long a sync, and the end of the daemon, wait for the names to be copied.
const (
	flushWait     = time.Minute
	lastFlushWait = 3 * time.Second
)

func (s *Store) openCopies(records records) {
	roster := s.ring.Roster
	s.Others = copies.NewCache(records, s.ring.Config.FS, filepath.Join(s.cfg.Data, "hosts"), s.host.Now, s.clock.Now)
	s.Publisher = copies.NewPublisher(copies.Options{
		Ring: records, Names: s.Names, Name: roster.Entry().GetName(), Self: roster.Self(),
		Hosts: func() int { return len(roster.View().Hosts()) },
		Machines: func() uint64 {
			var all []byte
			for _, m := range roster.View().Members {
				all = fmt.Appendln(all, m.HostID, m.Name, m.ID)
			}
			return xxh3.Hash(all)
		},
		Shared: func() bool {
			v := roster.View()
			return len(v.Hosts()) > 1 || v.All.Zones() > 1
		},
		Copied: func() error {
			return roster.Update(func(state *wire.HostState) error {
				state.NamesCopied = true
				return nil
			})
		},
		SetAside: func(ctx context.Context) (objects.Stored, error) {
			snapshot, err := s.Snapshots.Snapshot(ctx, "")
			return snapshot.Stored, err
		},
		Damaged: s.ring.Disks.Own.Lossy(), Mended: func(ctx context.Context) error {
			_, err := s.ring.Disks.Own.Check(ctx, true)
			return err
		},
		VerifyEvery: s.cfg.ScrubEvery, ReadOnly: s.host.ReadOnly, Workers: s.workers, Now: s.host.Now,
	})
	s.ring.Health.NamesLag = s.Publisher.Lag
}

// attach does not fail: a host that is cut off starts with the names that it has.
func (s *Store) attach() {
	s.workers.Warn(s.Publisher.Attach(s.workers.Context), "the names cannot be compared with the ring's copy")
}

// publishLast lets other hosts read and find the latest names while this one is away,
// and leaves the next start nothing to catch up on.
func (s *Store) publishLast() {
	ctx, cancel := context.WithTimeout(s.workers.Context, lastFlushWait)
	defer cancel()
	if err := s.Publisher.Flush(ctx); err == nil {
		s.Index(ctx)
	}
}

// Sync returns when all that this host has written is on disk, and its names
// have their copies if enough zones are up.
func (s *Store) Sync(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, flushWait)
	defer cancel()
	// A failure fails no call, since the names are safe on this host. Status reports it.
	_ = s.Publisher.Flush(brief)
	return s.ring.Syncer.Sync(ctx)
}

// ForgetHost drops the names of a removed host. Their words go first, so that a call
// which is cut short can be made again, and no later host of that name gets them.
func (s *Store) ForgetHost(ctx context.Context, host string) error {
	return s.Others.Forget(ctx, host, func() error { return s.Indexer.Withdraw(ctx, host) })
}

// disks is the store as the namespace syncs it.
type disks struct{ *Store }

func (d disks) SyncOthers(ctx context.Context) error { return d.ring.Syncer.SyncOthers(ctx) }

// NamesOf returns the names of any host, as .hosts shows them.
func (s *Store) NamesOf(ctx context.Context, host string) (*names.Tree, error) {
	return hostNames{s}.Tree(ctx, host)
}

// hostNames is the store as .hosts shows it.
type hostNames struct{ *Store }

func (h hostNames) Names(ctx context.Context) ([]string, error) {
	heads, err := h.Others.Heads(ctx)
	hosts := []string{h.ring.Roster.Entry().GetName()}
	for _, head := range heads {
		hosts = append(hosts, head.Name)
	}
	slices.Sort(hosts)
	return slices.Compact(hosts), err
}

func (h hostNames) Tree(ctx context.Context, host string) (*names.Tree, error) {
	if host == h.ring.Roster.Entry().GetName() {
		return h.Store.Names, nil
	}
	return h.Others.Tree(ctx, host)
}

func (h hostNames) Up(host string) bool {
	return slices.ContainsFunc(h.ring.Roster.View().Wire.GetHosts(), func(entry *wire.Host) bool {
		return entry.GetName() == host && !entry.GetGone() && h.ring.Peers.Up(entry.HostID())
	})
}
