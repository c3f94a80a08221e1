package gc

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// namedBatch is how many keys one call asks a host about.
const namedBatch = 512

var errNeedsAllHosts = fault.Unreachable.Errorf("this needs every host and disk up, since any may have a name for a file; `ipfsring ctl status` shows what is down")

// A candidate is a file as it was when it was chosen for removal.
type candidate struct {
	size, stored    int64
	stamp           record.Stamp
	pinned, listing bool
}

// Candidates are files that go to the trash unless something leads to them.
//
// No host is stopped meanwhile, so three rules keep what becomes reachable:
//
//   - Whatever stores or restores a file gives it a later stamp, and a removal
//     cancels only the stamp that its candidate had. So does a revert, or a tag of the past.
//   - A snapshot passes a file on from a name to a stored folder. So names are
//     read before folders, and a host answers only once its snapshots have ended.
//   - A listing that arrives by itself changes no stamp of the files in it. So
//     the folders are read again at the end, and what they hold is restored.
type candidates struct {
	*Pruner
	hosts []membership.Peer
	// anyFolder says that a folder keeps its files even if it is in the trash, or a candidate.
	anyFolder bool
	// olderThan is for how long a name that has gone still keeps its file.
	olderThan time.Duration

	files map[digest.Key]candidate
	// order has the keys as they were added, also those spared since.
	order []digest.Key
	// read has the stored folders whose files have been spared.
	read map[digest.Key]bool
}

func (p *Pruner) newCandidates(anyFolder bool, olderThan time.Duration) (*candidates, error) {
	hosts, version := p.Hosts.ListUp()
	if version == 0 {
		return nil, errNeedsAllHosts
	}
	return &candidates{
		Pruner: p, hosts: hosts, anyFolder: anyFolder, olderThan: olderThan,
		files: map[digest.Key]candidate{}, read: map[digest.Key]bool{},
	}, nil
}

func (c *candidates) add(file objects.Listed) {
	c.files[file.Key] = candidate{size: file.Size, stored: file.Stored, stamp: file.Latest(), pinned: file.IsPinned(), listing: file.Listing}
	c.order = append(c.order, file.Key)
}

