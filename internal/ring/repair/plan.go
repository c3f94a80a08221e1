package repair

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A plan is all that a host has to do under one view.
type plan struct {
	tasks []*task
	// waiting counts the copies that are owed to machines that are down.
	waiting int64
}

func (p *plan) estimate() int64 {
	total := p.waiting
	for _, t := range p.tasks {
		total += t.estimate
	}
	return total
}

// makePlan compares what this host holds with where it should be. It costs one
// summary for each span that has records, and one call for each target.
func (a *AntiEntropy) makePlan(ctx context.Context, v *placement.View) (p plan, err error) {
	a.peers.TrackDown(v)
	for _, table := range record.TablesInRepairOrder() {
		for _, m := range v.Members {
			local := a.machines.Of(m)
			if local == nil {
				continue
			}
			err := p.addTable(task{owner: a, view: v, from: local, table: table}, m)
			if err != nil && a.peers.View() != v {
				return p, placement.ErrRedirect
			}
			if err != nil {
				p.tasks = append(p.tasks, &task{from: local, Plan: placement.Plan{Blocked: err}, estimate: 1})
			}
		}
	}
	byTarget := map[*placement.Member][]comparison{}
	for _, t := range p.tasks {
		switch {
		case t.HandOver || t.Blocked != nil:
		case t.Spill != nil:
			t.along = make([]*wire.Summary, len(t.Spill.Chain))
			for i, m := range t.Spill.Chain {
				byTarget[m] = append(byTarget[m], comparison{task: t, theirs: &t.along[i]})
			}
		default:
			byTarget[t.To[0]] = append(byTarget[t.To[0]], comparison{task: t, theirs: &t.theirs})
		}
	}
	if err := a.compare(ctx, v, byTarget); err != nil {
		return p, err
	}
	p.tasks = slices.DeleteFunc(p.tasks, func(t *task) bool { return t.estimate == 0 && t.Spill == nil })
	return p, nil
}

// addTable adds tasks like t for each run of m's records that has one owner.
func (p *plan) addTable(t task, m *placement.Member) error {
	v := t.view
	for from := []byte{}; from != nil; from = t.span.GetTo() {
		first, err := t.from.Scan(wire.NewSpan(t.table, from, nil), 1)
		if err != nil || len(first) == 0 {
			return err
		}
		t.span = wire.NewSpan(t.table, v.All.ArcStart(first[0].Key), v.All.ArcEnd(first[0].Key))
		t.Plan = v.Plan(m, v.Space.IDAt(t.span.GetFrom()), t.owner.peers.Alive, t.owner.peers.GivenUpOn)
		if !t.HandOver && len(t.To) == 0 && t.Spill == nil && t.Waiting == 0 {
			continue
		}
		if t.mine, err = t.from.Summarize(t.span); err != nil {
			return err
		}
		if t.HandOver {
			whole := t
			whole.estimate = t.mine.GetCount()
			p.tasks = append(p.tasks, &whole)
			continue
		}
		p.waiting += int64(t.Waiting) * t.mine.GetCount()
		if t.Spill != nil {
			whole := t
			p.tasks = append(p.tasks, &whole)
		}
		for _, target := range t.To {
			single := t
			single.To = []*placement.Member{target}
			p.tasks = append(p.tasks, &single)
		}
	}
	return nil
}

// A comparison is a task's question to one machine, and the place for the answer.
type comparison struct {
	task   *task
	theirs **wire.Summary
	err    error
}

// compare fills in what the targets have of the tasks' spans, and so what the tasks have to do.
func (a *AntiEntropy) compare(ctx context.Context, v *placement.View, byTarget map[*placement.Member][]comparison) error {
	err := loops.Each(slices.Collect(maps.Keys(byTarget)), func(target *placement.Member) error {
		comparisons := byTarget[target]
		spans := lists.Map(comparisons, func(c comparison) *wire.Span { return c.task.span })
		summaries, err := a.reader.Summarize(ctx, v, target, spans...)
		if fault.Of(err) == fault.Redirect {
			return err
		}
		for i := range comparisons {
			comparisons[i].err = err
			if err == nil {
				*comparisons[i].theirs = summaries[i]
			}
		}
		return nil
	})
	for _, comparisons := range byTarget {
		for _, c := range comparisons {
			t := c.task
			t.Blocked = cmp.Or(t.Blocked, c.err)
			switch {
			case t.Spill != nil && t.Blocked == nil:
				t.estimate = t.spillEstimate()
			case t.Blocked != nil || differ(t.mine, t.theirs):
				t.estimate = max(t.mine.GetCount()-t.theirs.GetCount(), 1)
			}
		}
	}
	return err
}

// differ reports whether the other side may lack something of mine.
func differ(mine, theirs *wire.Summary) bool {
	return mine.GetCount() > 0 && (mine.GetCount() != theirs.GetCount() || mine.GetHash() != theirs.GetHash())
}
