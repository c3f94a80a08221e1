package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/outfile"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
	"github.com/ipfsring/ipfsring/internal/server/transfer"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// maxNameBytes is the longest name that Linux file systems take.
const maxNameBytes = 255

// A getter is one run of get, with its flags.
type getter struct {
	*console
	client *control.Client

	from                  api.MachineRef
	output                string
	storedName, recursive bool
}

// A getResult says where a file or folder was written.
type getResult struct {
	Key  digest.Key `json:"key,omitzero"`
	Name string     `json:"name"`
	Size int64      `json:"size"`
	ID   api.ID     `json:"id"`
	Path []api.ID   `json:"path"`
}

func getCommand(c *console, daemons *finder) *cobra.Command {
	g := &getter{console: c}
	cmd := &cobra.Command{
		Use:   "get KEY|PATH",
		Short: "Write a file's bytes, or with -r restore a folder",
		Long: `Write a file's bytes to standard output, or to a file that appears only once it
is whole. -o FILE replaces a file that is there; -o DIR/, -O and -r replace nothing.

With -r, a folder of names is copied out with its modes, times and links, and
for root its owners. A stored folder has only the executable bit.`,
		Example: `  ipfsring ctl get 9f2c41 > report.pdf
  ipfsring ctl get -O docs/report.pdf
  ipfsring ctl get -o ~/Downloads/ 5d41c0/2026/beach.jpg
  ipfsring ctl get -r -o photos 5d41c0
  ipfsring ctl get -r -o old .at/v1/data`,
		Args:    one,
		PreRunE: func(*cobra.Command, []string) error { return g.check() },
		RunE: daemons.connected(func(ctx context.Context, client *control.Client, args []string) error {
			g.client = client
			source, err := locate(ctx, client, args[0])
			switch {
			case err != nil:
				return err
			case !g.recursive && source.entry.Kind == api.KindFolder:
				return fmt.Errorf("%s is a folder; get it with -r -o DIR, or list it with ctl ls", format.Name(args[0]))
			case !g.recursive:
				return g.getFile(ctx, source)
			}
			return g.getFolder(ctx, source)
		}),
	}
	daemons.addFrom(cmd, &g.from)
	cmd.Flags().VarP(text(&g.output), "output", "o", "write to `PATH`, or into it if it ends with a slash")
	cmd.Flags().BoolVarP(&g.storedName, "stored-name", "O", false, "write to the stored base name, in the working directory")
	cmd.Flags().BoolVarP(&g.recursive, "recursive", "r", false, "restore a folder; needs -o or -O")
	return cmd
}

func (g *getter) check() error {
	switch {
	case g.output != "" && g.storedName:
		return errors.New("-o and -O both name the output, so give only one")
	case g.recursive && !g.storedName && (g.output == "" || g.output == "-"):
		return errors.New("-r needs a folder to restore into: give -o DIR or -O")
	}
	return nil
}

// intoFolder reports whether -o can only mean a folder to write the file into.
func (g *getter) intoFolder() bool {
	_, last := path.Split(g.output)
	return !g.recursive && g.output != "" && (last == "" || last == "." || last == "..")
}

// ringNamesIt reports whether the output's name comes from the ring. Such a name replaces nothing.
func (g *getter) ringNamesIt() bool { return g.storedName || g.intoFolder() }

// target returns where to write the file.
func (g *getter) target(info api.Opened) string {
	switch {
	case g.intoFolder():
		return strings.TrimSuffix(g.output, "/") + "/" + baseName(info)
	case g.storedName:
		return baseName(info)
	}
	return g.output
}

func baseName(info api.Opened) string {
	// The name is anyone's text, and must not lead out of the working directory.
	name := path.Base(string(info.Name))
	if name == "." || name == ".." || name == "/" || len(name) > maxNameBytes || strings.Contains(name, "\x00") {
		return info.Key.String()
	}
	return name
}

