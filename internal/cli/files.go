package cli

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func statCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "stat KEY|PATH…",
		Short: "Show a file's names, its fragments, and where each copy lies",
		Args:  cobra.MatchAll(arity(1, -1), noneEmpty),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			gap := ""
			return each(c, args, func(arg string) error {
				key, err := keyOf(ctx, client, arg)
				if err != nil {
					return err
				}
				stat, err := client.Stat(ctx, key)
				if err != nil {
					return err
				}
				err = emit(c, stat, func(stat api.Stat) string { return gap + format.Stat(stat, c.width()) })
				gap = "\n"
				return err
			})
		}),
	}
}

func snapshotCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "snapshot [PATH]",
		Short: "Store this host's names as a folder, and print its key",
		Long: `Store this host's names as a folder, reading no content, and print its key.
PATH keeps the names under it, and may lie in a moment under .at. It is looked
for from the mount's root first, then from the current directory. The folder
opens at .folders/KEY in the mount, and with ipfsring ctl get -r. Sockets, pipes
and devices are skipped.`,
		Args: arity(0, 1),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			stored, err := snapshot(ctx, client, strings.Join(args, ""))
			if err != nil {
				return err
			}
			if err := syncChanges(ctx, client); err != nil {
				return err
			}
			for _, path := range stored.Skipped {
				c.warn("skipped " + string(path) + ": a stored folder holds only files, folders and symlinks")
			}
			return emit(c, stored, func(s api.Stored) string { return s.Key.String() + "\n" })
		}),
	}
}

// snapshot takes a PATH from the mount's root if it can, as the first release did.
func snapshot(ctx context.Context, client *control.Client, arg string) (api.Stored, error) {
	stored, err := client.Snapshot(ctx, api.Name(arg))
	if !errors.Is(err, fault.NotFound) {
		return stored, err
	}
	path, errPath := ringPath(client, arg)
	if errPath != nil || path == api.Name(arg) {
		return stored, cmp.Or(errPath, err)
	}
	return client.Snapshot(ctx, path)
}
