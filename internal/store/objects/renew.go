package objects

import (
	"context"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
)

// Renew gives a stored file a later hold, as storing it again would. A prune
// that has already chosen the file then cannot remove it. If the file is not
// stored, Renew returns its record with an error of the kind NotFound.
func (s *Store) Renew(ctx context.Context, key digest.Key) (record.File, error) {
	defer s.locks.lock(key)()
	defer s.ExpectLease()()
	file, err := s.Stat(ctx, key)
	if err != nil {
		return file, err
	}
	defer s.Lease(file.Writes)()
	s.KeepClaimed(key)
	return file, s.hold(key, record.File{Content: file.Content}, nil, record.Named(s.Self), file)
}
