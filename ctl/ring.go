package ctl

import (
	"context"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// Trace returns the IDs of the machines that a request for key visits, first to
// last; nothing need be stored under a whole key. The request enters the ring at
// the machine whose name or ID is from, or if that is empty at the host's first.
func (c *Client) Trace(ctx context.Context, key, from string) (path []string, err error) {
	req := api.TraceRequest{From: api.MachineRef(from), Keys: []api.KeyRef{api.KeyRef(key)}}
	err = c.daemon.Trace(ctx, req, func(route api.Route) error {
		path = lists.As[string](route.Path)
		return nil
	})
	return path, public(err)
}

// Status is the ring's health at a glance.
type Status struct {
	// Bits is the size of the identifier space.
	Bits, Machines int
	// Files and Bytes count what is stored, and DiskBytes what it takes on disk.
	Files, Bytes, DiskBytes int64
	// Pending counts the copies still to make or move.
	Pending int64
	// Degraded is set while there are fewer copies than the ring's members could hold.
	Degraded bool
}

// Status reports the ring's health.
func (c *Client) Status(ctx context.Context) (Status, error) {
	s, err := c.daemon.Status(ctx, false, nil)
	if err != nil {
		return Status{}, public(err)
	}
	return Status{s.Bits, s.Machines, s.Files, s.Bytes, s.DiskBytes, s.Pending, s.Degraded}, nil
}
