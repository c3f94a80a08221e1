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
	// noted is the time in noteClock. busy guards it.
	noted time.Time
}

// Load tells the clock where the last run left it. It must come before anything asks what has expired.
func (k *Keeper) Load() error {
	note, err := k.Names.Note(noteClock)
	r := codec.NewReader(note)
	if seconds := r.Int(); r.Done() {
		k.noted = time.Unix(seconds, 0)
		k.Clock.Resume(k.noted)
	}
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
	now := k.Clock.Now()
	if now.Sub(k.noted).Abs() < clockNoteAge {
		return
	}
	// If this fails, as on a full disk, the next pass tries again.
	err := k.Names.SetNote(noteClock, codec.AppendInt(nil, max(now.Unix(), 0)))
	if err == nil {
		k.noted = now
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
