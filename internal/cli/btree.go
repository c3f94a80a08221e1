package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// treeBudget is about the most keys that are drawn without --all.
const treeBudget = 400

func btreeCommand(c *console, daemons *finder) *cobra.Command {
	var notation string
	var all bool
	cmd := &cobra.Command{
		Use:   "btree M",
		Short: "Draw a machine's B-tree of files",
		Long: `Draw a machine's B-tree of files. A file is shown by the start of its key, after
its ID in a ring of fewer than 160 bits. Text shows the top levels of a large
tree; Graphviz and JSON show all of it.`,
		Example: `  ipfsring ctl btree 14
  ipfsring ctl btree 14 --format dot | dot -Tsvg > tree.svg`,
		Args:              one,
		ValidArgsFunction: daemons.completeFrom(machineNames),
		PreRunE: func(*cobra.Command, []string) error {
			if c.json && notation == "dot" {
				return errors.New("--json and --format dot both choose the format, so give only one")
			}
			return nil
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			machine := api.MachineRef(args[0])
			if !c.json && !all && notation == "text" {
				return printTreeTop(ctx, c, client, machine)
			}
			tree, err := client.Tree(ctx, machine, 0)
			switch {
			case err != nil:
				return err
			case c.json:
				return emit(c, tree, nil)
			case notation == "dot":
				return format.WriteTreeDOT(c.out, tree)
			}
			return format.WriteTree(c.out, tree, c.width())
		}),
	}
	addChoice(cmd, &notation, "format", "the drawing's `FORMAT`", "text", "dot")
	cmd.Flags().BoolVar(&all, "all", false, "draw every level of a large tree")
	return cmd
}

// printTreeTop draws as many levels of a machine's tree as fit the budget.
func printTreeTop(ctx context.Context, c *console, client *control.Client, machine api.MachineRef) error {
	for levels := 1; ; levels++ {
		tree, err := client.Tree(ctx, machine, levels)
		if err != nil {
			return err
		}
		keys, truncated := extent(tree.TreeNode)
		// The next level has a node for each gap between the keys above it.
		if truncated && (tree.Files <= treeBudget || (keys+1)*tree.Order <= treeBudget) {
			continue
		}
		if err := format.WriteTree(c.out, tree, c.width()); err != nil {
			return err
		}
		if truncated {
			c.hint(fmt.Sprintf("this is the top of the tree; ipfsring ctl btree %s --all draws the rest", tree.Machine.Name))
		}
		return nil
	}
}

func extent(node api.TreeNode) (keys int, truncated bool) {
	keys = len(node.Keys)
	truncated = node.Truncated
	for _, child := range node.Children {
		below, cut := extent(child)
		keys += below
		truncated = truncated || cut
	}
	return keys, truncated
}

// owners lists the machines whose trees a command has changed, each once.
type owners []api.MachineRef

func (o *owners) add(path []api.ID) {
	if owner := ownerOf(path); !slices.Contains(*o, owner) {
		*o = append(*o, owner)
	}
}

func ownerOf(path []api.ID) api.MachineRef {
	if len(path) == 0 {
		return ""
	}
	return api.MachineRef(path[len(path)-1])
}

// printTrees draws trees after a change. The change stands, and has succeeded,
// even if a tree's machine is down.
func printTrees(ctx context.Context, c *console, client *control.Client, machines owners) error {
	for _, machine := range machines {
		if err := c.print("\n"); err != nil {
			return err
		}
		err := printTreeTop(ctx, c, client, machine)
		if errors.Is(err, errOutput) {
			return err
		}
		if err != nil {
			c.hint(fmt.Sprintf("the B-tree of machine %s cannot be shown: %v", machine, err))
		}
	}
	return nil
}
