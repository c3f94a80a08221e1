package cli

import (
	"strings"

	"github.com/spf13/cobra"
)

type secret struct {
	Secret string `json:"secret"`
}

func (a *app) secretCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "secret",
		Short: "Print a new secret for a ring of several hosts",
		Long: `Print a new random secret. Every host of a ring needs the same one, in its
--secret-file. Whoever has it can read and change the whole ring.`,
		Example: "  ipfsring secret > ring.secret",
		Args:    arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			a.makeOutputPrivate()
			return emit(a.console, secret{strings.TrimSpace(a.newSecret())}, func(s secret) string { return s.Secret + "\n" })
		},
	}
}

// makeOutputPrivate closes an empty file that the shell has just made for the
// secret to other users, which the usual umask would not.
func (c *console) makeOutputPrivate() {
	if c.stdoutFile == nil {
		return
	}
	if info, err := c.stdoutFile.Stat(); err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		_ = c.stdoutFile.Chmod(info.Mode().Perm() &^ 0o077)
	}
}
