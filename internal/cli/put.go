package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/transfer"
)

// A putter is one run of put, with its flags.
type putter struct {
	*console
	client *control.Client

	from             api.MachineRef
	btree, recursive bool
	// to is the folder in which the files get names, and name what standard input is called.
	to, name string
	// copier is set for --to.
	copier *transfer.Copier
}

// A putResult is a line of put's output.
type putResult struct {
	api.Stored
	// Tree is the owner's, for --btree with --json.
	Tree *api.Tree `json:"btree,omitempty"`
	// Location is the path that --to gave the file.
	Location api.Name `json:"location,omitempty"`
	// inFolder marks a file that was not itself an argument.
	inFolder bool
}

func putCommand(c *console, daemons *finder) *cobra.Command {
	p := &putter{console: c}
	cmd := &cobra.Command{
		Use:   "put FILE…",
		Short: "Store files, or with -r folders",
		Long: `Store files, and print KEY  FILE as sha1sum does once each is on disk. A FILE
of - is standard input. FILE is kept as a label: search and get -O use it, but
it is no path in the mount.

With --to, the files get names in the folder PATH instead, as from cp -a, with
or without a mount. The folder is made if it is missing.

With -r, a folder is stored with all that it holds, except the ring's own data
directory, machines' directories and mount. Symlinks are stored as links. Without
--to, the folder gets a key of its own, which comes last, and sockets, pipes and
devices are skipped.`,
		Example: `  ipfsring ctl put --from 28 --btree report.pdf
  tar c src | ipfsring ctl put -
  ipfsring ctl put -r photos
  ipfsring ctl put -r --to backup/2026 photos notes.txt`,
		Args:    arity(1, -1),
		PreRunE: func(_ *cobra.Command, args []string) error { return p.check(args) },
		RunE: daemons.connectedBy(func([]string) []string { return []string{p.to} }, func(ctx context.Context, client *control.Client, args []string) error {
			p.client = client
			return p.put(ctx, args)
		}),
	}
	daemons.addFrom(cmd, &p.from)
	cmd.Flags().BoolVar(&p.btree, "btree", false, "also print the owner's B-tree")
	cmd.Flags().BoolVarP(&p.recursive, "recursive", "r", false, "store folders")
	cmd.Flags().Var(text(&p.to), "to", "give the files names in the folder `PATH`")
	cmd.Flags().Var(text(&p.name), "name", "call standard input `NAME`")
	return cmd
}

func (p *putter) check(args []string) error {
	readsStdin := slices.Contains(args, "-")
	switch {
	case p.name != "" && !readsStdin:
		return errors.New("--name is for standard input, so give - as FILE")
	case p.name == "" && readsStdin && p.to != "":
		return errors.New("standard input has no name for --to to use, so give it one with --name")
	}
	return nil
}

func (p *putter) put(ctx context.Context, paths []string) (err error) {
	if p.to != "" {
		p.copier, err = p.newCopier(ctx)
		if err != nil {
			return err
		}
	}
	var changed owners
	err = change(ctx, p.console, p.client, paths,
		func(path string) ([]putResult, error) {
			stored, err := p.putPath(ctx, path)
			return p.resultsOf(stored), err
		},
		func(result putResult) error {
			if result.Key == (digest.Key{}) {
				p.hint("copied " + format.Name(result.Name) + " to " + format.Name(cmp.Or(result.Location, "/")))
				return nil
			}
			switch {
			case result.inFolder || !p.btree:
			case p.json:
				tree, err := p.client.Tree(ctx, ownerOf(result.Path), 0)
				if err != nil {
					return err
				}
				result.Tree = &tree
			default:
				changed.add(result.Path)
			}
			err := emit(p.console, result, func(r putResult) string { return format.Sum(r.Key, r.Name) })
			if !result.inFolder && err == nil {
				p.hint(format.Route(result.ID, result.Path) + remark(result))
			}
			return err
		})
	return cmp.Or(err, printTrees(ctx, p.console, p.client, changed))
}

func remark(result putResult) (text string) {
	if !result.New {
		text = "; it was already stored"
	}
	if result.Location != "" {
		text += "; its name is " + format.Name(result.Location)
	}
	return text
}

// resultsOf returns the lines for one argument, whose own comes last.
func (p *putter) resultsOf(stored []transfer.Result) []putResult {
	results := make([]putResult, len(stored))
	for i, each := range stored {
		results[i] = putResult{Stored: each.Stored, inFolder: i < len(stored)-1}
		results[i].Name = api.Name(each.Source)
		if p.to != "" {
			results[i].Location = each.Name
		}
	}
	return results
}

func (p *putter) putPath(ctx context.Context, path string) ([]transfer.Result, error) {
	if p.to != "" && path != "-" {
		return p.copyPath(ctx, path)
	}
	body, done, err := p.open(path)
	if err != nil {
		return nil, err
	}
	defer done()
	size, isFolder := measure(body)
	switch {
	case isFolder && p.recursive && path != "-":
		return p.putFolder(ctx, path)
	case isFolder:
		return nil, fmt.Errorf("%s is a folder; store it with put -r", path)
	}
	name := p.name
	if path != "-" {
		name = filepath.Base(path)
	}
	upload := api.Upload{PutRequest: api.PutRequest{Name: api.Name(name), From: p.from}, Body: body}
	if p.to != "" {
		upload.To = &api.PutToRequest{Folder: p.copier.Folder, Name: api.Name(name), From: p.from}
	}
	stored, err := p.client.Upload(ctx, upload, p.byteProgress("storing "+cmp.Or(name, path), size))
	if err != nil {
		return nil, cannot("store", path, err)
	}
	return []transfer.Result{{Source: path, Stored: stored}}, nil
}

// measure returns the size of body, or 0 if that is not known.
func measure(body io.Reader) (size int64, isFolder bool) {
	if file, ok := body.(*os.File); ok {
		if info, err := file.Stat(); err == nil {
			return info.Size(), info.IsDir()
		}
	}
	return 0, false
}

func (p *putter) putFolder(ctx context.Context, dir string) ([]transfer.Result, error) {
	opts, err := p.folderOptions(ctx)
	if err != nil {
		return nil, cannot("store", dir, err)
	}
	stored, err := transfer.Put(ctx, p.client, dir, opts)
	if err != nil {
		return nil, fmt.Errorf("cannot store %w", err)
	}
	return stored, nil
}

func (p *putter) folderOptions(ctx context.Context) (transfer.PutOptions, error) {
	status, err := p.client.Status(ctx, false, nil)
	return transfer.PutOptions{From: p.from, Own: status.Own, Skipped: p.warnSkipped, Progress: p.progress()}, err
}

func (p *putter) newCopier(ctx context.Context) (*transfer.Copier, error) {
	folder, err := ringPath(p.client, p.to)
	if err != nil {
		return nil, err
	}
	opts := transfer.PutOptions{From: p.from}
	if p.recursive {
		opts, err = p.folderOptions(ctx)
	}
	return transfer.NewCopier(p.client, folder, opts), err
}

// copyPath gives a local file or folder a name under --to.
func (p *putter) copyPath(ctx context.Context, path string) ([]transfer.Result, error) {
	if info, err := os.Lstat(path); err == nil && info.IsDir() && !p.recursive {
		return nil, fmt.Errorf("%s is a folder; store it with put -r", path)
	}
	copied, err := p.copier.Copy(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("cannot store %w", err)
	}
	return copied, nil
}
