package cli

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/outfile"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// exported describes one machine's CSV file.
type exported struct {
	File  string `json:"file"`
	Name  string `json:"name"`
	ID    api.ID `json:"id"`
	Files int64  `json:"files"`
}

func exportCommand(c *console, daemons *finder) *cobra.Command {
	return &cobra.Command{
		Use:   "export DIR",
		Short: "Write one CSV file for each machine",
		Long: `Write DIR/node_N.csv for each machine, N from 1 in ring order, holding
id,successor,predecessor|keyID|keyID… in lower-case hex. Files that an export of
a larger ring left in DIR are removed.`,
		Args:              one,
		ValidArgsFunction: completeFolder,
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			var results []exported
			err := interruptibly(ctx, func(ctx context.Context) (err error) {
				results, err = export(ctx, client, args[0])
				return err
			})
			if err != nil {
				return err
			}
			c.hint(fmt.Sprintf("wrote %s to %s", format.Count(len(results), "file"), args[0]))
			return emitAll(c, results, "")
		}),
	}
}

func nodeName(n int) string { return fmt.Sprintf("node_%d.csv", n) }

// export replaces no file before it has written all, so that a failure does not
// leave parts of two rings.
func export(ctx context.Context, client *control.Client, dir string) ([]exported, error) {
	machines, err := client.Machines(ctx)
	if err != nil || len(machines) == 0 {
		return nil, err
	}
	space, err := spaceOf(ctx, client, machines[0].ID)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, cannot("create", dir, err)
	}
	results := make([]exported, len(machines))
	files := make([]*outfile.File, len(machines))
	for i, machine := range machines {
		path := filepath.Join(dir, nodeName(i+1))
		files[i], err = outfile.Replace(path)
		if err != nil {
			return nil, cannot("write", path, err)
		}
		defer files[i].Discard()
		next, previous := machines[(i+1)%len(machines)], machines[(i+len(machines)-1)%len(machines)]
		count, err := writeNode(ctx, client, files[i], space, machine.ID, next.ID, previous.ID)
		if err != nil {
			return nil, cannot("write", path, err)
		}
		results[i] = exported{path, machine.Name, machine.ID, count}
	}
	for i, file := range files {
		if err := file.Commit(); err != nil {
			return nil, cannot("write", results[i].File, err)
		}
	}
	return results, removeStaleNodes(dir, len(machines))
}

// writeNode fills and closes one machine's file, and returns how many keys it lists.
func writeNode(ctx context.Context, client *control.Client, file *outfile.File, space dht.Space, id, successor, predecessor api.ID) (count int64, err error) {
	head, err := bareHex(space, id, successor, predecessor)
	if err != nil {
		return 0, err
	}
	// The buffer keeps its first error for Flush.
	out := bufio.NewWriter(file)
	_, _ = out.WriteString(strings.Join(head, ","))
	err = client.List(ctx, api.ListRequest{Machine: api.MachineRef(id)}, func(held api.File) error {
		count++
		_, err := out.WriteString("|" + space.Hex(space.ID(held.Key)))
		return err
	})
	if err != nil {
		return 0, err
	}
	_ = out.WriteByte('\n')
	if err := out.Flush(); err != nil {
		return 0, err
	}
	return count, file.Close()
}

func removeStaleNodes(dir string, machines int) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return cannot("read", dir, err)
	}
	for _, entry := range entries {
		n, err := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(entry.Name(), "node_"), ".csv"))
		if err != nil || n <= machines || entry.Name() != nodeName(n) || entry.IsDir() {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		if err := os.Remove(path); err != nil {
			return cannot("remove", path, err)
		}
	}
	return nil
}

// spaceOf returns the ring's identifier space. A routing table has an entry for
// each bit, and unlike the status it needs no other host.
func spaceOf(ctx context.Context, client *control.Client, machine api.ID) (dht.Space, error) {
	table, err := client.RoutingTable(ctx, api.MachineRef(machine))
	if err != nil {
		return dht.Space{}, err
	}
	return dht.NewSpace(len(table.Entries))
}

// bareHex returns IDs as CSV files hold them.
func bareHex(space dht.Space, ids ...api.ID) ([]string, error) {
	cells := make([]string, len(ids))
	for i, text := range ids {
		id, err := space.Parse(string(text))
		if err != nil {
			return nil, err
		}
		cells[i] = space.Hex(id)
	}
	return cells, nil
}
