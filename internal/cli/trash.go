package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func rmCommand(c *console, daemons *finder) *cobra.Command {
	var req api.RemoveRequest
	cmd := &cobra.Command{
		Use:   "rm KEY…",
		Short: "Move files and their names to the trash",
		Long: `Move files and their names to the trash, and print what was removed and the
updated B-tree. ipfsring ctl restore undoes it until the trash expires.

With -r, a stored folder goes with all that is in it, except what a name in the
mount, a tag or another stored folder leads to. Every host must be up.`,
		Args:              cobra.MatchAll(arity(1, -1), allKeys),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			if req.Recursive || req.DryRun {
				return removeAll(ctx, c, client, args, req)
			}
			return remove(ctx, c, client, args, req.From)
		}),
	}
	daemons.addFrom(cmd, &req.From)
	cmd.Flags().BoolVarP(&req.Recursive, "recursive", "r", false, "remove a stored folder with the files in it")
	cmd.Flags().BoolVarP(&req.DryRun, "dry-run", "n", false, "only list what would go")
	return cmd
}

// removeAll prints a line for each file, since there may be a great many.
func removeAll(ctx context.Context, c *console, client *control.Client, keys []string, req api.RemoveRequest) error {
	var gone tally
	var spared int64
	err := change(ctx, c, client, keys,
		func(key string) (removed []api.Removed, err error) {
			req.Key = api.KeyRef(key)
			stay, err := client.RemoveAll(ctx, req, api.Collect(&removed))
			if err == nil {
				spared += stay
			}
			return removed, err
		},
		func(removed api.Removed) error {
			file := api.File{Key: removed.Key, Size: removed.Size, Names: removed.Names}
			gone.add(file)
			if len(removed.Tags) > 0 {
				defer c.hint(format.LostByTags(removed))
			}
			return emit(c, removed, func(api.Removed) string { return format.NamedFile(file) })
		})
	if err != nil || c.failed && gone.files == 0 {
		return err
	}
	c.hint(gone.trashed(req.DryRun))
	if spared > 0 {
		c.hint("kept " + format.Count(spared, "file") + " that a name, a tag or another stored folder leads to")
	}
	return nil
}

func remove(ctx context.Context, c *console, client *control.Client, keys []string, from api.MachineRef) error {
	var changed owners
	err := change(ctx, c, client, keys,
		func(key string) ([]api.Removed, error) {
			removed, err := client.Remove(ctx, api.KeyRef(key), from)
			if err != nil {
				return nil, err
			}
			return []api.Removed{removed}, nil
		},
		func(removed api.Removed) error {
			gap := ""
			if len(changed) > 0 {
				gap = "\n"
			}
			if !c.json {
				changed.add(removed.Path)
			}
			c.hint(format.Route(removed.ID, removed.Path))
			return emit(c, removed, func(r api.Removed) string { return gap + format.Removed(r, c.width()) })
		})
	return cmp.Or(err, printTrees(ctx, c, client, changed))
}

func restoreCommand(c *console, daemons *finder) *cobra.Command {
	var since time.Duration
	cmd := &cobra.Command{
		Use:   "restore KEY… | --since D",
		Short: "Bring files back from the trash",
		Long:  "Bring files back from the trash, with their names on this host. A folder brings\nback what rm -r removed with it. ipfsring ctl ls --trash lists what is there.",
		Example: `  ipfsring ctl restore 9f2c41
  ipfsring ctl restore --since 10m`,
		Args:              allKeys,
		ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("since") && since == 0 {
				return errors.New("--since needs a time above 0, such as 10m")
			}
			return exactlyOne(cmd, "KEY… and --since D", len(args) > 0, since > 0)
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, keys []string) error {
			if since > 0 {
				keys = []string{""} // one request, without a key
			}
			var restored tally
			err := change(ctx, c, client, keys, func(key string) (files []api.File, err error) {
				req := api.RestoreRequest{Since: since}
				if key != "" {
					req.Keys = []api.KeyRef{api.KeyRef(key)}
				}
				err = client.Restore(ctx, req, api.Collect(&files))
				return files, err
			}, c.counted(&restored))
			if err == nil && !c.failed {
				c.hint("restored " + restored.String())
			}
			return err
		}),
	}
	cmd.Flags().Var(duration(&since), "since", "restore all that was removed in the last `D`")
	return cmd
}

func pruneCommand(c *console, daemons *finder) *cobra.Command {
	var req api.PruneRequest
	cmd := &cobra.Command{
		Use:   "prune",
		Short: "Move content that has lost its names to the trash",
		Long: `Move to the trash what was only ever written under names that are now gone.
It spares what was stored by put, HTTP or a key's name, and what a stored folder
or any host's tag holds. It does not spare what only the history leads to, unless
--older-than says so. Every host must be up.`,
		Args: arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			var pruned tally
			err := client.Prune(ctx, req, c.counted(&pruned))
			if !req.DryRun && err == nil {
				err = syncChanges(ctx, client)
			}
			if err == nil {
				c.hint(pruned.trashed(req.DryRun))
			}
			return err
		}),
	}
	cmd.Flags().Var(duration(&req.OlderThan), "older-than", "spare what has had a name in the last `D`")
	cmd.Flags().BoolVarP(&req.DryRun, "dry-run", "n", false, "only list what would go")
	return cmd
}

func gcCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "gc",
		Short: "Empty the trash, and give space back now",
		Args:  arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			collected, err := client.GC(ctx, c.progress())
			if err != nil {
				return err
			}
			for _, warning := range collected.Warnings {
				c.hint(warning)
			}
			return emit(c, collected, func(c api.Collected) string { return "Freed " + format.Size(c.FreedBytes) + ".\n" })
		}),
	}
}

// A tally counts files and their bytes.
type tally struct{ files, bytes int64 }

func (t *tally) add(file api.File) {
	t.files++
	t.bytes += file.Size
}

func (t tally) String() string {
	return fmt.Sprintf("%s (%s)", format.Count(t.files, "file"), format.Size(t.bytes))
}

func (t tally) trashed(dryRun bool) string {
	if dryRun {
		return fmt.Sprintf("would move %s to the trash", t)
	}
	return fmt.Sprintf("moved %s to the trash", t)
}

// counted returns the func that prints a file and adds it to total.
func (c *console) counted(total *tally) func(api.File) error {
	return func(file api.File) error {
		total.add(file)
		return emit(c, file, format.NamedFile)
	}
}
