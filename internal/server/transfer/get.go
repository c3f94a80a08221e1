package transfer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/outfile"
)

// Restore writes the folder's contents into dir, which is created if it is
// missing. It replaces nothing that is there, and leaves nothing if it fails.
// Of a folder of names it keeps the modes, times, hard links and owners.
func (f *Folder) Restore(ctx context.Context, dir string, progress api.OnProgress) error {
	names := lists.Map(f.top.children, func(child *entry) string { return string(child.Name) })
	_, err := os.Stat(dir)
	isNew := errors.Is(err, fs.ErrNotExist)
	err = stage(dir, names, func(root *os.Root) error {
		if f.hasAttributes {
			// Nobody else gets in before the folders have their modes.
			if err := root.Chmod(".", 0o700); err != nil && !unsupported(err) {
				return atPath(dir, err)
			}
		}
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(workers + 1) // one walks
		w := &writer{Folder: f, staged: root, dir: dir, group: group, firstPaths: map[uint64]string{}}
		w.meter = meter{report: progress, step: api.Progress{Stage: "restoring files", Total: f.Files}}
		group.Go(func() error { return w.fill(ctx, root, f.top, "") })
		return group.Wait()
	})
	if err != nil || !f.hasAttributes {
		return err
	}
	// Folders come last: a read-only one could not be moved into place, nor cleared away.
	return within(os.OpenRoot, dir, dir, func(root *os.Root) error { return f.user.finishFolder(root, f.top, dir, isNew) })
}

// A writer is one run of Restore.
type writer struct {
	*Folder
	// staged is what will become dir.
	staged *os.Root
	dir    string
	group  *errgroup.Group
	meter  meter
	// firstPaths has where in staged each inode with several links was written.
	firstPaths map[uint64]string
}

// fill creates a folder's entries in root, which is new and lies at path in
// staged. Each is created exclusively and by its bare name, so no link is ever followed.
func (w *writer) fill(ctx context.Context, root *os.Root, folder *entry, path string) error {
	for _, child := range folder.children {
		below := api.Join(path, string(child.Name))
		first, isLink := w.firstPaths[child.Inode]
		if child.Kind != api.KindFolder && child.Links > 1 && !isLink {
			w.firstPaths[child.Inode] = below
		}
		err := ctx.Err()
		switch {
		case err != nil:
			return err
		case strings.Contains(string(child.Name), "/"):
			err = syscall.EINVAL
		case child.Kind == api.KindFolder:
			if err := w.fillBelow(ctx, root, child, below); err != nil {
				return err
			}
		case isLink:
			w.meter.add(1)
			err = w.staged.Link(first, below)
		case child.Kind == api.KindSymlink:
			err = root.Symlink(string(child.Target), string(child.Name))
			if err == nil && w.hasAttributes {
				err = w.user.setSymlinkAttributes(root, child)
			}
		default:
			err = w.startFile(ctx, root, child, below)
		}
		if err != nil {
			return atPath(api.Join(w.dir, below), err)
		}
	}
	return nil
}

// firstMode returns the mode to create an entry with. One that has attributes stays private until it gets them.
func (w *writer) firstMode(e *entry) fs.FileMode {
	switch {
	case !w.hasAttributes:
		return fs.FileMode(e.Mode)
	case e.Kind == api.KindFolder:
		return 0o700
	}
	return 0o600
}

func (w *writer) fillBelow(ctx context.Context, root *os.Root, folder *entry, path string) error {
	name, shown := string(folder.Name), api.Join(w.dir, path)
	if err := root.Mkdir(name, w.firstMode(folder)); err != nil {
		return atPath(shown, err)
	}
	return within(root.OpenRoot, name, shown, func(sub *os.Root) error { return w.fill(ctx, sub, folder, path) })
}

func (w *writer) startFile(ctx context.Context, root *os.Root, e *entry, path string) error {
	// O_NONBLOCK means nothing to a regular file, and saves package os four system calls.
	file, err := root.OpenFile(string(e.Name), os.O_WRONLY|os.O_CREATE|os.O_EXCL|syscall.O_NONBLOCK, w.firstMode(e))
	if err != nil {
		return err
	}
	w.group.Go(func() error {
		if err := cmp.Or(w.write(ctx, file, e), file.Close()); err != nil {
			return atPath(api.Join(w.dir, path), err)
		}
		w.meter.add(1)
		return nil
	})
	return nil
}

// write opens the file by its key, so that the bytes are those of the attributes.
func (w *writer) write(ctx context.Context, file *os.File, e *entry) error {
	content, err := w.source.Open(ctx, api.Ref(e.Key), w.from)
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	size := content.Info().Size
	if !w.hasAttributes && size != e.Size {
		return wrongSize(e, size)
	}
	written, err := api.Copy(file, content)
	switch {
	case err != nil:
		return err
	case written != size:
		return errors.New("the file ends before its recorded size; run ipfsring ctl check")
	case w.hasAttributes:
		return w.user.setAttributes(file, e)
	}
	return nil
}

// stage has fill create names in a hidden folder, and only then moves them into
// dir: all at once if dir is new, and otherwise one by one.
func stage(dir string, names []string, fill func(*os.Root) error) error {
	if trimmed := strings.TrimRight(dir, "/"); trimmed != "" {
		dir = trimmed
	}
	info, err := os.Stat(dir)
	isNew := errors.Is(err, fs.ErrNotExist)
	temp := outfile.TempBeside(dir)
	switch {
	case isNew:
	case err != nil:
		return atPath(dir, err)
	case !info.IsDir():
		return inTheWay(dir)
	default:
		for _, name := range names {
			if _, err := os.Lstat(api.Join(dir, name)); err == nil {
				return inTheWay(api.Join(dir, name))
			}
		}
		temp = outfile.TempBeside(dir + "/")
	}

	if err := os.Mkdir(temp, 0o777); err != nil {
		return atPath(dir, err)
	}
	defer func() { _ = os.RemoveAll(temp) }()
	if err := within(os.OpenRoot, temp, dir, fill); err != nil {
		return err
	}
	if isNew {
		return move(temp, dir)
	}
	for i, name := range names {
		if err := move(api.Join(temp, name), api.Join(dir, name)); err != nil {
			for _, moved := range names[:i] {
				_ = os.Rename(api.Join(dir, moved), api.Join(temp, moved))
			}
			return err
		}
	}
	return nil
}

func move(from, to string) error {
	err := outfile.RenameNoReplace(from, to)
	if errors.Is(err, fs.ErrExist) {
		return inTheWay(to)
	}
	if err != nil {
		return atPath(to, err)
	}
	return nil
}

func inTheWay(path string) error {
	return fault.Refused.Errorf("%s already exists; move it away, or restore to another folder", path)
}