// spareNamed spares the candidates that a name, a tag or a writer on any host leads to.
func (c *candidates) spareNamed(ctx context.Context) error {
	for batch := range slices.Chunk(c.order, namedBatch) {
		req := &wire.Keys{OlderThan: int64(c.olderThan)}
		for _, key := range batch {
			req.Keys = append(req.Keys, key[:])
		}
		replies, err := membership.AskUpkeep(c.Hosts, c.hosts, func(_ int, host wire.UpkeepServer) (*wire.Keys, error) { return host.Named(ctx, req) })
		if err != nil {
			return err
		}
		for _, reply := range replies {
			if err := c.take(ctx, digest.KeysOf(reply.GetKeys()), nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// spareDeparted spares the candidates that the names of a removed host lead to.
// It comes before spareNamed, so that names which a host takes over meanwhile are seen by one of them.
func (c *candidates) spareDeparted(ctx context.Context) error {
	heads, err := c.Copies.Heads(ctx)
	if err != nil {
		return err
	}
	for _, head := range heads {
		if slices.ContainsFunc(c.hosts, func(host membership.Peer) bool { return host.ID == head.Writer && host.Name == head.Name }) {
			continue
		}
		tree, err := c.Copies.TreeAt(ctx, head)
		if fault.Of(err) == fault.Damaged {
			return fmt.Errorf("%w; `ipfsring ctl host forget` gives them up", err)
		}
		if err != nil {
			return err
		}
		for _, key := range c.order {
			kept, err := tree.History().Keeps(key, tree.History().Ago(c.olderThan))
			if kept {
				err = c.take(ctx, []digest.Key{key}, nil)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// take takes keys out of the candidates, with all that lies in those that are
// folders, and calls taken with each, if that is not nil.
func (c *candidates) take(ctx context.Context, keys []digest.Key, taken func(digest.Key) error) error {
	for _, key := range keys {
		file, found := c.files[key]
		if !found {
			continue
		}
		delete(c.files, key)
		if taken != nil {
			if err := taken(key); err != nil {
				return err
			}
		}
		if file.listing {
			if err := c.takeInFolder(ctx, key, taken); err != nil {
				return err
			}
		}
	}
	return nil
}

// takeInFolders is take for the files of the other stored folders, except those read before.
func (c *candidates) takeInFolders(ctx context.Context, taken func(digest.Key) error) error {
	scans := []iter.Seq2[objects.Listed, error]{c.Files.List(ctx, nil, "")}
	if c.anyFolder {
		// A folder may be removed or restored between two scans.
		trash := c.Files.ListTrash(ctx, nil, "")
		scans = []iter.Seq2[objects.Listed, error]{trash, scans[0], trash}
	}
	for _, scan := range scans {
		for file, err := range scan {
			if err != nil {
				return err
			}
			if !file.Listing || c.read[file.Key] {
				continue
			}
			if !c.anyFolder && c.files[file.Key].stamp == file.Latest() {
				continue
			}
			c.read[file.Key] = true
			if err := c.takeInFolder(ctx, file.Key, taken); err != nil {
				return err
			}
		}
	}
	return nil
}

// spareReachable spares what a name or another stored folder leads to.
func (c *candidates) spareReachable(ctx context.Context) error {
	if err := c.spareDeparted(ctx); err != nil {
		return err
	}
	if err := c.spareNamed(ctx); err != nil || len(c.files) == 0 {
		return err
	}
	if err := c.takeInFolders(ctx, nil); err != nil {
		return fault.Of(err).Errorf("cannot tell what the stored folders hold: %w", err)
	}
	// A host that failed meanwhile may have had the only copy of a folder.
	if _, version := c.Hosts.List(); version == 0 {
		return errNeedsAllHosts
	}
	return nil
}

// remove moves the candidates that nothing leads to into the trash, in the
// order that they were added, and reports each.
func (c *candidates) remove(ctx context.Context, dryRun bool, row func(objects.Removed) error) (err error) {
	if err := c.spareReachable(ctx); err != nil {
		return err
	}
	now := c.Now()
	for _, key := range c.order {
		file, found := c.files[key]
		if !found {
			continue
		}
		if err = c.removeOne(ctx, key, file, now, dryRun, row); err != nil {
			break
		}
	}
	if dryRun || len(c.files) == 0 {
		return err
	}
	// This outlasts the caller, who may have given up half way.
	ctx = c.Files.Workers.Context
	return errors.Join(err, c.takeInFolders(ctx, func(key digest.Key) error { return c.bringBack(ctx, key) }))
}

func (c *candidates) removeOne(ctx context.Context, key digest.Key, file candidate, now time.Time, dryRun bool, row func(objects.Removed) error) error {
	var removed objects.Removed
	removed.Key = key
	removed.Content = record.Content{Size: file.size, Stored: file.stored}
	if dryRun {
		removed.Names = c.Files.NamesOf(key, objects.MaxNames)
		return row(removed)
	}
	removed.Removal = c.Trash.NewRemoval(now, file.pinned)
	removed.Removal.Stamp = file.stamp
	moved, gone, err := c.Trash.RemoveUpTo(ctx, key, removed.Removal)
	if err != nil || !gone {
		return err
	}
	removed.Names = objects.PathsOf(moved)
	return row(removed)
}

// bringBack restores a file that a folder came to hold while it was removed.
func (c *candidates) bringBack(ctx context.Context, key digest.Key) error {
	_, _, err := c.Trash.Restore(ctx, key)
	if errors.Is(err, fault.NotFound) {
		return nil
	}
	return err
}

// takeInFolder is take for the files of one stored folder.
func (c *candidates) takeInFolder(ctx context.Context, key digest.Key, taken func(digest.Key) error) error {
	inside, err := c.Folders.Keys(ctx, key)
	// A file that only starts like a listing holds no more than was read.
	if err != nil && !errors.Is(err, listing.ErrInvalid) && !errors.Is(err, fault.NotFound) {
		return err
	}
	return c.take(ctx, inside, taken)
}
