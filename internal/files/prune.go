package files

import (
	"context"
	"errors"
	"iter"

	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/hosting"
	"github.com/ipfsring/ipfsring/internal/listing"
	"github.com/ipfsring/ipfsring/internal/record"
	"github.com/ipfsring/ipfsring/internal/wire"
)

const pruneBatch = 512

var errNeedsAllHosts = fault.Unreachable.Errorf("prune needs every host and disk up, since any may have a name for a file; `ipfsring ctl status` shows what is down")

// Prune moves to the trash what was only ever written under names that are now
// gone, and reports each such file.
func (s *Store) Prune(ctx context.Context, dryRun bool, row func(Listed) error) error {
	s.folderMu.Lock()
	defer s.folderMu.Unlock()
	peers, version := s.livePeers()
	if version == 0 {
		return errNeedsAllHosts
	}
	inFolders, err := s.keysInFolders(ctx)
	if err != nil {
		return err
	}
	var batch []Listed
	flush := func() error {
		nameless, err := s.withoutNames(ctx, peers, batch)
		batch = nil
		for _, listed := range nameless {
			pruned := dryRun
			if err == nil && !dryRun {
				pruned, err = s.pruneOne(listed)
			}
			if err == nil && pruned {
				err = row(listed)
			}
		}
		return err
	}
	for listed, err := range s.List(ctx, nil, "") {
		if err == nil && !listed.IsPinned() && !inFolders[listed.Key] {
			if batch = append(batch, listed); len(batch) == pruneBatch {
				err = flush()
			}
		}
		if err != nil {
			return err
		}
	}
	return flush()
}

// keysInFolders returns what stored folders hold. Those in the trash count,
// so that restoring one brings back a whole folder.
func (s *Store) keysInFolders(ctx context.Context) (map[digest.Key]bool, error) {
	keys := map[digest.Key]bool{}
	for _, files := range []iter.Seq2[Listed, error]{s.List(ctx, nil, ""), s.ListTrash(ctx, nil, "")} {
		for listed, err := range files {
			if err == nil && listed.Listing {
				err = s.eachEntry(ctx, listed.Key, func(entry listing.Entry) error {
					keys[entry.Key] = true
					return nil
				})
			}
			// A file that only starts like a listing holds no more than was read.
			if err != nil && !errors.Is(err, listing.ErrInvalid) && !errors.Is(err, fault.NotFound) {
				return nil, fault.Of(err).Errorf("prune cannot tell what the stored folders hold: %w", err)
			}
		}
	}
	return keys, nil
}

func (s *Store) withoutNames(ctx context.Context, peers []hosting.Peer, batch []Listed) (nameless []Listed, err error) {
	req := new(wire.Keys)
	for _, listed := range batch {
		req.Keys = append(req.Keys, listed.Key[:])
	}
	replies, err := askAll(s, peers, func(_ int, host wire.UpkeepServer) (*wire.Keys, error) { return host.Named(ctx, req) })
	if err != nil {
		return nil, err
	}
	named := map[digest.Key]bool{}
	for _, reply := range replies {
		for _, key := range keysOf(reply.GetKeys()) {
			named[key] = true
		}
	}
	for _, listed := range batch {
		if !named[listed.Key] {
			nameless = append(nameless, listed)
		}
	}
	return nameless, nil
}

// pruneOne cancels just the holds that were listed. One that came since, with a new name, outranks it.
func (s *Store) pruneOne(listed Listed) (pruned bool, err error) {
	defer s.locks.lock(listed.Key)()
	removal := s.newRemoval(listed.File)
	removal.Stamp = listed.Latest()
	merged, err := s.host.PutFile(s.ctx, listed.Key, record.File{Removal: removal}, nil)
	if err != nil || merged.Live() {
		return false, err
	}
	s.removed(listed.Key, removal, nil)
	return true, nil
}
