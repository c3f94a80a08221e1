package blobstore_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ipfsring/ipfsring/blobstore"
)

func Example() {
	check := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	dir, err := os.MkdirTemp("", "example")
	check(err)
	group, _, err := blobstore.Open(dir, nil, blobstore.Options{})
	check(err)
	store, err := group.Create(blobstore.Spec{Dir: filepath.Join(dir, "store"), ID: 1})
	check(err)

	const greetings blobstore.Table = 0
	check(store.Update(func(b *blobstore.Batch) error {
		b.PutBody(greetings, []byte("en"), []byte("text/plain"), []byte("hello, ring"))
		return nil
	}))
	check(group.Sync()) // From here on it survives a power cut.

	entry, _, err := store.Get(greetings, []byte("en"))
	check(err)
	body := make([]byte, entry.Size())
	check(store.ReadAt(greetings, entry, body, 0))
	fmt.Printf("%s: %s\n", entry.Meta, body)

	check(errors.Join(group.Close(), os.RemoveAll(dir)))
	// Output: text/plain: hello, ring
}
