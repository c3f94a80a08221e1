package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

const whenHelp = `WHEN is a tag, a time such as 2026-03-01 or "2026-03-01 14:30", or a time ago
such as 10m. A PATH outside the mount is taken as relative to the mount's root.`

func historyCommand(c *console, daemons *finder) *cobra.Command {
	var req api.ChangesRequest
	cmd := &cobra.Command{
		Use:   "history [PATH]",
		Short: "List the changes to names, newest first",
		Long: `List the changes at and under PATH, which may be gone, newest first. Each line's
time opens that version at .at/TIME in the mount. A PATH under .hosts/NAME gives
that host's changes, which open at .hosts/NAME/.at/TIME.

` + whenHelp,
		Example: "  ipfsring ctl history data/table.csv\n  ipfsring ctl history --since 1h",
		Args:    arity(0, 1),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) (err error) {
			if len(args) > 0 {
				req.Path, err = ringPath(client, args[0])
				if err != nil {
					return err
				}
			}
			lines := 0
			err = client.Changes(ctx, req, func(change api.Change) error {
				lines++
				return emit(c, change, format.Change)
			})
			if err == nil && lines == 0 {
				c.hint("the history has no changes there; without PATH and --since it lists all that it has")
			}
			return err
		}),
	}
	daemons.addWhenFlag(cmd, &req.Since, "since", "list only the changes after `WHEN`")
	return cmd
}

func revertCommand(c *console, daemons *finder) *cobra.Command {
	var req api.RevertRequest
	cmd := &cobra.Command{
		Use:   "revert --to WHEN PATH",
		Short: "Make a file or folder what it was",
		Long: `Make PATH what it was at a moment, as one change that can itself be reverted.
It reads no content. Names that were added under PATH since then are removed.

` + whenHelp,
		Example: "  ipfsring ctl revert --to 10m data\n  ipfsring ctl revert --to v1 --dry-run .",
		Args:    arity(1, 1),
		PreRunE: func(_ *cobra.Command, args []string) error {
			switch {
			case req.To == "":
				return errors.New("give the moment with --to, such as --to 10m")
			case args[0] == "":
				// An unset variable in a script must not revert everything.
				return errors.New("PATH is empty; give . for the mount's root")
			}
			return nil
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) (err error) {
			req.Path, err = ringPath(client, args[0])
			if err != nil {
				return err
			}
			changes := 0
			reverted, err := client.Revert(ctx, req, func(d api.Difference) error {
				changes++
				return emit(c, d, format.Difference)
			})
			if err != nil {
				return err
			}
			if reverted.Omitted > 0 {
				c.warn("left out " + format.Count(reverted.Omitted, "file") + " whose content is gone")
			}
			switch {
			case changes == 0:
				c.hint("it is as it was; there is nothing to revert")
			case !req.DryRun:
				c.hint("to undo this, revert it --to " + format.When(reverted.Before))
			}
			return nil
		}),
	}
	daemons.addWhenFlag(cmd, &req.To, "to", "go back to the moment `WHEN`")
	cmd.Flags().BoolVarP(&req.DryRun, "dry-run", "n", false, "only list what would change")
	cmd.Flags().BoolVar(&req.Partial, "partial", false, "leave out the files whose content is gone")
	return cmd
}

func diffCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "diff A B",
		Short: "Compare two folders, reading no content",
		Long: `List how folder B differs from folder A, by key, kind and link target. Either may
be a folder of the mount, of a moment under .at, or a stored folder's key.
The status is 0 whether or not they differ.`,
		Example: "  ipfsring ctl diff .at/v1/data data\n  ipfsring ctl diff .at/10m .",
		Args:    arity(2, 2),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			from, errFrom := pathOf(ctx, client, args[0])
			to, errTo := pathOf(ctx, client, args[1])
			if err := cmp.Or(errFrom, errTo); err != nil {
				return err
			}
			return client.Diff(ctx, from, to, func(d api.Difference) error { return emit(c, d, format.Difference) })
		}),
	}
}
