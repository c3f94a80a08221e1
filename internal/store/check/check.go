// Package check verifies what the ring keeps: all of it on request, and this
// host's copies slowly in the background.
package check

import (
	"context"
	"fmt"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// A Checker verifies every byte, tree and placement of the ring.
type Checker struct {
	// Converge makes the copies that are pending, and returns how many are left.
	Converge func(ctx context.Context) (pending int64, err error)
	Machines func(ctx context.Context) ([]api.Machine, error)
	Hosts    *membership.Peers
	// Scrubber keeps the outcome.
	Scrubber *Scrubber
}

// Check reports what is wrong, after mending what it can if repair is set.
func (c *Checker) Check(ctx context.Context, repair bool, progress api.OnProgress, row func(api.Problem) error) (api.Checked, error) {
	a := &audit{Subject: c.Scrubber.Subject, row: row, progress: progress}
	misplaced, err := c.placementProblems(ctx, repair)
	if err != nil {
		return a.totals, err
	}
	for _, detail := range misplaced {
		if err := a.report(api.Problem{Kind: api.ProblemPlacement, Detail: detail}); err != nil {
			return a.totals, err
		}
	}
	a.step("reading every byte")
	up, _ := c.Hosts.ListUp()
	replies, err := membership.AskUpkeep(c.Hosts, up, func(_ int, host wire.UpkeepServer) (*wire.VerifyReply, error) {
		return host.Verify(ctx, &wire.VerifyRequest{Repair: repair})
	})
	if err != nil {
		return a.totals, err
	}
	var findings []*wire.Finding
	for _, reply := range replies {
		findings = append(findings, reply.GetFindings()...)
	}
	if err := a.run(ctx, findings); err != nil {
		return a.totals, err
	}
	c.Scrubber.noteVerified(a)
	return a.totals, nil
}

// placementProblems describes the copies that are not where they belong, and what is down.
func (c *Checker) placementProblems(ctx context.Context, repair bool) (details []string, err error) {
	// Copies are made first, so that a loss is accepted only once repair has had its chance.
	pending, err := c.converge(ctx, repair)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		details = append(details, err.Error())
	case pending > 0:
		details = append(details, fmt.Sprintf("%d copies are still to be made or moved; `ipfsring ctl status` says why", pending))
	}
	hosts, _ := c.Hosts.List()
	up := map[string]bool{}
	for _, host := range hosts {
		up[host.Name] = host.State == api.Up
		if host.State != api.Up {
			details = append(details, fmt.Sprintf("host %s is down, and was not checked", host.Name))
		}
	}
	machines, err := c.Machines(ctx)
	for _, m := range machines {
		if m.State == api.Down && up[m.Host] {
			details = append(details, fmt.Sprintf("the disk of machine %s is away, and was not checked; `ipfsring ctl status` says what to do", m.Name))
		}
	}
	return details, err
}

// converge makes the copies that are pending. A repair also waits for those
// that another host has begun to send, so that it need not be run again.
func (c *Checker) converge(ctx context.Context, repair bool) (pending int64, err error) {
	// A copy that was announced and not sent is asked for again within this time.
	const patience = 12 * time.Second
	deadline := time.Now().Add(patience)
	for {
		pending, err = c.Converge(ctx)
		_, version := c.Hosts.List()
		worthWaiting := repair && version != 0 && time.Now().Before(deadline)
		if err != nil || pending == 0 || !worthWaiting || !loops.Pause(ctx, 100*time.Millisecond) {
			return pending, err
		}
	}
}