func (g *getter) getFile(ctx context.Context, source place) error {
	// The content lasts as long as this context, which a signal can then end.
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	content, err := source.open(reading, g.client, g.from)
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	info := content.Info()
	g.hint(format.Route(info.ID, info.Path))
	target := g.target(info)
	if g.intoFolder() {
		if err := os.MkdirAll(g.output, 0o777); err != nil {
			return cannot("make", g.output, err)
		}
	}
	copyTo := func(out io.Writer) error {
		_, err := api.Copy(meteredWriter{out, g.byteProgress("reading", info.Size)}, content)
		return err
	}

	switch {
	case !g.ringNamesIt() && g.isStdout(target):
		g.quiet = g.quiet || g.outIsTerminal // a bar would garble the text
		return copyTo(g.out)
	case !g.ringNamesIt() && outfile.IsSpecial(target):
		// Nothing needs removing, so a signal may end a wait on a pipe at once.
		err = writeFile(target, outfile.InPlace, copyTo)
	default:
		create := outfile.Replace
		if g.ringNamesIt() {
			create = outfile.New
		}
		err = interruptibly(ctx, func(ctx context.Context) error {
			defer context.AfterFunc(ctx, stopReading)()
			return writeFile(target, create, copyTo)
		})
	}
	if err != nil {
		return err
	}
	return g.reportWritten(info, target, format.Size(info.Size))
}

// isStdout also knows /dev/stdout, whose file must not be replaced under the shell.
func (c *console) isStdout(target string) bool {
	if target == "" || target == "-" {
		return true
	}
	if c.stdoutFile == nil || !strings.HasPrefix(target, "/dev/") && !strings.HasPrefix(target, "/proc/") {
		return false
	}
	named, namedErr := os.Stat(target)
	stdout, stdoutErr := c.stdoutFile.Stat()
	return namedErr == nil && stdoutErr == nil && os.SameFile(named, stdout)
}

func writeFile(target string, create func(string) (*outfile.File, error), fill func(io.Writer) error) error {
	file, err := create(target)
	if err == nil {
		defer file.Discard()
		if err = fill(file); err == nil {
			err = file.Commit()
		}
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%s already exists; move it away, or choose a name with -o", target)
	case errors.Is(err, syscall.EISDIR):
		return fmt.Errorf("cannot write %[1]s: is a directory; to write into it, give -o %[1]s/", format.Text(target))
	case err != nil:
		return cannot("write", target, err)
	}
	return nil
}

type meteredWriter struct {
	io.Writer
	wrote func(n int64)
}

func (m meteredWriter) Write(p []byte) (int, error) {
	n, err := m.Writer.Write(p)
	m.wrote(int64(n))
	return n, err
}

func (g *getter) getFolder(ctx context.Context, source place) (err error) {
	var folder *transfer.Folder
	switch {
	case source.key != "":
		folder, err = transfer.Load(ctx, g.client, source.key, g.from)
	case source.entry.Kind != api.KindFolder:
		return fmt.Errorf("%s is not a folder; get it without -r", format.Name(source.path))
	case source.entry.Name == "" && g.storedName:
		return fault.Invalid.Errorf("the root has no name for -O to use; give -o DIR")
	default:
		folder, err = transfer.LoadNames(ctx, g.client, source.path, g.from, g.warnSkipped)
	}
	if errors.Is(err, listing.ErrNotListing) {
		return fmt.Errorf("%w; get it without -r", err)
	}
	if err != nil {
		return fmt.Errorf("cannot restore the folder: %w", err)
	}
	info := folder.Info
	info.Name = cmp.Or(source.entry.Name, info.Name)
	if source.key != "" {
		g.hint(format.Route(info.ID, info.Path))
	}
	target := g.target(info)
	if _, err := os.Lstat(target); err == nil && g.storedName {
		// Whoever chose the name must not get to add files to a folder of ours.
		return fmt.Errorf("%s already exists; move it away, or choose a folder with -o", target)
	}
	err = interruptibly(ctx, func(ctx context.Context) error { return folder.Restore(ctx, target, g.progress()) })
	if err != nil {
		return fmt.Errorf("cannot restore the folder: %w", err)
	}
	return g.reportWritten(info, target, format.Count(folder.Files, "file"))
}

func (g *getter) reportWritten(info api.Opened, target, amount string) error {
	if g.json {
		return emit(g.console, getResult{info.Key, target, info.Size, info.ID, info.Path}, nil)
	}
	g.hint(fmt.Sprintf("wrote %s (%s)", format.Name(target), amount))
	return nil
}
