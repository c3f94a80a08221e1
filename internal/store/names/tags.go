package names

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/blobstore"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/when"
)

// MaxTags is how many tags a host may have.
const MaxTags = 100_000

// A Tag names a moment, and keeps it from expiring.
type Tag struct {
	Name  string
	Stamp Stamp
	// Expires is when the tag goes by itself, or 0.
	Expires Stamp
}

func (t Tag) taggedKey() []byte { return append(appendStamp(nil, t.Stamp), t.Name...) }

func decodeTag(name, value []byte) Tag {
	stamp, rest := cutStamp(value)
	expires, _ := cutStamp(rest)
	return Tag{string(name), stamp, expires}
}

func decodeTagged(entry blobstore.Entry) Tag {
	stamp, name := cutStamp(entry.Key)
	expires, _ := cutStamp(entry.Meta)
	return Tag{string(name), stamp, expires}
}

// Tags are the tags of one tree. One that has expired is not there.
type Tags struct{ db *db }

func (t Tags) isLive(tag Tag) bool { return tag.Expires == 0 || tag.Expires > t.db.ago(0) }

// CheckTagName returns why a tag cannot have a name, or nil.
func CheckTagName(name string) error {
	switch {
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return fault.Invalid.Errorf("%q cannot name a tag: it must be a file name, without a slash", name)
	case len(name) > MaxName:
		return fault.TooLarge.Errorf("a tag's name is limited to %d bytes", MaxName)
	case when.Resembles(name):
		return fault.Invalid.Errorf("%q cannot name a tag: it reads as a time; put a word before it, as in %q", name, "before-"+name)
	}
	return nil
}

func noSuchTag(name string) error {
	return fault.NotFound.Errorf("there is no tag %q; `ipfsring ctl tag list` lists them", name)
}

// Add tags the moment of a view, which may be the present. The tag goes by
// itself after lifetime, unless that is 0.
func (t Tags) Add(name string, of View, lifetime time.Duration) (tag Tag, err error) {
	if err := CheckTagName(name); err != nil {
		return Tag{}, err
	}
	if err := t.makeRoom(); err != nil {
		return Tag{}, err
	}
	err = t.db.update(func(x *tx) {
		old, found := x.tag(name)
		if found && t.isLive(old) {
			x.fail(fault.Refused.Errorf("the tag %q exists already, for %s; choose another name, or remove it first", name, old.Stamp))
		} else if found {
			x.removeTag(old)
		}
		x.fail(explainExpiry(of.checkKept(), of))
		tag = Tag{Name: name, Stamp: min(of.at, x.head.Stamp)}
		if lifetime > 0 {
			tag.Expires = StampOf(x.now.Add(lifetime))
		}
		x.put(tableTags, []byte(name), appendStamp(appendStamp(nil, tag.Stamp), tag.Expires))
		x.put(tableTagged, tag.taggedKey(), appendStamp(nil, tag.Expires))
	})
	return tag, err
}

// makeRoom refuses one more tag if there are too many that have not expired.
func (t Tags) makeRoom() error {
	_, _, count, err := t.db.store.Outline(tableTags, 1)
	if err != nil || count < MaxTags {
		return err
	}
	removed, err := t.expire()
	if err == nil && count-removed >= MaxTags {
		return fault.TooLarge.Errorf("a host is limited to 100,000 tags; remove some, and give new ones an --expire")
	}
	return err
}

// Remove removes tags: all of them, or none if one is not there.
func (t Tags) Remove(names ...string) (removed []Tag, err error) {
	err = t.db.update(func(x *tx) {
		for _, name := range names {
			tag, err := t.Get(name)
			x.fail(err)
			if !slices.Contains(removed, tag) {
				x.removeTag(tag)
				removed = append(removed, tag)
			}
		}
	})
	if err != nil {
		return nil, err
	}
	return removed, nil
}

