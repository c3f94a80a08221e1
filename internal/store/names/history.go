package names

import (
	"errors"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/when"
)

// A History is the past of one tree.
type History struct{ db *db }

// Start returns the first moment that can be read without a tag.
func (h History) Start() Stamp { return max(Stamp(h.db.floor.Load()), h.db.ago(h.db.History)) }

// Now returns this moment. Unlike the present, it does not change.
func (h History) Now() View {
	now := h.db.now()
	h.db.seal(now)
	return View{h.db, now}
}

// At returns a moment, or an error of the kind NotFound if the history does not reach it.
func (h History) At(at Stamp) (View, error) {
	if !h.db.isComplete() {
		return View{}, ErrIncomplete
	}
	if at > h.db.now() {
		return View{}, fault.NotFound.Errorf("that is in the future; the daemon's time is %s", h.db.now())
	}
	h.db.seal(at)
	start := h.Start()
	if at >= start {
		return View{h.db, at}, nil
	}
	tagged, err := Tags(h).anyBetween(at, at+1)
	switch {
	case tagged:
		return View{h.db, at}, nil
	case err != nil:
		return View{}, err
	case h.db.History == 0:
		return View{}, fault.NotFound.Errorf("with --history 0 only tags can be read; `ipfsring ctl tag list` lists them")
	}
	return View{}, fault.NotFound.Errorf("that is before the history, which begins at %s", start)
}

// Find returns the moment that a tag or a time names. A time without an offset is local.
func (h History) Find(text string) (View, error) {
	if !when.Resembles(text) {
		v, err := Tags(h).View(text)
		if errors.Is(err, fault.NotFound) {
			return View{}, fault.NotFound.Errorf("%q is neither a tag nor a time, such as 10m or \"2026-03-01 14:30\"; `ipfsring ctl tag list` lists the tags", text)
		}
		return v, err
	}
	t, err := when.Parse(text, h.db.Now())
	if err != nil {
		return View{}, err
	}
	v, err := h.At(StampOf(t))
	if err != nil {
		return View{}, fault.Of(err).Errorf("%s: %w", text, err)
	}
	return v, nil
}

// explainExpiry words the error of a moment that expired while it was in use.
func explainExpiry(err error, v View) error {
	if errors.Is(err, syscall.ESTALE) {
		return fault.NotFound.Errorf("the moment %s has just left the history", v.at)
	}
	return err
}

// Ago returns the stamp of some time ago as Keeps takes it: 0 if that is no time.
func (h History) Ago(age time.Duration) Stamp {
	if age <= 0 {
		return 0
	}
	return max(h.db.ago(age), 1)
}

// Keeps reports whether a name in the mount leads to a key: now, in a tag, or
// at any time after since. A since of 0 leaves that last part out.
func (h History) Keeps(key digest.Key, since Stamp) (bool, error) {
	// Names are read before their past, which is the way they move.
	if named, err := (View{h.db, Present}).InMount(key); err != nil || named {
		return named, err
	}
	if since != 0 {
		if lately, err := h.namedAfter(key, since); err != nil || lately {
			return lately, err
		}
	}
	tags, err := Tags(h).Leading(key, 1)
	return len(tags) > 0, err
}

func (h History) namedAfter(key digest.Key, since Stamp) (bool, error) {
	// Nobody knows when names went before the history began.
	if migrated, err := h.db.state(stateMigrated); err != nil || since < migrated {
		return err == nil, err
	}
	from, to := byKeySpan(key)
	err := eachVersion(h.db.store, tableByKey, from, to, func(v version) error {
		if v.until > since && v.until != Present {
			return errEnough
		}
		return nil
	})
	if err != nil {
		return errors.Is(err, errEnough), ignoreEnough(err)
	}
	entry, _, err := h.db.store.Get(tableUnnamed, key[:])
	went, _ := cutStamp(entry.Meta)
	return went > since, err
}

// Unnamed calls visit with the keys that a name led to at a moment, and no
// longer does. It takes time in proportion to the changes since, and passes
// over those that have expired.
func (h History) Unnamed(moment View, visit func(digest.Key) error) error {
	now := h.Now()
	return eachLogged(h.db.store, moment.at, now.at, func(e logEntry) error {
		// Only an inode's first change after the moment ends the version that it had then.
		if _, found, err := h.db.store.Get(tablePast, pastKey(tableInodes, inoKey(e.ino), e.stamp)); err != nil || !found {
			return err
		}
		before, err := optional(View{h.db, e.stamp - 1}.Get(e.ino))
		if errors.Is(err, syscall.ESTALE) {
			return nil
		}
		if err != nil || before == nil || before.Stamp > moment.at || !before.HasContent() {
			return err
		}
		if named, err := now.InMount(before.Key); err != nil || named {
			return err
		}
		return visit(before.Key)
	})
}
