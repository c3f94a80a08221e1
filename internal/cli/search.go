package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func searchCommand(c *console, daemons *finder) *cobra.Command {
	var req api.SearchRequest
	cmd := &cobra.Command{
		Use:   "search WORD…",
		Short: "Find the files with all of these words in a name",
		Long: fmt.Sprintf(`Find the files with all of these words in one name or label, on any host, and
print where each opens. Case, accents and punctuation do not matter.
QuarterlyReport2024 is also three words, and scripts without spaces match from
two characters.

A star matches the start of a word; quote it for the shell. If every word has
one, the search reads the whole index. It takes up to %d words, and no match is
no error.`, api.MaxSearchWords),
		Example:           "  ipfsring ctl search wizard oz\n  ipfsring ctl search 'invo*' 2026",
		Args:              arity(1, -1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, words []string) error {
			req.Words = lists.As[api.Name](words)
			return search(ctx, c, client, req)
		}),
	}
	daemons.addFrom(cmd, &req.From)
	return cmd
}

func search(ctx context.Context, c *console, client *control.Client, req api.SearchRequest) error {
	matches := 0
	advice := "try fewer or shorter words"
	err := client.Search(ctx, req,
		func(route api.WordRoute) error {
			advice = "words match whole, so try fewer, or the start of one: '" + route.Word + "*'"
			c.hint(route.Word + ": " + format.Route(route.ID, route.Path))
			return nil
		},
		func(match api.Match) error {
			matches++
			return emit(c, match, format.Match)
		})
	if err == nil && matches == 0 {
		c.hint("no name or label matches; " + advice)
	}
	return err
}
