package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/cli/keylist"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func labelCommand(c *console, daemons *finder) *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "label KEY|PATH LABEL | --file F",
		Short: "Give a stored file a label",
		Long: `Give a stored file a label, as putting it again under that name would. --file
reads lines of KEY  LABEL, as ctl ls --labels and sha1sum print them.`,
		Example: `  ipfsring ctl label 9f2c41 'Annual report.pdf'
  ipfsring ctl ls --labels > labels.txt
  ipfsring ctl label --file labels.txt`,
		Args: func(cmd *cobra.Command, args []string) error {
			if file != "" {
				return arity(0, 0)(cmd, args)
			}
			return cobra.MatchAll(arity(2, 2), noneEmpty)(cmd, args)
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			labels, err := labelsToGive(ctx, c, client, args, file)
			if err != nil {
				return err
			}
			if len(labels) == 0 {
				c.hint(format.Name(file) + " has no labels")
			}
			return change(ctx, c, client, labels,
				func(label keylist.Label) ([]api.File, error) {
					labelled, err := client.Label(ctx, api.Ref(label.Key), api.Name(label.Text))
					if err != nil {
						return nil, err
					}
					return []api.File{labelled}, nil
				},
				func(labelled api.File) error { return emit(c, labelled, format.Labels) })
		}),
	}
	cmd.Flags().Var(text(&file), "file", "read keys and labels from `F`; - is standard input")
	return cmd
}

func labelsToGive(ctx context.Context, c *console, client *control.Client, args []string, path string) ([]keylist.Label, error) {
	if path == "" {
		ref, err := keyOf(ctx, client, args[0])
		key, _ := digest.ParseKey(string(ref))
		return []keylist.Label{{Key: key, Text: args[1]}}, err
	}
	file, done, err := c.open(path)
	if err != nil {
		return nil, err
	}
	defer done()
	labels, err := keylist.ReadLabels(file)
	if err != nil {
		return nil, cannot("read labels from", path, err)
	}
	return labels, nil
}
