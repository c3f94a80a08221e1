package objects

import (
	"context"

	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/content"
)

// A Claim is an open file's reason to keep a version stored. It ends with
// Abort, Keep or Withdraw; if the daemon dies first, the version stays.
type Claim struct {
	Stored
	store  *Store
	holder record.Holder
	unlock func()
}

// Claim stores what a draft holds now. It returns with the key locked, so that
// no removal comes before the caller has named it and called Unlock or Abort.
// Only the hashing ends with ctx.
func (s *Store) Claim(ctx context.Context, draft *content.Draft) (*Claim, error) {
	version, err := draft.Version(ctx)
	if err != nil {
		return nil, err
	}
	unlock := s.locks.lock(version.Key)
	s.interims.begin(version.Key)
	result, err := s.store(version, func(before record.File, sure bool) record.Holder {
		return s.interims.holderFor(version.Key, before, sure)
	})
	if err != nil {
		s.interims.end(version.Key, false)
		unlock()
		return nil, err
	}
	s.interims.stored(version.Key, result)
	return &Claim{storedAs(version, result.before), s, result.holder, unlock}, nil
}

// Unlock lets other changes of the key go on.
func (c *Claim) Unlock() { c.unlock() }

// Abort withdraws a version that could not be named, unlocks its key, and reports whether it has gone.
func (c *Claim) Abort() (gone bool) {
	defer c.unlock()
	return c.withdrawLocked()
}

// Keep makes the version final.
func (c *Claim) Keep() { c.store.interims.end(c.Key, true) }

// Withdraw unlists the version, unless its bytes are stored for any other
// reason, and reports whether it has gone.
func (c *Claim) Withdraw() (gone bool) {
	defer c.store.locks.lock(c.Key)()
	return c.withdrawLocked()
}

func (c *Claim) withdrawLocked() (gone bool) {
	s := c.store
	if !s.interims.end(c.Key, false) {
		return false
	}
	// An earlier write may have been out of sight on fallbacks when this one was claimed.
	if named, err := s.Names.Leads(c.Key); named || err != nil {
		s.interims.noteKept(c.Key, c.holder)
		return false
	}
	// If this fails, the version stays listed, as after a crash.
	gone, err := s.withdraw(c.Key, c.holder)
	s.Workers.Warn(err, "an interim version cannot be withdrawn")
	return gone
}
