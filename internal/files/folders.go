package files

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"syscall"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/digest"
	"github.com/ipfsring/ipfsring/internal/fault"
	"github.com/ipfsring/ipfsring/internal/listing"
	"github.com/ipfsring/ipfsring/internal/names"
	"github.com/ipfsring/ipfsring/internal/record"
)

// eachEntry reads a stored folder's listing, also from the trash.
func (s *Store) eachEntry(ctx context.Context, key digest.Key, visit func(listing.Entry) error) error {
	file, body, err := s.host.Lookup(ctx, key, dht.Body)
	if err != nil {
		return err
	} else if file.Form == record.Gone {
		return notStored(key)
	}
	reader, err := s.content.Open(key, file.Content, body)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()
	for entry, err := range listing.Read(io.NewSectionReader(reader, 0, reader.Size())) {
		if err == nil {
			err = visit(entry)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A listingCache has the listings that were read last, up to a number of entries.
type listingCache struct {
	mu      sync.Mutex
	byKey   map[digest.Key][]listing.Entry
	order   []digest.Key
	entries int
}

func (c *listingCache) get(key digest.Key) ([]listing.Entry, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entries, ok := c.byKey[key]
	return entries, ok
}

func (c *listingCache) add(key digest.Key, entries []listing.Entry) {
	// A large listing stays while its subfolders are gone through.
	const room, keepAtLeast = 50_000, 4
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, ok := c.byKey[key]; ok {
		return
	} else if c.byKey == nil {
		c.byKey = map[digest.Key][]listing.Entry{}
	}
	c.byKey[key], c.order, c.entries = entries, append(c.order, key), c.entries+len(entries)+1
	for c.entries > room && len(c.order) > keepAtLeast || c.entries > 2*listing.MaxEntries {
		c.entries -= len(c.byKey[c.order[0]]) + 1
		delete(c.byKey, c.order[0])
		c.order = c.order[1:]
	}
}

// Idle gives back the memory of the caches.
func (s *Store) Idle() {
	s.host.Idle()
	s.content.Idle()
	s.listings.mu.Lock()
	defer s.listings.mu.Unlock()
	s.listings.byKey, s.listings.order, s.listings.entries = nil, nil, 0
}

// Folder returns the entries of a stored folder, in the order of their names.
// The caller must not change them.
func (s *Store) Folder(ctx context.Context, key digest.Key) (entries []listing.Entry, err error) {
	if _, err := s.Stat(ctx, key); err != nil {
		return nil, err
	}
	if entries, ok := s.listings.get(key); ok {
		return entries, nil
	}
	err = s.eachEntry(ctx, key, func(entry listing.Entry) error {
		entries = append(entries, entry)
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.listings.add(key, slices.Clip(entries))
	return entries, nil
}

// Snapshot stores the names under a path in the mount as a folder. It reads no content.
func (s *Store) Snapshot(ctx context.Context, path string) (Stored, error) {
	s.folderMu.RLock()
	defer s.folderMu.RUnlock()
	top, err := s.names.Resolve(path)
	switch {
	case errors.Is(err, syscall.ENOENT), errors.Is(err, syscall.ENAMETOOLONG):
		return Stored{}, fault.NotFound.Errorf("this host has no name %q; give a path relative to the mount", path)
	case err != nil:
		return Stored{}, err
	case !top.IsFolder():
		return Stored{}, fault.Refused.Errorf("%q is not a folder; `ipfsring hash` or `getfattr -n user.ipfsring.key` gives a file's key", path)
	}
	return s.snapshot(ctx, top.Ino)
}

func (s *Store) snapshot(ctx context.Context, folder names.Ino) (Stored, error) {
	var entries []listing.Entry
	err := s.names.Each(folder, func(e names.Entry) error {
		entry, ok, err := s.entryFor(ctx, e)
		if ok {
			entries = append(entries, entry)
		}
		if len(entries) > listing.MaxEntries {
			return fault.TooLarge.Errorf("a stored folder is limited to 1,000,000 entries in one listing; spread the names over subfolders")
		}
		return err
	})
	if err != nil {
		return Stored{}, err
	}
	data, err := listing.Encode(entries)
	if err != nil {
		return Stored{}, err
	}
	return s.Put(ctx, bytes.NewReader(data), "")
}

// entryFor returns a name's line in a listing, unless the name has no content yet or has just gone.
func (s *Store) entryFor(ctx context.Context, e names.Entry) (entry listing.Entry, ok bool, err error) {
	if e.Kind == syscall.S_IFDIR {
		stored, err := s.snapshot(ctx, e.Ino)
		return listing.Entry{Name: e.Name, Kind: listing.Folder, Key: stored.Key, Size: stored.Size}, err == nil, err
	}
	for settled := (digest.Key{}); ; settled = entry.Key {
		n, err := s.names.Get(e.Ino)
		if errors.Is(err, syscall.ENOENT) {
			return entry, false, nil
		} else if err != nil || !n.IsFile() {
			return listing.Entry{Name: e.Name, Kind: listing.Symlink, Target: n.Target}, err == nil, err
		}
		if entry = (listing.Entry{Name: e.Name, Key: n.Key, Size: n.Size}); n.Mode&syscall.S_IXUSR != 0 {
			entry.Kind = listing.Executable
		}
		// The version may be an interim one. If the name still leads to it after
		// it is kept, it was not withdrawn before.
		if n.Key == settled {
			return entry, n.HasContent(), nil
		}
		s.interims.keep(n.Key)
	}
}
