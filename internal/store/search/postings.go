package search

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/words"
)

type scanner interface {
	Scan(ctx context.Context, table record.Table, prefix []byte, owner api.MachineRef) iter.Seq2[record.Item, error]
}

// A visitor is given one posting of a name.
type visitor func(record.Item, record.Posting) error

// nameOf returns what the postings of one name have in common: the file's key, and the name's number.
func nameOf(item record.Item) []byte { return item.Name[len(digest.Key{}):] }

// eachPosting reads the whole index.
func eachPosting(ctx context.Context, ring scanner, visit visitor) error {
	for item, err := range ring.Scan(ctx, record.Words, nil, "") {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		posting, err := record.DecodePosting(item.Meta)
		if err == nil {
			err = visit(item, posting)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isFirstWord picks one of the postings of each name.
func isFirstWord(item record.Item, posting record.Posting) bool {
	all := words.Split(posting.Path)
	return len(all) > 0 && record.WordHash(all[0]) == digest.Key(item.Name)
}

// A page has a posting of every name that may match, from some place in the
// order of names up to reach. A nil reach is the end.
type page struct {
	items []record.Item
	reach []byte
}

func (p page) outreaches(q page) bool {
	return q.reach != nil && (p.reach == nil || bytes.Compare(p.reach, q.reach) > 0)
}

// union returns the names of both pages, as far as both reach.
func (p page) union(q page) page {
	both := page{slices.Concat(p.items, q.items), p.reach}
	if p.outreaches(q) {
		both.reach = q.reach
	}
	slices.SortFunc(both.items, func(a, b record.Item) int { return bytes.Compare(nameOf(a), nameOf(b)) })
	both.items = slices.DeleteFunc(both.items, func(item record.Item) bool {
		return both.reach != nil && bytes.Compare(nameOf(item), both.reach) >= 0
	})
	return both
}

// furthest returns the page that reaches furthest, of some that each have every match.
func furthest[T any](lists []T, read func(T) (page, error)) (best page, err error) {
	for i, list := range lists {
		p, err := read(list)
		if err != nil {
			return page{}, err
		}
		if i == 0 || p.outreaches(best) {
			best = p
		}
		if best.reach == nil {
			break
		}
	}
	return best, nil
}

// eachCandidate visits the names that may have all these whole words, in the order of their keys.
//
// It reads a page of each word's list from the same place on, and goes through
// the one that reaches furthest. So it costs what the rarest word costs.
func (s Searcher) eachCandidate(ctx context.Context, whole words.Query, visit visitor) error {
	for from := []byte{}; from != nil; {
		p, err := furthest(whole, func(word words.Word) (page, error) { return s.readWord(ctx, word, from) })
		if err != nil {
			return err
		}
		for _, item := range p.items {
			posting, err := record.DecodePosting(item.Meta)
			if err == nil && posting.Path != "" {
				err = visit(item, posting)
			}
			if err != nil {
				return err
			}
		}
		from = p.reach
	}
	return nil
}

// readWord returns the names that have a word as it is, and those that have the rarest of its parts.
func (s Searcher) readWord(ctx context.Context, word words.Word, from []byte) (page, error) {
	readTerm := func(term string) (page, error) {
		items, next, err := s.Ring.Postings(ctx, record.WordHash(term), from)
		return page{items, next}, err
	}
	asItIs, err := readTerm(word.Term)
	if err != nil || len(word.Parts) == 0 {
		return asItIs, err
	}
	inParts, err := furthest(word.Parts, readTerm)
	return asItIs.union(inParts), err
}
