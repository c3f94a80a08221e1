package objects

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/content"
)

// maxOutranked bounds how often a change is stamped again because a copy knew a later one.
const maxOutranked = 8

// justStored is for how many seconds a new file can be given an earlier time.
const justStored = 10

var errContended = fault.Unreachable.Errorf("other hosts keep changing this file; try again")

// Stored describes a file that was just stored.
type Stored struct {
	Key  digest.Key
	Size int64
	// Holes is how many of the bytes are in holes.
	Holes int64
	// New is false if the ring already held the bytes.
	New bool
}

// Put stores body, to stay until it is removed by its key, with a label if
// that is not empty. Nothing is stored unless body is read to its end.
func (s *Store) Put(ctx context.Context, body io.Reader, label string) (Stored, error) {
	draft := s.Content.NewDraft(nil)
	defer s.CloseDraft(draft)
	if err := Fill(ctx, draft, body); err != nil {
		return Stored{}, err
	}
	version, err := draft.Version(ctx)
	if err != nil {
		return Stored{}, err
	}
	defer s.locks.lock(version.Key)()
	result, err := s.store(version, s.pin)
	if err == nil && label != "" {
		err = s.Names.Label(version.Key, version.Content.Size, label)
	}
	return storedAs(version, result.before), err
}

func storedAs(v content.Version, before record.File) Stored {
	return Stored{Key: v.Key, Size: v.Content.Size, Holes: v.Content.Holes, New: !before.Live()}
}

// Label gives a stored file a label, and makes it stay as Put would.
func (s *Store) Label(ctx context.Context, key digest.Key, label string) (record.Content, error) {
	defer s.locks.lock(key)()
	file, err := s.Stat(ctx, key)
	if err == nil {
		err = s.hold(key, record.File{Content: file.Content}, nil, record.Pinned(s.Self), file)
	}
	if err != nil {
		return record.Content{}, err
	}
	return file.Content, s.Names.Label(key, file.Size, label)
}

// Fill appends all of body to a draft.
func Fill(ctx context.Context, draft *content.Draft, body io.Reader) error {
	buffer := buffers.Get(1 << 20)
	defer buffers.Put(buffer)
	for ctx.Err() == nil {
		n, readErr := body.Read(buffer)
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return errors.Join(readErr, ctx.Err())
		}
		if _, err := draft.WriteAt(buffer[:n], draft.Size()); err != nil || readErr != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	return ctx.Err()
}

// PutAs stores a draft like Put, but only if its bytes have this key. Only
// the hashing ends with ctx.
func (s *Store) PutAs(ctx context.Context, key digest.Key, draft *content.Draft) error {
	version, err := draft.Version(ctx)
	if err != nil {
		return err
	}
	if version.Key != key {
		return Mismatch(key, version.Key)
	}
	defer s.locks.lock(key)()
	_, err = s.store(version, s.pin)
	return err
}

// Mismatch is the error for bytes that were offered under another's key.
func Mismatch(wanted, got digest.Key) error {
	return fault.Mismatch.Errorf("the bytes written under the name %s have the key %s", wanted, got)
}

// CloseDraft closes a draft, and sees to it that fragments which no file took are collected.
func (s *Store) CloseDraft(draft *content.Draft) {
	if draft.HasGarbage() {
		defer s.Garbage.Set(0)
	}
	s.Workers.Warn(draft.Close(), "a temporary file cannot be closed")
}

// A chooseHolder returns the holder for a write, given the record as it was.
// sure is false if too few replicas answered to rule out other holds.
type chooseHolder func(before record.File, sure bool) record.Holder

func (s *Store) pin(record.File, bool) record.Holder { return record.Pinned(s.Self) }

// A storeResult has the holder of a write, and what was given to its chooseHolder.
type storeResult struct {
	holder record.Holder
	before record.File
	sure   bool
}

// store gives a version's key a record with a hold. The caller holds the key's lock.
//
// It does not take the caller's context: a signal must not cancel a close.
func (s *Store) store(v content.Version, choose chooseHolder) (result storeResult, err error) {
	if v.Content.Form == record.Indexed {
		if err := s.secureFragments(v); err != nil {
			return result, err
		}
	}
	result, err = s.write(v, choose)
	if err == nil {
		v.Taken()
	}
	if result.before.Form == record.Indexed {
		s.Garbage.Set(0)
	}
	return result, err
}

// write stores a version's record, in one round trip if this host's copy is up to date.
func (s *Store) write(v content.Version, choose chooseHolder) (result storeResult, err error) {
	var tried record.Hold
	merged, err := s.Ring.TryPutFile(s.life, v.Key, func(before record.File) (record.File, []byte, error) {
		result = storeResult{choose(before, true), before, true}
		tried = s.nextHold(result.holder, before)
		stored, err := s.contentFor(v, before)
		return record.File{Content: stored, Holds: []record.Hold{tried}}, bodyFor(v, stored, before), err
	})
	if err == nil && merged.HeldBy(result.holder) {
		return result, nil
	}
	triedIsNew := tried != record.Hold{} && !result.before.HeldBy(tried.Holder)
	// Even if too few replicas answer, fallbacks may take the write.
	before, _, lookupErr := s.Ring.Lookup(s.life, v.Key, quorum.Glance)
	if i := slices.Index(before.Holds, tried); i >= 0 {
		// What the first attempt has left is no earlier reason to keep the file.
		before.Holds = slices.Delete(before.Holds, i, i+1)
		before = before.Merge(result.before)
	}
	sure := lookupErr == nil
	result = storeResult{choose(before, sure), before, sure}
	err = s.writeOver(v, result)
	if triedIsNew && result.holder != tried.Holder {
		s.undoAttempt(v.Key, tried)
	}
	return result, err
}

