package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func lsCommand(c *console, daemons *finder) *cobra.Command {
	var req api.ListRequest
	cmd := &cobra.Command{
		Use:   "ls [PATH]",
		Short: "List files, or the entries of a folder",
		Long: `List files, one a line: key, size, when it was stored, and its ID unless that
is the whole key. For the trash, the times are its removal and its expiry.

Given a folder, or the key of a stored one, list its entries: key, size, when it
was changed, and name. The root, /, lists its names.`,
		Example: `  ipfsring ctl ls --names
  ipfsring ctl ls docs
  ipfsring ctl ls 5d41c0/2026`,
		Args: cobra.MatchAll(arity(0, 1), noneEmpty),
		PreRunE: func(_ *cobra.Command, args []string) error {
			switch {
			case len(args) > 0 && (req.Trash || req.Labels):
				return errors.New("the trash and the labels have no folders, so leave out PATH")
			case req.Labels && (req.Trash || req.Names):
				return errors.New("--labels goes with neither --trash nor --names, which shows labels too")
			}
			return nil
		},
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			if len(args) > 0 {
				return listPath(ctx, c, client, args[0], api.FolderRequest{Machine: req.Machine, Names: req.Names})
			}
			return listFiles(ctx, c, client, req)
		}),
	}
	daemons.addMachineFlag(cmd, &req.Machine, "machine", "list only the files that machine `M` owns")
	cmd.Flags().BoolVar(&req.Trash, "trash", false, "list the removed files that can be restored")
	cmd.Flags().BoolVar(&req.Names, "names", false, "show each file's names and labels on this host")
	cmd.Flags().BoolVar(&req.Labels, "labels", false, "list this host's labels as KEY  LABEL, for ctl label --file")
	return cmd
}

// A namedFile has its names in JSON even if there are none.
type namedFile struct {
	api.File
	Names []api.Name `json:"names"`
}

func listFiles(ctx context.Context, c *console, client *control.Client, req api.ListRequest) error {
	var listed tally
	err := client.List(ctx, req, func(file api.File) error {
		listed.add(file)
		switch {
		case req.Labels:
			return emit(c, file, format.Labels)
		case req.Names:
			return emit(c, namedFile{file, append([]api.Name{}, file.Names...)}, func(namedFile) string { return format.NamedFile(file) })
		}
		return emit(c, file, func(file api.File) string {
			if listed.files == 1 && c.outIsTerminal {
				return format.FileHeader(file) + format.File(file)
			}
			return format.File(file)
		})
	})
	if err == nil && c.outIsTerminal {
		c.hint(listed.String())
	}
	return err
}

// An entryRow has a key and an ID in JSON even if they are empty.
type entryRow struct {
	api.Entry
	Key string `json:"key"`
	ID  api.ID `json:"id"`
}

func listPath(ctx context.Context, c *console, client *control.Client, arg string, req api.FolderRequest) error {
	header := ""
	if c.outIsTerminal {
		header = format.EntryHeader()
	}
	show := func(entry api.Entry) error {
		row := entryRow{Entry: entry, ID: entry.ID}
		if entry.ID != "" {
			row.Key = entry.Key.String()
		}
		defer func() { header = "" }()
		return emit(c, row, func(entryRow) string { return header + format.Entry(entry) })
	}
	found, err := locate(ctx, client, arg)
	if err != nil {
		return err
	}
	req.Path = cmp.Or(api.Name(found.key), found.path)
	if found.key != "" {
		found.entry, err = client.Describe(ctx, req.Path+"/", true)
		if errors.Is(err, fault.NotFound) {
			found.entry, err = client.Describe(ctx, req.Path, true)
		}
	}
	switch {
	case err != nil:
		return err
	case found.entry.Kind == api.KindFolder:
		return client.ListFolder(ctx, req, show)
	case req.Names && found.entry.ID != "":
		stat, err := client.Stat(ctx, api.Ref(found.entry.Key))
		if err != nil {
			return err
		}
		found.entry.Names = stat.Names
	}
	return show(found.entry)
}
