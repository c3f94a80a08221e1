package cli

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/cli/doctor"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

func doctorCommand(c *console, daemons *finder) *cobra.Command {
	setup := doctor.Setup{Root: "/"}
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the set-up, and say how to fix it",
		Long: `Check FUSE, the data directory, disk space and whether a daemon answers; and,
given the daemon's flags, its secret file and its ports. Nothing is changed.
The exit status is 1 if something would stop the daemon.`,
		Example: "  ipfsring doctor --listen :7946 --secret-file ring.secret --http :8080",
		Args:    arity(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			setup.Data, err = daemons.dataDir()
			if err != nil {
				return err
			}
			setup.Socket = control.SocketPath(setup.Data, daemons.socket)
			failures := 0
			for _, finding := range doctor.Examine(cmd.Context(), setup) {
				if err := emit(c, finding, findingText); err != nil {
					return err
				}
				if finding.Verdict == doctor.Fail {
					failures++
				}
			}
			if failures > 0 {
				return fmt.Errorf("%s failed; apply the fixes above, and run ipfsring doctor again", format.Count(failures, "check"))
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.Var(parsed(&setup.Listen, "", address(1, math.MaxUint16-1)), "listen", "check the gossip and data ports at `ADDR:PORT`")
	flags.Var(parsed(&setup.HTTP, "", address(0, math.MaxUint16)), "http", "check the HTTP port at `ADDR:PORT`")
	flags.Var(text(&setup.SecretFile), "secret-file", "check the secret in `FILE`")
	flags.BoolVar(&setup.AllowOther, "allow-other", false, "check that the mount may be opened to other users")
	return cmd
}

func findingText(finding doctor.Finding) string {
	const columns = "%-4s  %-14s  %s\n"
	text := fmt.Sprintf(columns, finding.Verdict, finding.Check, format.Text(finding.Detail))
	if finding.Fix != "" {
		text += fmt.Sprintf(columns, "", "", "fix: "+format.Text(finding.Fix))
	}
	return text
}
