// Command manpages writes a manual page for each command of ipfsring:
//
//	go run ./internal/manpages DIR VERSION
//
// It is a program of its own to keep the Markdown renderer out of the binary.
package main

import (
	"log"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"

	"github.com/ipfsring/ipfsring/internal/cli"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: manpages DIR VERSION")
	}
	if err := write(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func write(dir, version string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	root := cli.Root()
	escapeHelp(root)
	return doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "ipfsring " + version, Manual: "ipfsring manual"}, dir)
}

// literal keeps help, which is plain text, from being read as Markdown.
var literal = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`)

func escapeHelp(cmd *cobra.Command) {
	var long strings.Builder
	for line := range strings.Lines(cmd.Long) {
		if strings.HasPrefix(line, "  ") || strings.HasPrefix(line, "\t") {
			long.WriteString("\t" + strings.TrimPrefix(line, "\t")) // a table or an example, set as it is
		} else {
			long.WriteString(literal.Replace(line))
		}
	}
	cmd.Long = long.String()
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { flag.Usage = literal.Replace(flag.Usage) })
	for _, sub := range cmd.Commands() {
		escapeHelp(sub)
	}
}
