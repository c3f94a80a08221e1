package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func statusCommand(c *console, daemons *finder) *cobra.Command {
	var wait bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the ring's health at a glance",
		Args:  arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			status, err := client.Status(ctx, wait, c.progress())
			if err != nil {
				return err
			}
			return emit(c, status, func(s api.Status) string { return format.Status(s, time.Now()) })
		}),
	}
	cmd.Flags().BoolVar(&wait, "wait", false, "first wait until no copy is left to make or move, ring-wide")
	return cmd
}

func checkCommand(c *console, daemons *finder) *cobra.Command {
	var repair bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify every byte, tree and placement",
		Long:  "Verify every byte, tree and placement, and name the files affected.\nThe exit status is 1 while anything is wrong.",
		Args:  arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			checked, err := client.Check(ctx, repair, c.progress(), func(problem api.Problem) error {
				if err := emit(c, problem, format.Problem); err != nil {
					return err
				}
				return c.flush() // the next may be hours away
			})
			if err != nil {
				return err
			}
			switch err := emit(c, checked, format.Checked); {
			case err != nil || checked.Sound():
				return err
			case repair:
				return errors.New("some problems could not be repaired; store the files concerned again, or bring back the hosts that hold them")
			}
			return errors.New("the check found problems; run ipfsring ctl check --repair")
		}),
	}
	cmd.Flags().BoolVar(&repair, "repair", false, "repair what can be repaired")
	return cmd
}
