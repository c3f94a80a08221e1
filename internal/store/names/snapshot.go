package names

import (
	"bytes"
	"slices"

	"github.com/ipfsring/ipfsring/blobstore"
)

// A snapshot reads the versioned tables as they were at one stamp. It takes no
// lock, and reads the present before the past, which is the way versions move.
type snapshot struct {
	store *blobstore.Store
	at    Stamp
}

func (s snapshot) get(table blobstore.Table, key []byte) (v version, found bool, err error) {
	entry, found, err := s.store.Get(table, key)
	v = decodePresent(key, entry.Meta)
	if err != nil || s.at == Present || found && v.covers(s.at) {
		return v, found, err
	}
	past, err := s.store.Scan(tablePast, pastKey(table, key, s.at+1), pastKey(table, key, Present), 1)
	if len(past) == 0 {
		return version{}, false, err
	}
	_, v = decodePast(past[0])
	return v, v.covers(s.at), err
}

// window reads up to size entries each of the present and of the past. It
// returns the versions as far as both reach, and where to go on, or nil.
func (s snapshot) window(table blobstore.Table, from, to []byte, size int) (found []version, next []byte, err error) {
	entries, err := s.store.Scan(table, from, to, size)
	found = make([]version, len(entries))
	for i, entry := range entries {
		found[i] = decodePresent(entry.Key, entry.Meta)
	}
	if len(entries) == size {
		next = after(entries[size-1].Key)
		to = next
	}
	if err != nil || s.at == Present {
		return found, next, err
	}

	entries, err = s.store.Scan(tablePast, pastPrefix(table, from), pastPrefix(table, to), size)
	if err != nil {
		return nil, nil, err
	}
	for _, entry := range entries {
		_, v := decodePast(entry)
		found = append(found, v)
	}
	if len(entries) == size {
		// The last key may have a great many versions. Seek the right one, and skip the rest.
		last := found[len(found)-1].key
		v, ok, err := s.get(table, last)
		if err != nil {
			return nil, nil, err
		}
		if ok {
			found = append(found, v)
		}
		next = after(last)
	}
	found = slices.DeleteFunc(found, func(v version) bool {
		return !v.covers(s.at) || next != nil && bytes.Compare(v.key, next) >= 0
	})
	slices.SortFunc(found, func(a, b version) int { return bytes.Compare(a.key, b.key) })
	return slices.CompactFunc(found, func(a, b version) bool { return bytes.Equal(a.key, b.key) }), next, nil
}

// each calls visit with the versions in a span, in key order. It reads up to size of them at a time.
func (s snapshot) each(table blobstore.Table, from, to []byte, size int, visit func(version) error) error {
	// The past of one key may fill a window, and all the rest of it is then read in vain.
	const momentWindow = 8
	if s.at != Present {
		size = min(size, momentWindow)
	}
	for from != nil {
		window, next, err := s.window(table, from, to, size)
		if err != nil {
			return err
		}
		for _, v := range window {
			if err := visit(v); err != nil {
				return err
			}
		}
		from = next
	}
	return nil
}
