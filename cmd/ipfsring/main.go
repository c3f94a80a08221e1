// Command ipfsring stores files by their content on a Chord ring, and mounts
// that ring as a folder. Run ipfsring --help for its commands.
package main

import (
	"os"

	"github.com/ipfsring/ipfsring/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args)) }
