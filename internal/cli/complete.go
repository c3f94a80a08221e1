package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// completeTimeout keeps a busy daemon from freezing the shell.
const completeTimeout = 2 * time.Second

var completeFolder = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)

// completeFrom returns the completion that asks the daemon for its candidates.
func (f *finder) completeFrom(ask func(context.Context, *control.Client) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completeTimeout)
		defer cancel()
		client, err := f.dial(ctx)
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		defer client.Close()
		return ask(ctx, client), cobra.ShellCompDirectiveNoFileComp
	}
}

// The candidates that the daemon knows.
var (
	machineNames = namesIn((*control.Client).Machines, func(machine api.Machine) string { return format.Text(machine.Name) })
	hostNames    = namesIn((*control.Client).Hosts, func(host api.Host) string { return format.Text(host.Name) })
	tagNames     = namesIn((*control.Client).Tags, func(tag api.Tag) string { return format.Name(tag.Name) })
)

func namesIn[T any](list func(*control.Client, context.Context) ([]T, error), name func(T) string) func(context.Context, *control.Client) []string {
	return func(ctx context.Context, client *control.Client) []string {
		items, _ := list(client, ctx)
		return lists.Map(items, name)
	}
}

func (f *finder) addMachineFlag(cmd *cobra.Command, target *api.MachineRef, name, usage string) {
	cmd.Flags().Var(text(target), name, usage)
	_ = cmd.RegisterFlagCompletionFunc(name, f.completeFrom(machineNames))
}

func (f *finder) addFrom(cmd *cobra.Command, from *api.MachineRef) {
	f.addMachineFlag(cmd, from, "from", "enter the ring at machine `M` (default this host's first)")
}

func (f *finder) addWhenFlag(cmd *cobra.Command, target *api.When, name, usage string) {
	cmd.Flags().Var(value{"", func(text string) error {
		if text == "" {
			return errors.New("give a tag, a time, or a time ago such as 10m")
		}
		*target = api.When(text)
		return nil
	}}, name, usage)
	_ = cmd.RegisterFlagCompletionFunc(name, f.completeFrom(tagNames))
}
