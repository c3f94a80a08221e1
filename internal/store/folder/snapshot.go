package folder

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// A Snapshotter stores names as folders.
type Snapshotter struct {
	Names     *names.Tree
	Namespace *namespace.Namespace
	Files     *objects.Store
	// running is held for reading by each snapshot.
	running sync.RWMutex
}

// Wait returns when the snapshots that are under way have ended.
func (s *Snapshotter) Wait() {
	s.running.Lock()
	defer s.running.Unlock()
}

// A Snapshot is a stored folder that was made of names.
type Snapshot struct {
	objects.Stored
	// Skipped has the paths, within the folder, of the pipes, sockets and devices. A listing cannot hold them.
	Skipped []string
}

// Snapshot stores the folder at a path in the mount, in whichever tree it lies. It reads no content.
func (s *Snapshotter) Snapshot(ctx context.Context, path string) (Snapshot, error) {
	s.running.RLock()
	defer s.running.RUnlock()
	top, attr, err := s.Namespace.Resolve(ctx, path)
	switch {
	case namespace.Refusal(err) != 0:
		return Snapshot{}, fault.NotFound.Errorf("this host has no name %q; give a path relative to the mount", path)
	case err != nil:
		return Snapshot{}, err
	case !attr.IsFolder():
		return Snapshot{}, fault.Refused.Errorf("%q is not a folder; `ipfsring hash` or `getfattr -n user.ipfsring.key` gives a file's key", path)
	}
	return s.snapshot(ctx, top)
}

func (s *Snapshotter) snapshot(ctx context.Context, folder namespace.Node) (snapshot Snapshot, err error) {
	var entries []listing.Entry
	err = folder.List(ctx, "", func(e namespace.Entry) error {
		if e.Kind != syscall.S_IFDIR && e.Kind != syscall.S_IFREG && e.Kind != syscall.S_IFLNK {
			snapshot.Skipped = append(snapshot.Skipped, e.Name)
			return nil
		}
		node, attr, err := folder.Lookup(ctx, e.Name)
		if namespace.IsMissing(err) {
			return nil
		}
		entry := listing.Entry{Name: e.Name}
		listed := true
		switch {
		case err != nil:
		case e.Kind == syscall.S_IFDIR:
			var below Snapshot
			below, err = s.snapshot(ctx, node)
			entry = listing.Entry{Name: e.Name, Kind: listing.Folder, Key: below.Key, Size: below.Size}
			for _, path := range below.Skipped {
				snapshot.Skipped = append(snapshot.Skipped, e.Name+"/"+path)
			}
		case attr.IsFile():
			listed, err = s.keepFile(ctx, node, attr, &entry)
		default:
			entry = listing.Entry{Name: e.Name, Kind: listing.Symlink, Target: attr.Target}
			listed = attr.Target != ""
		}
		if err != nil || !listed {
			return err
		}
		entries = append(entries, entry)
		if len(entries) > listing.MaxEntries {
			return fault.TooLarge.Errorf("a stored folder is limited to 1,000,000 entries in one listing; spread the names over subfolders")
		}
		return nil
	})
	if err != nil {
		return Snapshot{}, err
	}
	data, err := listing.Encode(entries)
	if err != nil {
		return Snapshot{}, err
	}
	snapshot.Stored, err = s.Files.Put(ctx, bytes.NewReader(data), "")
	return snapshot, err
}

// keepFile fills in the entry of a file, unless it has no content yet or has just gone.
func (s *Snapshotter) keepFile(ctx context.Context, node namespace.Node, attr namespace.Attr, entry *listing.Entry) (ok bool, err error) {
	entry.Key, entry.Size = attr.Key, attr.Size
	if attr.Mode&syscall.S_IXUSR != 0 {
		entry.Kind = listing.Executable
	}
	if ino, isName := node.ID().Name(); isName {
		return s.keepPresent(ino, entry)
	}
	return s.keepPast(ctx, attr.Key)
}

// keepPresent gives an entry the content of a name, and makes that stay if it is an interim version.
func (s *Snapshotter) keepPresent(ino names.Ino, entry *listing.Entry) (ok bool, err error) {
	for kept := (digest.Key{}); ; kept = entry.Key {
		n, err := s.Names.Get(ino)
		if errors.Is(err, syscall.ENOENT) {
			return false, nil
		}
		entry.Key, entry.Size = n.Key, n.Size
		// If the name still leads to the version after it is kept, it was not withdrawn before.
		if err != nil || n.Key == kept {
			return n.HasContent(), err
		}
		s.Files.KeepClaimed(n.Key)
	}
}

// keepPast keeps from prune a file that no name here may lead to, and reports whether it is stored.
func (s *Snapshotter) keepPast(ctx context.Context, key digest.Key) (ok bool, err error) {
	s.Files.KeepClaimed(key)
	if named, err := s.Names.InMount(key); named || err != nil {
		return named, err
	}
	_, err = s.Files.Renew(ctx, key)
	if errors.Is(err, fault.NotFound) {
		return false, nil
	}
	return err == nil, err
}
