package btree_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/ipfsring/ipfsring/btree"
)

func Example() {
	dev, err := os.CreateTemp("", "btree")
	check(err)
	defer func() {
		check(dev.Close())
		check(os.Remove(dev.Name()))
	}()
	file, err := btree.Open(dev, btree.Options{Order: 3, Cache: btree.NewCache(1 << 20)})
	check(err)
	defer file.Close()

	tree := file.Tree(0)
	for word := range strings.FieldsSeq("ant bee cat dog eel fox gnu hen") {
		_, _, err := tree.Put([]byte(word), []byte(strings.ToUpper(word)))
		check(err)
	}
	check(file.Checkpoint(nil))

	check(tree.Scan([]byte("g"), func(key, value []byte) bool {
		fmt.Printf("%s: %s\n", key, value)
		return true
	}))
	outline, err := tree.Outline(0)
	check(err)
	check(outline.WriteText(os.Stdout, func(key []byte) string { return string(key) }))
	// Output:
	// gnu: GNU
	// hen: HEN
	//           [dog]
	//      ┌──────┴───────┐
	//    [bee]          [fox]
	//   ┌──┴───┐      ┌───┴────┐
	// [ant]  [cat]  [eel]  [gnu hen]
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
