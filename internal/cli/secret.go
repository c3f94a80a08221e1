package cli

import (
	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/ring/transport"
)

type secret struct {
	Secret string `json:"secret"`
}

func secretCommand(c *console) *cobra.Command {
	return &cobra.Command{
		Use:   "secret",
		Short: "Print a new secret for a ring of several hosts",
		Long: `Print a new random secret. Every host of a ring needs the same one, in its
--secret-file. Whoever has it can read and change the whole ring.

To change it while the ring runs, edit that file on every host three times: add
the new secret as a second line, move it to the first, and delete the old one.
After each edit, wait until ipfsring ctl host list shows it on every host.`,
		Example: "  ipfsring secret > ring.secret",
		Args:    arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			c.makeOutputPrivate()
			return emit(c, secret{transport.NewSecret()}, func(s secret) string { return s.Secret + "\n" })
		},
	}
}

// makeOutputPrivate denies other users access to the empty file that the shell
// has just made for the secret. The usual umask would let them read it.
func (c *console) makeOutputPrivate() {
	if c.stdoutFile == nil {
		return
	}
	if info, err := c.stdoutFile.Stat(); err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		_ = c.stdoutFile.Chmod(info.Mode().Perm() &^ 0o077)
	}
}
