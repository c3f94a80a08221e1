// Package quorum reads and writes records across their replicas.
//
// A [Writer] returns once a quorum of zones has a record, using fallbacks for
// replicas that are down or slow. A [Reader] reports a miss only if enough
// replicas answered to overlap any write. A [Syncer] gets writes onto disks.
// Bringing the other copies up to date is package repair's job.
package quorum

import (
	"context"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
)

// An answer is what one machine said.
type answer[T any] struct {
	from  *placement.Member
	value T
	err   error
}

// A verdict says whether to wait for more answers.
type verdict uint8

const (
	// lacking waits until the deadline.
	lacking verdict = iota
	// adequate waits for hosts that are not known to be slow.
	adequate
	complete
)

// gather asks the machines that are up, all at once, until judge is content.
// It fails only with a redirect.
func gather[T any](ctx context.Context, p *membership.Peers, members []*placement.Member, call func(context.Context, *placement.Member) (T, error), judge func([]answer[T]) verdict) (answers []answer[T], err error) {
	remote := slices.DeleteFunc(slices.Clone(members), func(m *placement.Member) bool { return p.IsLocal(m) || !p.Alive(m) })
	var arrivals chan answer[T]
	if len(remote) > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, membership.ReadDeadline)
		defer cancel()
		arrivals = make(chan answer[T], len(remote))
	}
	for _, m := range remote {
		go func() {
			loops.GrowStack()
			value, err := call(ctx, m)
			arrivals <- answer[T]{m, value, err}
		}()
	}
	for _, m := range members {
		if p.IsLocal(m) && p.Alive(m) {
			value, err := call(ctx, m)
			if fault.Of(err) == fault.Redirect {
				return nil, err
			}
			answers = append(answers, answer[T]{m, value, err})
		}
	}
	if len(remote) == 0 {
		return answers, nil
	}
	hedge := time.NewTicker(membership.HedgeDelay)
	defer hedge.Stop()
	for len(remote) > 0 {
		if v := judge(answers); v == complete || v == adequate && countPrompt(p, remote) == 0 {
			break
		}
		select {
		case a := <-arrivals:
			if fault.Of(a.err) == fault.Redirect {
				return nil, a.err
			}
			answers = append(answers, a)
			remote = without(remote, a.from)
		case <-hedge.C:
			p.NoteStall(remote...)
		}
	}
	return answers, nil
}

// countPrompt counts the members whose hosts are not known to be slow.
func countPrompt(p *membership.Peers, members []*placement.Member) int {
	return len(slices.DeleteFunc(slices.Clone(members), func(m *placement.Member) bool { return p.Stalled(m.HostID) }))
}

// without removes m, once, from members that have it.
func without(members []*placement.Member, m *placement.Member) []*placement.Member {
	i := slices.Index(members, m)
	return slices.Delete(members, i, i+1)
}

// silentZones counts the zones in which one of the replicas gave no good answer.
func silentZones[T any](replicas []*placement.Member, answers []answer[T]) int {
	return placement.CountZones(replicas, func(m *placement.Member) bool {
		return !slices.ContainsFunc(answers, func(a answer[T]) bool { return a.from == m && a.err == nil })
	})
}

// unreachable explains why the answers were too few.
func unreachable[T any](answers []answer[T]) error {
	for _, a := range answers {
		if a.err != nil && fault.Of(a.err) != fault.Unreachable {
			return a.err
		}
	}
	return fault.Unreachable.Errorf("too few of the machines that should hold it answer; `ipfsring ctl host list` shows which hosts are down")
}
