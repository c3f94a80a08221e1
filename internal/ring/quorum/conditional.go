package quorum

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// Why a conditional write may fail although the ring is sound.
var (
	errLookupNeeded = fault.Refused.Errorf("the record has to be looked up first")
	errUnexpected   = fault.Refused.Errorf("a replica knows more of the record than was expected")
	errSlow         = fault.Unreachable.Errorf("a replica is slow")
)

// fastestTime is for how long the host that answered first counts as the fastest.
const fastestTime = 100 * time.Millisecond

// A Change returns what to merge into a file's record, as PutFile takes it.
type Change func(before record.File) (file record.File, body []byte, err error)

// TryPutFile makes one attempt to change a file's record without looking it up.
// The change is based on this host's copy, and another replica takes it only if it
// knows no more than that. So the quorum that takes it has also confirmed that copy.
//
// It is tried only where an acknowledged write that this host lacks is on all the
// other replicas. None of them can then take bytes that collide with a stored file.
func (w *Writer) TryPutFile(ctx context.Context, key digest.Key, change Change) (merged record.File, err error) {
	v := w.peers.View()
	position := v.Space.Position(key[:])
	local, others := w.reader.soundReplicas(v, v.Space.IDAt(position))
	if local == nil || len(others) == 0 || len(others) > v.LeastCopies || v.MinCopies < 2 {
		return merged, errLookupNeeded
	}
	before, _, err := w.reader.readCopy(ctx, v, local, position, false)
	if err != nil {
		return merged, err
	}
	file, body, err := change(before)
	if err != nil {
		return merged, err
	}
	defer w.reader.recent.wrote(key, file)
	op := w.fileWrite(key, file, body)
	op.expected = before.Encode()
	if bytes.Equal(op.expected, record.File{}.Encode()) {
		op.expected = []byte{}
	}
	if !op.amends && v.MinCopies == 2 {
		op.unhurried = w.allButFastest(others)
	}
	outcomes, err := op.attempt(ctx, v)
	return mergeOutcomes(outcomes, record.DecodeFile), err
}

type firstAnswer struct {
	host wire.HostID
	at   time.Time
}

// allButFastest returns the replicas that can get their copies in batches during a
// burst of writes. There are none if the fastest has to be found anew.
func (w *Writer) allButFastest(others []*placement.Member) []*placement.Member {
	fastest := w.fastest.Load()
	if fastest == nil || time.Since(fastest.at) > fastestTime {
		return nil
	}
	rest := slices.DeleteFunc(slices.Clone(others), func(m *placement.Member) bool { return m.HostID == fastest.host })
	if len(rest) == len(others) {
		return nil
	}
	return rest
}

// noteFastest is called whenever a machine has taken the write.
func (f *fanOut) noteFastest() {
	if f.expected != nil && len(f.unhurried) == 0 && len(f.heldBy) == 1 {
		f.fastest.Store(&firstAnswer{f.heldBy[0].HostID, time.Now()})
	}
}