func (x *tx) tag(name string) (_ Tag, found bool) {
	value, found := x.read(tableTags, []byte(name))
	return decodeTag([]byte(name), value), found
}

func (x *tx) removeTag(tag Tag) {
	x.delete(tableTags, []byte(tag.Name))
	x.delete(tableTagged, tag.taggedKey())
	x.add(stateOp(stateUntagged, x.head.Stamp))
}

// expire removes the tags that have expired, and returns how many.
func (t Tags) expire() (removed int64, err error) {
	err = eachEntry(t.db.store, tableTagged, nil, nil, func(entry blobstore.Entry) error {
		tag := decodeTagged(entry)
		if t.isLive(tag) {
			return nil
		}
		return t.db.update(func(x *tx) {
			// The name may have been given to a new tag meanwhile.
			if now, _ := x.tag(tag.Name); now == tag {
				x.removeTag(tag)
				removed++
			}
		})
	})
	return removed, err
}

// Get returns a tag, or an error of the kind NotFound.
func (t Tags) Get(name string) (Tag, error) {
	if !t.db.isComplete() {
		return Tag{}, ErrIncomplete
	}
	entry, found, err := t.db.store.Get(tableTags, []byte(name))
	tag := decodeTag([]byte(name), entry.Meta)
	if err == nil && (!found || !t.isLive(tag)) {
		return Tag{}, noSuchTag(name)
	}
	return tag, err
}

// View returns the moment that a tag names.
func (t Tags) View(name string) (View, error) {
	tag, err := t.Get(name)
	return View{t.db, tag.Stamp}, err
}

// Each calls visit with the tags whose names sort after a name, in that order.
func (t Tags) Each(name string, visit func(Tag) error) error {
	if !t.db.isComplete() {
		return ErrIncomplete
	}
	return eachEntry(t.db.store, tableTags, after([]byte(name)), nil, func(entry blobstore.Entry) error {
		if tag := decodeTag(entry.Key, entry.Meta); t.isLive(tag) {
			return visit(tag)
		}
		return nil
	})
}

// Between calls visit with the tags from one stamp until just before another, oldest first.
func (t Tags) Between(since, until Stamp, visit func(Tag) error) error {
	return eachEntry(t.db.store, tableTagged, appendStamp(nil, since), appendStamp(nil, until), func(entry blobstore.Entry) error {
		if tag := decodeTagged(entry); t.isLive(tag) {
			return visit(tag)
		}
		return nil
	})
}

// anyBetween reports whether Between would find a tag.
func (t Tags) anyBetween(since, until Stamp) (bool, error) {
	err := t.Between(since, until, func(Tag) error { return errEnough })
	return errors.Is(err, errEnough), ignoreEnough(err)
}

// isTagged reports whether a tag, even an expired one, lies from one stamp until just before another.
func (d *db) isTagged(since, until Stamp) (bool, error) {
	none, err := isEmpty(d.store, tableTagged, appendStamp(nil, since), appendStamp(nil, until))
	return !none, err
}

// Leading returns up to limit of the tags in which a name leads to a key.
func (t Tags) Leading(key digest.Key, limit int) (tags []Tag, err error) {
	if tagged, err := t.db.isTagged(0, Present); err != nil || !tagged {
		return nil, err
	}
	found := map[string]bool{}
	from, to := byKeySpan(key)
	err = eachVersion(t.db.store, tableByKey, from, to, func(v version) error {
		return t.Between(v.since, v.until, func(tag Tag) error {
			if found[tag.Name] {
				return nil
			}
			n, err := View{t.db, tag.Stamp}.Get(inoOfByKey(v.key))
			if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ESTALE) {
				return nil
			}
			if err != nil || n.Key != key || !n.inMount() {
				return err
			}
			found[tag.Name] = true
			tags = append(tags, tag)
			if len(tags) == limit {
				return errEnough
			}
			return nil
		})
	})
	return tags, ignoreEnough(err)
}