// undoAttempt withdraws the hold of a first attempt that a slow replica may have
// taken, since no claim will. It does so only if that holder has no other reason.
func (s *Store) undoAttempt(key digest.Key, tried record.Hold) {
	seen, _, err := s.Ring.Lookup(s.life, key, quorum.Glance)
	// A replica that took the attempt has confirmed that there was no earlier hold.
	if slices.Contains(seen.Holds, tried) || err == nil && !seen.HeldBy(tried.Holder) {
		_, err = s.withdraw(key, tried.Holder)
		s.Workers.Warn(err, "an interim version may stay listed")
	}
}

// writeOver stores a version's record over one that was looked up.
func (s *Store) writeOver(v content.Version, seen storeResult) error {
	stored, err := s.contentFor(v, seen.before)
	if err != nil {
		return err
	}
	body := bodyFor(v, stored, seen.before)
	err = s.hold(v.Key, record.File{Content: stored}, body, seen.holder, seen.before)
	if body == nil && fault.Of(err) == fault.Damaged {
		// The stored body has gone since the lookup, as when another host purges the file.
		err = s.hold(v.Key, record.File{Content: stored}, v.Body, seen.holder, seen.before)
	}
	if err != nil && seen.sure && !seen.before.HeldBy(seen.holder) && fault.Of(err) != fault.Collision {
		// The copies that did take it must not list a file whose write failed.
		_, _ = s.withdraw(v.Key, seen.holder)
	}
	return err
}

// bodyFor returns the body to send with a version's record, or nil if the replicas have it.
func bodyFor(v content.Version, stored record.Content, before record.File) []byte {
	if v.IsCopy() && before.Live() && before.BodyID() == stored.BodyID() {
		return nil
	}
	return v.Body
}

// secureFragments returns when a record may count on the version's fragments.
func (s *Store) secureFragments(v content.Version) error {
	// Disks of different hosts share no order of writes, so the fragments are synced first.
	if err := s.Ring.SyncOthers(s.life); err != nil || !s.Ring.MayHaveLost(v.Since()) {
		return err
	}
	reader, err := s.Content.Open(v.Key, v.Content, v.Body)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()
	if err := reader.Fragments(func(f content.Fragment) error { return s.FindFragment(s.life, f) }); err != nil {
		return fault.Unreachable.Errorf("a host failed while the file was written (%s); write it again", err.Error())
	}
	return nil
}

// contentFor returns the content to record for v, given what is stored under its key.
func (s *Store) contentFor(v content.Version, before record.File) (record.Content, error) {
	next := v.Content
	next.Stored = s.Now().Unix()
	next.Edition = before.Edition
	if before.Form == record.Gone {
		if before.Latest() != 0 {
			next.Edition++
		}
		return next, nil
	}
	if err := s.refuseCollision(v, before); err != nil {
		return next, err
	}
	if before.Form == record.Whole && next.Form == record.Whole {
		return before.Content, nil
	}
	// The new fragments are known to be sound, and the old ones are not.
	next.Stored = before.Stored
	next.Edition++
	return next, nil
}

func (s *Store) nextHold(holder record.Holder, seen record.File) record.Hold {
	return record.Hold{Holder: holder, Stamp: seen.Latest().After(s.Now())}
}

// hold writes file with a hold that outranks all that the copies have seen,
// whatever the clocks say.
func (s *Store) hold(key digest.Key, file record.File, body []byte, holder record.Holder, seen record.File) error {
	for range maxOutranked {
		file.Holds = []record.Hold{s.nextHold(holder, seen)}
		merged, err := s.Ring.PutFile(s.life, key, file, body)
		if err != nil || merged.HeldBy(holder) {
			return err
		}
		seen = merged
	}
	return errContended
}

// withdraw ends holder's hold on a key, and reports whether the file has gone.
// Unlike a removal, that leaves other holds alone.
func (s *Store) withdraw(key digest.Key, holder record.Holder) (gone bool, err error) {
	indexed := false
	defer func() {
		if indexed {
			s.Garbage.Set(0)
		}
	}()
	withdrawal := func(seen record.File) record.File {
		indexed = indexed || seen.Form == record.Indexed
		hold := s.nextHold(holder, seen)
		hold.Withdrawn = true
		return record.File{Holds: []record.Hold{hold}}
	}
	seen, err := s.Ring.TryPutFile(s.life, key, func(before record.File) (record.File, []byte, error) { return withdrawal(before), nil, nil })
	if err == nil && !seen.HeldBy(holder) {
		return !seen.Live(), nil
	}
	seen, _, _ = s.Ring.Lookup(s.life, key, quorum.Glance)
	for range maxOutranked {
		seen, err = s.Ring.PutFile(s.life, key, withdrawal(seen), nil)
		if err != nil || !seen.HeldBy(holder) {
			return !seen.Live(), err
		}
	}
	return false, errContended
}

// Pin makes a stored file stay until it is removed by its key. If it was only
// just stored, it counts as stored at modified if that is earlier: rsync then finds
// a key that it has copied up to date.
func (s *Store) Pin(key digest.Key, modified time.Time) error {
	defer s.locks.lock(key)()
	file, err := s.Stat(s.life, key)
	if err != nil {
		return err
	}
	next := record.File{Content: file.Content}
	isNew := !file.IsPinned() && s.Now().Unix()-file.Stored < justStored
	if since := modified.Unix(); isNew && since > 0 && since < file.Stored {
		next.Stored = since
		next.Edition++
	}
	return s.hold(key, next, nil, record.Pinned(s.Self), file)
}
