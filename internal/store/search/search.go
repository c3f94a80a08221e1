// Package search keeps the words of names on the ring, and finds files by them.
package search

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/words"
)

// A Searcher finds files by the words in their names, on any host.
type Searcher struct {
	Ring interface {
		// Postings returns a page of a word's postings. next is nil after the last.
		Postings(ctx context.Context, word [20]byte, from []byte) (items []record.Item, next []byte, err error)
		Head(ctx context.Context, host string) (record.Head, error)
		scanner
	}
	Files interface {
		Stat(ctx context.Context, key digest.Key) (record.File, error)
	}
	// Host is this host's name.
	Host string
	// Upgraded reports whether every name is indexed under all its terms.
	Upgraded func() bool
}

// ParseQuery returns the distinct words of a search.
func ParseQuery(parts []api.Name) (words.Query, error) {
	var all []byte
	for _, part := range parts {
		all = append(append(all, part...), ' ')
	}
	query := words.ParseQuery(string(all))
	if len(query) == 0 {
		return nil, fault.Invalid.Errorf("there is no word to search for; give letters or digits")
	}
	if len(query) > api.MaxSearchWords {
		return nil, fault.TooLarge.Errorf("a search is limited to %d words, and this has %d", api.MaxSearchWords, len(query))
	}
	return query, nil
}

// Search reports the files that have all the words in one name. Terms are placed
// by their hashes, so a query without a whole word reads the whole index.
func (s Searcher) Search(ctx context.Context, query words.Query, row func(api.Match) error) (err error) {
	r := reporter{Searcher: s, row: row, forgotten: map[string]bool{}}
	consider := func(item record.Item, posting record.Posting) error {
		if !query.Matches(posting.Path) || r.isForgotten(ctx, posting.Host) {
			return nil
		}
		return r.add(ctx, digest.Key(nameOf(item)), posting)
	}
	whole := slices.DeleteFunc(slices.Clone(query), func(word words.Word) bool { return word.Prefix })
	if len(whole) > 0 && s.Upgraded() {
		err = s.eachCandidate(ctx, whole, consider)
	} else {
		err = eachPosting(ctx, s.Ring, func(item record.Item, posting record.Posting) error {
			if !isFirstWord(item, posting) {
				return nil
			}
			return consider(item, posting)
		})
	}
	// What was found before a part of the ring failed to answer is still reported.
	return cmp.Or(r.flush(ctx), err)
}

// A reporter reports each name of a file once, though several hosts may have it.
type reporter struct {
	Searcher
	row func(api.Match) error
	// found has the names of key so far, and index their places in it.
	key   digest.Key
	found []record.Posting
	index map[string]int
	// forgotten has the answers of isForgotten so far.
	forgotten map[string]bool
}

// isForgotten reports whether a host's names were dropped. A machine that was down then may still have words of them.
func (r *reporter) isForgotten(ctx context.Context, host string) bool {
	forgotten, known := r.forgotten[host]
	if !known && host != r.Host {
		head, _ := r.Ring.Head(ctx, host)
		forgotten = head.Stamp != 0 && !head.HasCopy()
		r.forgotten[host] = forgotten
	}
	return forgotten
}

func (r *reporter) add(ctx context.Context, key digest.Key, posting record.Posting) error {
	if key != r.key || r.index == nil {
		if err := r.flush(ctx); err != nil {
			return err
		}
		r.key = key
		r.index = map[string]int{}
	}
	i, known := r.index[posting.Path]
	switch {
	case !known:
		r.index[posting.Path] = len(r.found)
		r.found = append(r.found, posting)
	case r.rank(posting) > r.rank(r.found[i]):
		r.found[i] = posting
	}
	return nil
}

// rank prefers a path to a label, and this host's to another's.
func (r *reporter) rank(posting record.Posting) (rank int) {
	if posting.Host != "" && !posting.Label {
		rank += 2
	}
	if posting.Host == r.Host {
		rank++
	}
	return rank
}

func (r *reporter) flush(ctx context.Context) error {
	found := r.found
	r.found = nil
	if len(found) == 0 {
		return nil
	}
	// The host that has the name may be down, and not know of a removal.
	file, err := r.Files.Stat(ctx, r.key)
	if errors.Is(err, fault.NotFound) {
		return nil
	}
	for _, p := range found {
		match := api.Match{Key: r.key, Name: api.Name(p.Path), Size: p.Size, Host: p.Host, Label: p.Label, Location: r.locate(p), Folder: file.Listing}
		if err := r.row(match); err != nil {
			return err
		}
	}
	return nil
}

func (r *reporter) locate(posting record.Posting) api.Name {
	switch {
	case posting.Label, posting.Host == "", len(posting.Path) == maxIndexedPath:
		return api.Name(r.key.String())
	case posting.Host == r.Host:
		return api.Name(posting.Path)
	}
	return api.Name(".hosts/" + posting.Host + "/" + posting.Path)
}
