package transfer

import (
	"context"
	"fmt"
	"io"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/listing"
)

// maxUnfolded is more entries than a file system holds. Listings that share
// their subfolders can describe far more in a few kilobytes.
const maxUnfolded = 1 << 32

// A Source lists folders and opens files.
type Source interface {
	api.Files
	api.Names
}

// A Folder is a folder of the ring whose entries have all been read, at every level.
type Folder struct {
	// Info describes a stored folder's top listing. A folder of names has none.
	Info api.Opened
	// Files counts the files that it holds.
	Files int64

	source Source
	from   api.MachineRef
	top    *entry
	// hasAttributes is set for a folder of names, whose owners, modes and times user keeps.
	hasAttributes bool
	user          user
}

type entry struct {
	api.Entry
	children []*entry
}

// LoadNames reads the folder at a path, in any tree. It follows no symlink in
// it, and tells skipped of what cannot be copied out.
func LoadNames(ctx context.Context, source Source, path api.Name, from api.MachineRef, skipped func(path, reason string)) (*Folder, error) {
	top, err := source.Describe(ctx, path+"/", true)
	if err != nil {
		return nil, err
	}
	f := &Folder{Info: api.Opened{Path: []api.ID{}}, source: source, from: from, top: &entry{Entry: top}, hasAttributes: true, user: thisUser()}
	return f, f.loadNames(ctx, f.top, string(path), 0, skipped)
}

func (f *Folder) loadNames(ctx context.Context, folder *entry, path string, depth int, skipped func(path, reason string)) error {
	// Hidden folders add a few levels to the deepest names.
	if depth > 2*listing.MaxDepth {
		return errTooDeep
	}
	err := f.source.ListFolder(ctx, api.FolderRequest{Path: api.Name(path)}, func(e api.Entry) error {
		switch {
		case e.Kind == api.KindOther:
			skipped(api.Join(path, string(e.Name)), notStorable)
		case e.Kind == api.KindFile && e.ID == "":
			skipped(api.Join(path, string(e.Name)), "it is still being written")
		default:
			folder.children = append(folder.children, &entry{Entry: e})
		}
		return nil
	})
	for _, child := range folder.children {
		switch {
		case err != nil:
		case child.Kind == api.KindFile:
			f.Files++
		case child.Kind == api.KindFolder:
			err = f.loadNames(ctx, child, api.Join(path, string(child.Name)), depth+1, skipped)
		}
	}
	return err
}

// A tree is one listing. Equal folders share theirs.
type tree struct {
	info     api.Opened
	children []*entry
	height   int // levels of folders beneath it
	// total counts the entries at every level, and files the files among them.
	total, files int64
}

// Load reads every listing of the folder stored under key, and refuses a folder
// that is malformed or past a limit.
func Load(ctx context.Context, source Source, key api.KeyRef, from api.MachineRef) (*Folder, error) {
	f := &Folder{source: source, from: from}
	t, err := f.loadTree(ctx, key, 0, map[digest.Key]*tree{})
	if err != nil {
		return nil, err
	}
	f.Info = t.info
	f.Files = t.files
	f.top = &entry{children: t.children}
	return f, nil
}

// listed has the kind of each entry of a listing, and the mode that it is created with.
var listed = map[listing.Kind]api.Entry{
	listing.File:       {Kind: api.KindFile, Access: api.Access{Mode: 0o666}},
	listing.Executable: {Kind: api.KindFile, Access: api.Access{Mode: 0o777}},
	listing.Folder:     {Kind: api.KindFolder, Access: api.Access{Mode: 0o777}},
	listing.Symlink:    {Kind: api.KindSymlink},
}

func (f *Folder) loadTree(ctx context.Context, key api.KeyRef, depth int, seen map[digest.Key]*tree) (*tree, error) {
	t := new(tree)
	var err error
	t.info, err = ReadListing(ctx, f.source, key, f.from, func(e listing.Entry) error {
		like := listed[e.Kind]
		child := api.Entry{Name: api.Name(e.Name), Kind: like.Kind, Access: like.Access, Key: e.Key, Size: e.Size, Target: api.Name(e.Target)}
		t.children = append(t.children, &entry{Entry: child})
		return nil
	})
	if err != nil {
		return nil, err
	}
	t.total = int64(len(t.children))
	for _, child := range t.children {
		switch child.Kind {
		case api.KindFile:
			t.files++
		case api.KindFolder:
			sub, err := f.loadBelow(ctx, child, depth+1, seen)
			if err != nil {
				return nil, err
			}
			child.children = sub.children
			t.height = max(t.height, sub.height+1)
			t.total += sub.total
			t.files += sub.files
		}
	}
	if t.total > maxUnfolded {
		return nil, fault.TooLarge.Errorf("the folder unfolds to more than %d entries; restore a part of it", int64(maxUnfolded))
	}
	seen[t.info.Key] = t
	return t, nil
}

func (f *Folder) loadBelow(ctx context.Context, folder *entry, depth int, seen map[digest.Key]*tree) (t *tree, err error) {
	t = seen[folder.Key]
	if t == nil && depth <= listing.MaxDepth {
		t, err = f.loadTree(ctx, api.Ref(folder.Key), depth, seen)
		if err != nil {
			return nil, err
		}
	}
	if t == nil || depth+t.height > listing.MaxDepth {
		return nil, fmt.Errorf("%w; restore a part of it", errTooDeep)
	}
	if t.info.Size != folder.Size {
		return nil, atPath(string(folder.Name), wrongSize(folder, t.info.Size))
	}
	return t, nil
}

func wrongSize(e *entry, size int64) error {
	return fmt.Errorf("%w: it gives %d bytes for %s, which has %d; store the folder again", listing.ErrInvalid, e.Size, e.Key, size)
}

// ReadListing visits the entries of the listing stored under key, until visit
// fails. They count only if it returns no error.
func ReadListing(ctx context.Context, files api.Files, key api.KeyRef, from api.MachineRef, visit func(listing.Entry) error) (api.Opened, error) {
	content, err := files.Open(ctx, key, from)
	if err != nil {
		return api.Opened{}, err
	}
	defer func() { _ = content.Close() }()
	info := content.Info()
	for e, err := range listing.Read(io.NewSectionReader(content, 0, info.Size)) {
		if err != nil {
			return api.Opened{}, fmt.Errorf("%s: %w", info.Key, err)
		}
		if err := visit(e); err != nil {
			return api.Opened{}, err
		}
	}
	return info, nil
}
