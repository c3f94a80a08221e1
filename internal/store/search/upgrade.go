package search

import (
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/words"
)

const (
	// noteHost is the host's name as its postings have it.
	noteHost names.Note = "indexed as"
	// noteUpgraded is set once every posting of format 1 has been given its other terms.
	noteUpgraded names.Note = "terms"
)

// checkHost has every name indexed again if its postings name another host, or none.
func (x *Indexer) checkHost() error {
	if x.hostNoted {
		return nil
	}
	noted, err := x.Names.Note(noteHost)
	if err == nil && string(noted) != x.Host {
		err = x.Names.MarkAllStale()
		if err == nil {
			err = x.Names.SetNote(noteHost, []byte(x.Host))
		}
	}
	x.hostNoted = err == nil
	return err
}

// Upgraded reports whether every name on the ring is indexed under all its terms.
func (x *Indexer) Upgraded() bool {
	noted, err := x.Names.Note(noteUpgraded)
	return err == nil && len(noted) > 0
}

// RunUpgrade tries Upgrade until it has succeeded, or ctx ends.
func (x *Indexer) RunUpgrade(ctx context.Context) {
	const longestPause = 10 * time.Minute
	for pause := indexRetry; !x.Upgraded(); pause = min(2*pause, longestPause) {
		err := x.Upgrade(ctx)
		if err == nil {
			err = x.Names.SetNote(noteUpgraded, []byte{1})
		}
		if err != nil {
			x.Log.WithError(err).Debug("the words of an earlier release cannot be indexed again")
			if !loops.Pause(ctx, pause) {
				return
			}
		}
	}
}

// Upgrade indexes under all their terms the names that format 1 indexed by
// whole words only. It covers the whole ring, since a name's host may have left.
// The new postings keep their stamps, so whatever that host has said since outranks them.
func (x *Indexer) Upgrade(ctx context.Context) error {
	return x.revise(ctx, func(item record.Item, posting record.Posting) (items []record.Item) {
		if posting.Host != "" || !isFirstWord(item, posting) {
			return nil
		}
		indexed := words.Split(posting.Path)
		for _, term := range words.Terms(posting.Path) {
			if hash := record.WordHash(term); !slices.Contains(indexed, term) {
				items = append(items, record.Item{Name: append(hash[:], nameOf(item)...), Meta: posting.Encode()})
			}
		}
		return items
	})
}

// Withdraw takes the words of a removed host's names out of the index.
func (x *Indexer) Withdraw(ctx context.Context, host string) error {
	return x.revise(ctx, func(item record.Item, posting record.Posting) []record.Item {
		if posting.Host != host {
			return nil
		}
		return []record.Item{{Name: slices.Clone(item.Name), Meta: record.Posting{Stamp: posting.Stamp + 1}.Encode()}}
	})
}

// revise reads the whole index, and writes what change makes of each posting.
func (x *Indexer) revise(ctx context.Context, change func(record.Item, record.Posting) []record.Item) error {
	const batchSize = 1024
	var items []record.Item
	err := eachPosting(ctx, x.Ring, func(item record.Item, posting record.Posting) error {
		items = append(items, change(item, posting)...)
		if len(items) < batchSize {
			return nil
		}
		full := items
		items = nil
		return x.Ring.PutItems(ctx, record.Words, full)
	})
	if err == nil {
		err = x.Ring.PutItems(ctx, record.Words, items)
	}
	if err != nil {
		return err
	}
	return x.Ring.SyncOthers(ctx)
}
