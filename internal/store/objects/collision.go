package objects

import (
	"bytes"
	"errors"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/content"
)

// refuseCollision compares v with the stored file of the same key, byte for
// byte. What is damaged cannot be compared, and is about to be healed.
func (s *Store) refuseCollision(v content.Version, before record.File) error {
	collision := fault.Collision.Errorf("SHA-1 collision: other bytes are stored under the key %s; the stored file stays", v.Key)
	if before.Size != v.Content.Size {
		return collision
	}
	if before.Form == record.Indexed && before.Root == v.Content.Root {
		return nil
	}
	if before.Form == record.Whole && v.Content.Form == record.Whole {
		// That saves a round trip when a small file is stored again.
		if local := s.Ring.LocalBody(s.life, v.Key); local != nil && bytes.Equal(local, v.Body) {
			return nil
		}
	}
	theirs, err := s.OpenAny(s.life, v.Key)
	if errors.Is(err, fault.Damaged) || errors.Is(err, fault.NotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	defer func() { _ = theirs.Close() }()
	ours, err := s.Content.Open(v.Key, v.Content, v.Body)
	if err != nil {
		return err
	}
	defer func() { _ = ours.Close() }()
	const step = 256 << 10
	a, b := make([]byte, min(step, before.Size)), make([]byte, min(step, before.Size))
	for offset, n := int64(0), int64(0); offset < before.Size; offset += n {
		n = ours.Shared(theirs, offset)
		if n > 0 {
			continue
		}
		n = min(step, before.Size-offset)
		if _, err := ours.ReadAt(a[:n], offset); err != nil {
			return err
		}
		_, err := theirs.ReadAt(b[:n], offset)
		if errors.Is(err, fault.Damaged) {
			continue
		}
		if err != nil {
			return err
		}
		if !bytes.Equal(a[:n], b[:n]) {
			return collision
		}
	}
	return nil
}
