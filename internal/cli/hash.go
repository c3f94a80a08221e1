package cli

import (
	"cmp"
	"crypto/sha1"
	"io"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/cli/format"
)

type hashed struct {
	Key  digest.Key `json:"key"`
	Name string     `json:"name"`
	Size int64      `json:"size"`
	ID   api.ID     `json:"id"`
}

func hashCommand(c *console) *cobra.Command {
	var bits int
	cmd := &cobra.Command{
		Use:   "hash [FILE…]",
		Short: "Print the keys of files, without a daemon",
		Long: `Print each file's key as sha1sum does; with --bits, its ID on a ring of that
size comes after the key. With no FILE, or for -, read standard input.`,
		Example: "  ipfsring hash --bits 5 report.pdf",
		RunE: func(_ *cobra.Command, args []string) error {
			space, err := dht.NewSpace(cmp.Or(bits, dht.MaxBits))
			if err != nil {
				return err
			}
			if len(args) == 0 {
				args = []string{"-"}
			}
			buffer := make([]byte, 256<<10)
			return each(c, args, func(path string) error {
				file, err := hashFile(c, path, buffer)
				if err != nil {
					return err
				}
				file.ID = api.ID(space.Format(space.ID(file.Key)))
				return emit(c, file, func(file hashed) string {
					if bits == 0 {
						return format.Sum(file.Key, file.Name)
					}
					return format.Sum(file.Key, file.Name, string(file.ID))
				})
			})
		},
	}
	cmd.Flags().Var(number(&bits, 1, dht.MaxBits), "bits", "also print IDs on a ring of `M` bits")
	return cmd
}

func hashFile(c *console, path string, buffer []byte) (hashed, error) {
	file, done, err := c.open(path)
	if err != nil {
		return hashed{}, err
	}
	defer done()
	hash := sha1.New()
	// Hiding the file's WriteTo makes the copy use the larger buffer.
	size, err := io.CopyBuffer(hash, struct{ io.Reader }{file}, buffer)
	if err != nil {
		return hashed{}, cannot("read", path, err)
	}
	return hashed{Key: digest.Key(hash.Sum(nil)), Name: path, Size: size}, nil
}
