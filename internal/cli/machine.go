package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func machineCommand(c *console, daemons *finder) *cobra.Command {
	return group("machine", "List, add and remove machines",
		machineListCommand(c, daemons), machineAddCommand(c, daemons), machineRemoveCommand(c, daemons))
}

func machineListCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the machines in ring order, with the files that each owns",
		Args:    arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			machines, err := client.Machines(ctx)
			if err != nil {
				return err
			}
			return emitAll(c, machines, format.Machines(machines))
		}),
	}
}

func machineAddCommand(c *console, daemons *finder) *cobra.Command {
	var req api.AddMachineRequest
	cmd := &cobra.Command{
		Use:   "add [NAME]",
		Short: "Join a machine to the ring",
		Long: `Join a machine to the ring on this host, and return when its files have moved
in. Its ID is the hash of NAME unless --id gives one; with neither, the daemon
picks a name that evens out the ring.`,
		Example: `  ipfsring ctl machine add --id 7
  ipfsring ctl machine add spare --dir /mnt/disk2/ring --zone disk2`,
		Args:              cobra.MatchAll(arity(0, 1), noneEmpty),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) (err error) {
			req.Name = strings.Join(args, "")
			if req.Dir != "" {
				req.Dir, err = filepath.Abs(req.Dir)
				if err != nil {
					return err
				}
			}
			moved, err := client.AddMachine(ctx, req, c.progress())
			if err != nil {
				return err
			}
			return emit(c, moved, format.Joined)
		}),
	}
	cmd.Flags().Var(parsed(&req.ID, "", parseID), "id", "place it at the ID `N`")
	cmd.Flags().Var(text(&req.Dir), "dir", "keep its files in the directory `D` (default in the data directory)")
	cmd.Flags().Var(text(&req.Zone), "zone", "put it in the zone `Z` (default this host's)")
	_ = cmd.MarkFlagDirname("dir")
	return cmd
}

func machineRemoveCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:               "remove M",
		Aliases:           []string{"rm"},
		Short:             "Take a machine out of the ring",
		Long:              "Take a machine out of the ring, and return when its files have moved out.\nThe last machine is refused.",
		Args:              one,
		ValidArgsFunction: daemons.completeFrom(machineNames),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			moved, err := client.RemoveMachine(ctx, api.MachineRef(args[0]), c.progress())
			if err != nil {
				return err
			}
			return emit(c, moved, format.Left)
		}),
	}
}

type replicaCount struct {
	Replicas int `json:"replicas"`
}

func setCommand(c *console, daemons *finder) *cobra.Command {
	var count replicaCount
	return group("set", "Change a setting of the running ring", &cobra.Command{
		Use:               "replicas N",
		Short:             "Change how many copies the ring keeps",
		Args:              one,
		ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			count.Replicas, err = parseNumber(args[0], 1, api.MaxReplicas)
			if err != nil {
				return fmt.Errorf("%q is no count of replicas: %w", args[0], err)
			}
			return nil
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			if err := client.SetReplicas(ctx, count.Replicas); err != nil {
				return err
			}
			defer c.hint("ipfsring ctl status --wait returns when the copies are in place")
			return emit(c, count, func(c replicaCount) string {
				return fmt.Sprintf("The ring now keeps up to %s, one a zone.\n", format.Count(c.Replicas, "copy"))
			})
		}),
	})
}
