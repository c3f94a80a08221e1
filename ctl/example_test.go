package ctl_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/ipfsring/ipfsring/ctl"
)

// This example needs a daemon, such as the one that "ipfsring serve" starts.
func Example() {
	ctx := context.Background()
	client, err := ctl.Dial(ctx, "")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = client.Close() }()

	file, err := client.Put(ctx, "fox.txt", strings.NewReader("the red fox\n"))
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(file.Key, file.Size)

	if _, err := client.Get(ctx, file.Key, os.Stdout); err != nil {
		log.Panic(err)
	}

	if err := client.Remove(ctx, file.Key); err != nil {
		log.Panic(err)
	}
	_, err = client.Stat(ctx, file.Key)
	fmt.Println(errors.Is(err, ctl.ErrNotFound))

	// Output:
	// 1cfb5ef9cdbe3cc6f041daca6f701c4691e646d1 12
	// the red fox
	// true
}
