package controltest

import (
	"context"

	"github.com/ipfsring/ipfsring/internal/api"
)

// Status implements api.Upkeep. With wait, it reports progress and never finishes.
func (s *Service) Status(ctx context.Context, wait bool, progress api.OnProgress) (api.Status, error) {
	if wait {
		progress(api.Progress{Stage: "waiting"})
		<-ctx.Done()
		return api.Status{}, ctx.Err()
	}
	status := api.Status{Host: "here", Bits: bits, Order: 80, Machines: len(machines), Hosts: 1, HostsUp: 1, Replicas: 3, MinCopies: 1}
	for _, f := range s.list(api.ListRequest{}) {
		status.Files++
		status.Bytes += f.Size
	}
	return status, nil
}

// Check implements api.Upkeep. It finds what Damage did, and repairs nothing.
func (s *Service) Check(_ context.Context, _ bool, _ api.OnProgress, row func(api.Problem) error) (checked api.Checked, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		checked.Files++
		checked.Bytes += f.Size
		if f.sound < f.Size {
			checked.Damaged++
			if err := row(api.Problem{Kind: api.ProblemDamaged, Key: f.Key, Names: f.Names, Detail: "a bit flipped"}); err != nil {
				return checked, err
			}
		}
	}
	return checked, nil
}

// Prune implements api.Upkeep, for the files without a name.
func (s *Service) Prune(ctx context.Context, dryRun bool, row func(api.File) error) error {
	return s.List(ctx, api.ListRequest{}, func(f api.File) error {
		if len(f.Names) > 0 {
			return nil
		}
		if !dryRun {
			if _, err := s.Remove(ctx, api.Ref(f.Key), ""); err != nil {
				return err
			}
		}
		return row(f)
	})
}

// GC implements api.Upkeep.
func (s *Service) GC(context.Context, api.OnProgress) (collected api.Collected, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.trash {
		collected.FreedBytes += f.Size
	}
	clear(s.trash)
	return collected, nil
}
