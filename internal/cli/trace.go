package cli

import (
	"context"
	"crypto/sha1"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/cli/keylist"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// A tracer is one run of trace, with its flags.
type tracer struct {
	*console
	client *control.Client

	api.TraceRequest
	file      string
	hash, csv bool
}

func traceCommand(c *console, daemons *finder) *cobra.Command {
	t := &tracer{console: c}
	cmd := &cobra.Command{
		Use:   "trace KEY|PATH… | --id N | --file F",
		Short: "Print the route to a key or an ID",
		Long: `Print the route that a request takes to a key or an ID; nothing need be stored
there. --file reads one key a line, as a spreadsheet or sha1sum saves them.`,
		Example: `  ipfsring ctl trace --from 28 --id 12
  ipfsring ctl trace --routing successor 9f2c41
  ipfsring ctl trace --file words.txt --hash --csv`,
		PreRunE: func(cmd *cobra.Command, args []string) error {
			if err := exactlyOne(cmd, "KEY, --id N and --file F", len(args) > 0, len(t.IDs) > 0, t.file != ""); err != nil {
				return err
			}
			switch {
			case t.csv && c.json:
				return errors.New("--csv and --json both choose the format, so give only one")
			case t.hash && len(t.IDs) > 0:
				return errors.New("--hash goes with --file or with text, not with --id")
			case t.hash:
				return nil
			}
			return noneEmpty(cmd, args)
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) (err error) {
			t.client = client
			t.Keys, err = t.traceKeys(ctx, args)
			if err != nil {
				return err
			}
			return client.Trace(ctx, t.TraceRequest, t.routePrinter(ctx))
		}),
	}
	daemons.addFrom(cmd, &t.From)
	addChoice(cmd, &t.Routing, "routing", "the `RULE` that picks each hop", "finger", "successor", "interval", "direct")
	cmd.Flags().Var(list(&t.IDs, parseID), "id", "trace the ID `N`")
	cmd.Flags().Var(text(&t.file), "file", "trace the keys in `F`, one a line; - is standard input")
	cmd.Flags().BoolVar(&t.hash, "hash", false, "take any text for a key, and hash it")
	cmd.Flags().BoolVar(&t.csv, "csv", false, "print keyID,machineID|machineID… in hex")
	return cmd
}

func (t *tracer) traceKeys(ctx context.Context, args []string) (refs []api.KeyRef, err error) {
	for _, arg := range args {
		if t.hash {
			arg = digest.Key(sha1.Sum([]byte(arg))).String()
		}
		key, err := keyOf(ctx, t.client, arg)
		if err != nil {
			return nil, err
		}
		refs = append(refs, key)
	}
	if t.file == "" {
		return refs, nil
	}
	file, done, err := t.open(t.file)
	if err != nil {
		return nil, err
	}
	defer done()
	items, err := keylist.Read(file, t.hash)
	if err != nil {
		return nil, cannot("read keys from", t.file, err)
	}
	for _, item := range items {
		refs = append(refs, api.Ref(item.Key))
	}
	return refs, nil
}

func (t *tracer) routePrinter(ctx context.Context) func(api.Route) error {
	if t.csv {
		return t.csvPrinter(ctx)
	}
	alone := t.file == "" && len(t.Keys)+len(t.IDs) == 1
	return func(route api.Route) error {
		err := emit(t.console, route, func(route api.Route) string {
			path := format.Path(route.Path, t.width()) + "\n"
			switch {
			case alone:
				return path
			case len(t.IDs) > 0:
				return "ID " + string(route.ID) + ": " + path
			}
			return route.Key.String() + "  " + path
		})
		if alone && !t.json && err == nil {
			t.hint(format.Owner(route))
		}
		return err
	}
}

func (t *tracer) csvPrinter(ctx context.Context) func(api.Route) error {
	var space dht.Space
	return func(route api.Route) (err error) {
		if space.Bits() == 0 && len(route.Path) > 0 {
			space, err = spaceOf(ctx, t.client, route.Path[0])
			if err != nil {
				return err
			}
		}
		cells, err := bareHex(space, append([]api.ID{route.ID}, route.Path...)...)
		if err != nil {
			return err
		}
		return t.print(cells[0] + "," + strings.Join(cells[1:], "|") + "\n")
	}
}

func routingTableCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "routing-table M",
		Short: "Print a machine's neighbours and routing table",
		Long: `Print a machine's predecessor, its successor and its routing table. Entry i
starts at its ID + 2^(i-1), and leads to the owner of that start. Text folds runs
of entries that lead to one machine; --json prints every entry.`,
		Args:              one,
		ValidArgsFunction: daemons.completeFrom(machineNames),
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			table, err := client.RoutingTable(ctx, api.MachineRef(args[0]))
			if err != nil {
				return err
			}
			return emitAll(c, table.Entries, format.RoutingTable(table, c.width()))
		}),
	}
}
