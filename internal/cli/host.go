package cli

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func hostCommand(c *console, daemons *finder) *cobra.Command {
	return group("host", "List, ping, remove and forget hosts",
		hostListCommand(c, daemons), hostPingCommand(c, daemons), hostRemoveCommand(c, daemons), hostForgetCommand(c, daemons))
}

func hostListCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the hosts: whether each is up, how full it is, and which secret it uses",
		Args:    arity(0, 0),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, _ []string) error {
			hosts, err := client.Hosts(ctx)
			if err != nil {
				return err
			}
			return emitAll(c, hosts, format.Hosts(hosts))
		}),
	}
}

func hostRemoveCommand(c *console, daemons *finder) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Aliases: []string{"rm"},
		Short:   "Take a host out of the ring",
		Long: `Drain a live host, store its names as a folder and print that key, and say when
it is safe to switch off. --force gives up on a dead host instead. Either way
its names stay in .hosts/NAME until host forget.`,
		Args:              one,
		ValidArgsFunction: daemons.completeFrom(hostNames),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			removed, err := client.RemoveHost(ctx, args[0], force, c.progress())
			if err != nil {
				return err
			}
			return emit(c, removed, format.HostRemoved)
		}),
	}
	cmd.Flags().BoolVar(&force, "force", false, "give up on a dead host, and on any copy that only it holds")
	return cmd
}

func hostForgetCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "forget NAME",
		Short: "Drop the names of a host that was removed",
		Long: `Drop .hosts/NAME with its history and tags, for good. The files stay, but prune
no longer spares them for those names, and a new host of that name starts empty.`,
		Args: one,
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			if err := client.ForgetHost(ctx, args[0]); err != nil {
				return err
			}
			return emit(c, api.Forgotten{Name: args[0]}, format.Forgotten)
		}),
	}
}

// pinged is a host whose state is what a ping has just found.
type pinged struct {
	api.Host
	Milliseconds float64 `json:"rtt_ms,omitempty"`
	Error        string  `json:"error,omitempty"`

	roundTrip time.Duration
}

func hostPingCommand(c *console, daemons *finder) *cobra.Command {
	var random, all bool
	cmd := &cobra.Command{
		Use:               "ping NAME | --random | --all",
		Short:             "Measure the round trip to hosts",
		Long:              "Measure the round trip to hosts. The exit status is 1 if one does not answer.",
		Args:              cobra.MatchAll(arity(0, 1), noneEmpty),
		ValidArgsFunction: daemons.completeFrom(hostNames),
		PreRunE: func(cmd *cobra.Command, args []string) error {
			return exactlyOne(cmd, "NAME, --random and --all", len(args) > 0, random, all)
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			hosts, err := client.Hosts(ctx)
			switch {
			case err != nil:
				return err
			case random:
				hosts = pickHost(hosts)
			case !all:
				hosts = slices.DeleteFunc(hosts, func(h api.Host) bool { return h.Name != args[0] })
				if len(hosts) == 0 {
					return fmt.Errorf("no host is named %q; ipfsring ctl host list shows them", args[0])
				}
			}
			return ping(ctx, c, client, hosts)
		}),
	}
	cmd.Flags().BoolVar(&random, "random", false, "ping one other host, chosen at random")
	cmd.Flags().BoolVar(&all, "all", false, "ping every host")
	return cmd
}

// pickHost returns one of hosts at random: another than this one, if there is any.
func pickHost(hosts []api.Host) []api.Host {
	if len(hosts) < 2 {
		return hosts
	}
	others := slices.DeleteFunc(hosts, func(h api.Host) bool { return h.Self })
	return []api.Host{others[rand.N(len(others))]}
}

func ping(ctx context.Context, c *console, client *control.Client, hosts []api.Host) error {
	results := lists.Map(hosts, func(host api.Host) *pinged { return &pinged{Host: host} })
	// In parallel, so that the waits for dead hosts do not add up.
	_ = loops.Each(results, func(p *pinged) (err error) {
		p.roundTrip, err = client.Ping(ctx, p.Name)
		p.Milliseconds = p.roundTrip.Seconds() * 1000
		p.State = api.Up
		if err != nil {
			p.State = api.Down
			p.Error = err.Error()
		}
		return nil
	})
	for _, result := range results {
		if err := emit(c, result, func(p *pinged) string { return format.Ping(p.Host, p.roundTrip) }); err != nil {
			return err
		}
		if result.State == api.Down {
			c.fail(fmt.Errorf("cannot ping %s: %s", result.Name, result.Error))
		}
	}
	return nil
}
