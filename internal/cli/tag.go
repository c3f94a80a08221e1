package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func tagCommand(c *console, daemons *finder) *cobra.Command {
	return group("tag", "Name moments, and keep them", tagAddCommand(c, daemons), tagListCommand(c, daemons), tagRemoveCommand(c, daemons))
}

func tagAddCommand(c *console, daemons *finder) *cobra.Command {
	var req api.TagRequest
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Tag this moment, or an earlier one",
		Long: `Give a moment a name, under which it opens at .at/NAME in the mount. The moment
and its content are kept from expiry and from prune until the tag is removed.`,
		Example:           "  ipfsring ctl tag add v1\n  ipfsring ctl tag add daily-$(date +%F) --expire 7d",
		Args:              arity(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("expire") && req.Lifetime == 0 {
				return errors.New("--expire needs a time above 0, such as 7d")
			}
			return nil
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			req.Name = api.Name(args[0])
			tag, err := client.AddTag(ctx, req)
			if err != nil {
				return err
			}
			return emit(c, tag, func(tag api.Tag) string { return format.Tags([]api.Tag{tag}) })
		}),
	}
	daemons.addWhenFlag(cmd, &req.At, "at", "tag the moment `WHEN`: a tag, a time, or a time ago")
	cmd.Flags().Var(duration(&req.Lifetime), "expire", "remove the tag by itself after `D`")
	return cmd
}

func tagListCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the tags, oldest first",
		Args:  arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			tags, err := client.Tags(ctx)
			if err != nil {
				return err
			}
			if len(tags) == 0 {
				c.hint("there are no tags; `ipfsring ctl tag add NAME` makes one")
				return nil
			}
			return emitAll(c, tags, format.Tags(tags))
		}),
	}
}

func tagRemoveCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:               "remove NAME…",
		Short:             "Remove tags",
		Long:              "Remove tags: all of them, or none if one is not there. Content that only they\nkept stays until it is pruned.",
		Args:              arity(1, -1),
		ValidArgsFunction: daemons.completeFrom(tagNames),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			tags, err := client.RemoveTags(ctx, lists.As[api.Name](args))
			if err != nil {
				return err
			}
			return emitAll(c, tags, format.Tags(tags))
		}),
	}
}
