// Package history joins the past of this host's names to the content that they
// lead to. The past itself is kept by package names.
//
// A revert, or a tag for an earlier moment, makes content reachable that a prune
// on any host may have chosen. So each first renews that content, which outranks
// a prune that chose it earlier. One that chooses it later must ask this host
// for its names, and gets its answer only when the revert or tag is there.
package history

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ipfsring/ipfsring/internal/base/codec"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/base/when"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

const (
	// renewAtOnce is how many files are renewed side by side.
	renewAtOnce = 16
	// noteClock has a time of the steady clock, in seconds. It is renewed after clockNoteAge.
	// During a jump, the time at which the clock landed follows.
	noteClock    names.Note = "clock"
	clockNoteAge            = 12 * time.Hour
)

// A Keeper reverts, tags and expires one host's names. It is safe for concurrent use.
type Keeper struct {
	Names     *names.Tree
	Namespace *namespace.Namespace
	Files     *objects.Store
	Trash     *objects.Trash
	// Length is how long every moment can be read.
	Length  time.Duration
	Workers *loops.Workers
	Now     func() time.Time
	// Clock is the one by which the names expire. The keeper carries it over a restart.
	Clock *when.SteadyClock

	// busy is held by each revert, tag of an earlier moment, and expiry.
	busy sync.Mutex
	// noted and jumpedTo are the times in noteClock. jumpedTo is 0 without a jump. busy guards them.
	noted    time.Time
	jumpedTo int64
}

// Load tells the clock where the last run left it. It must come before anything asks what has expired.
func (k *Keeper) Load() error {
	note, err := k.Names.Note(noteClock)
	r := codec.NewReader(note)
	seconds := r.Int()
	if r.Len() > 0 {
		k.jumpedTo = r.Int()
	}
	if !r.Done() {
		return err
	}
	k.noted = time.Unix(seconds, 0)
	last := k.noted
	// Otherwise a host whose runs are short and far apart would stay at one time for good.
	if landed := time.Unix(k.jumpedTo, 0); k.jumpedTo != 0 && k.Now().Sub(landed) >= when.Probation {
		last = landed
	}
	k.Clock.Resume(last)
	return err
}

// Pause waits for the revert or tag that is under way, and keeps others from beginning until resume is called.
func (k *Keeper) Pause() (resume func()) {
	k.busy.Lock()
	return k.busy.Unlock
}

// Tag tags the present or a moment. Content that is gone already stays gone.
func (k *Keeper) Tag(ctx context.Context, name string, of names.View, lifetime time.Duration) (names.Tag, error) {
	if !of.IsMoment() {
		return k.Names.Tags().Add(name, of, lifetime)
	}
	k.busy.Lock()
	defer k.busy.Unlock()
	renewals, renewing := errgroup.WithContext(ctx)
	renewals.SetLimit(renewAtOnce)
	err := k.Names.History().Unnamed(of, func(key digest.Key) error {
		renewals.Go(func() error {
			if _, err := k.Files.Renew(renewing, key); !errors.Is(err, fault.NotFound) {
				return err
			}
			return nil
		})
		return renewing.Err()
	})
	if err := cmp.Or(renewals.Wait(), err); err != nil {
		return names.Tag{}, err
	}
	// The tag must not outlive the holds that it counts on.
	if err := k.Files.Ring.SyncOthers(ctx); err != nil {
		return names.Tag{}, err
	}
	return k.Names.Tags().Add(name, of, lifetime)
}

// Expire drops the tags and versions that have expired.
func (k *Keeper) Expire(ctx context.Context) error {
	k.busy.Lock()
	defer k.busy.Unlock()
	k.saveClock()
	return k.Names.History().Expire(ctx)
}

func (k *Keeper) saveClock() {
	wall := k.Now().Unix()
	now := k.Clock.Now()
	note := codec.AppendInt(nil, max(now.Unix(), 0))
	var jumpedTo int64
	if wall > now.Unix() {
		jumpedTo = max(wall, 0)
		if k.jumpedTo > now.Unix() {
			jumpedTo = min(jumpedTo, k.jumpedTo)
		}
		note = codec.AppendInt(note, jumpedTo)
	}
	if now.Sub(k.noted).Abs() < clockNoteAge && jumpedTo == k.jumpedTo {
		return
	}
	// If this fails, as on a full disk, the next pass tries again.
	err := k.Names.SetNote(noteClock, note)
	if err == nil {
		k.noted = now
		k.jumpedTo = jumpedTo
	}
}

// Collect is Expire, and also forgets what is known of content that has gone for good.
func (k *Keeper) Collect(ctx context.Context) error {
	if err := k.Expire(ctx); err != nil {
		return err
	}
	return k.Names.History().ForgetRemoved(func(key digest.Key) (bool, error) {
		file, err := k.Files.Record(ctx, key)
		return err != nil || file.Form != record.Gone, ctx.Err()
	})
}

// Run expires and collects now and then, until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	// A pass reads the whole past, so restFactor keeps it to a small part of the time.
	const restFactor, collectEvery = 50, 24 * time.Hour
	interval := min(max(k.Length/30, 5*time.Second), time.Hour)
	// The run may end before its first pass.
	k.busy.Lock()
	if !k.noted.IsZero() {
		k.saveClock()
	}
	k.busy.Unlock()
	var collected time.Time
	for wait := min(interval, time.Minute); loops.Pause(ctx, wait); {
		start := time.Now()
		pass := k.Expire
		if time.Since(collected) > collectEvery {
			pass = k.Collect
			collected = start
		}
		k.Workers.Warn(pass(ctx), "old versions of names cannot be dropped")
		wait = max(interval, restFactor*time.Since(start))
	}
}
