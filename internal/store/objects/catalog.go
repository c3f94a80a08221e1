package objects

import (
	"context"
	"fmt"
	"iter"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/quorum"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/store/content"
)

// A Catalog finds, opens and lists stored files. It changes nothing.
type Catalog struct{ Options }

// NotStored is the error for a key that no file has.
func NotStored(key digest.Key) error {
	return fault.NotFound.Errorf("no file has the key %s; `ipfsring ctl ls` lists the files, and `ls --trash` those that were removed", key)
}

// Record returns a key's record, whether the file is stored, in the trash or gone.
func (c *Catalog) Record(ctx context.Context, key digest.Key) (record.File, error) {
	file, _, err := c.Ring.Lookup(ctx, key, quorum.Meta)
	return file, err
}

// Stat returns the record of a stored file.
func (c *Catalog) Stat(ctx context.Context, key digest.Key) (record.File, error) {
	file, err := c.Record(ctx, key)
	if err == nil && !file.Live() {
		err = NotStored(key)
	}
	return file, err
}

// StatRecent is Stat for a mount, which may show a file for a moment after another
// host has removed it. That often saves asking other hosts.
func (c *Catalog) StatRecent(ctx context.Context, key digest.Key) (record.File, error) {
	file, _, err := c.Ring.LookupRecent(ctx, key, quorum.Meta)
	if err == nil && !file.Live() {
		err = NotStored(key)
	}
	return file, err
}

// OpenFile opens a stored file for reading.
func (c *Catalog) OpenFile(ctx context.Context, key digest.Key) (*content.Reader, error) {
	return c.open(ctx, key, c.Ring.Lookup)
}

// OpenRecent is to OpenFile what StatRecent is to Stat.
func (c *Catalog) OpenRecent(ctx context.Context, key digest.Key) (*content.Reader, error) {
	return c.open(ctx, key, c.Ring.LookupRecent)
}

func (c *Catalog) open(ctx context.Context, key digest.Key, lookup func(context.Context, digest.Key, quorum.Want) (record.File, []byte, error)) (*content.Reader, error) {
	defer c.ExpectLease()()
	file, body, err := lookup(ctx, key, quorum.Body)
	if !file.Live() && (err == nil || file.Form != record.Gone) {
		return nil, NotStored(key)
	}
	if err != nil {
		return nil, err
	}
	return c.Content.Open(key, file.Content, body)
}

// OpenAny is OpenFile for a file that may be in the trash.
func (c *Catalog) OpenAny(ctx context.Context, key digest.Key) (*content.Reader, error) {
	defer c.ExpectLease()()
	file, body, err := c.Ring.Lookup(ctx, key, quorum.Body)
	if err != nil {
		return nil, err
	}
	if file.Form == record.Gone {
		return nil, NotStored(key)
	}
	return c.Content.Open(key, file.Content, body)
}

// FindFragment fails unless some machine has the fragment. It reads none of its bytes.
func (c *Catalog) FindFragment(ctx context.Context, f content.Fragment) error {
	if c.Ring.ReadHere(f.Hash, nil, 0) {
		return nil
	}
	places, err := c.Ring.Places(ctx, record.Fragments, f.Hash[:])
	if err == nil && len(places) == 0 {
		return fmt.Errorf("no machine has its fragment %s", f.Hash)
	}
	return err
}

// A Listed file is a key with its record.
type Listed struct {
	Key digest.Key
	record.File
}

// List lists the stored files in the order of their IDs: all, or those that
// have a prefix, or those that a machine owns.
func (c *Catalog) List(ctx context.Context, prefix []byte, owner api.MachineRef) iter.Seq2[Listed, error] {
	return c.scan(ctx, record.Files, prefix, owner, func(record.File) bool { return true })
}

// ListTrash is List for the files that can be restored.
func (c *Catalog) ListTrash(ctx context.Context, prefix []byte, owner api.MachineRef) iter.Seq2[Listed, error] {
	return c.scan(ctx, record.Removals, prefix, owner, func(file record.File) bool { return file.InTrash(c.Now()) })
}

func (c *Catalog) scan(ctx context.Context, table record.Table, prefix []byte, owner api.MachineRef, keep func(record.File) bool) iter.Seq2[Listed, error] {
	return func(yield func(Listed, error) bool) {
		for item, err := range c.Ring.Scan(ctx, table, prefix, owner) {
			var listed Listed
			if err == nil {
				copy(listed.Key[:], item.Name)
				listed.File, err = record.DecodeFile(item.Meta)
			}
			if err != nil {
				yield(Listed{}, err)
				return
			}
			if keep(listed.File) && !yield(listed, nil) {
				return
			}
		}
	}
}

// NamesOf returns some of a key's names on this host. If they cannot be read, there are none.
func (c *Catalog) NamesOf(key digest.Key, limit int) []api.Name {
	paths, err := c.Names.Paths(key, limit)
	c.Workers.Warn(err, "names cannot be read")
	return lists.As[api.Name](paths)
}
