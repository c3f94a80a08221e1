package cli

import (
	"github.com/spf13/cobra"
)

func ctlCommand(c *console, daemons *finder) *cobra.Command {
	cmd := group("ctl", "Work with a running daemon")
	cmd.Long = `Work with the daemon that --data or --socket leads to.

M is a machine's name or ID. IDs are read as decimal or 0x hex. A KEY may be in
either case, or a unique prefix of six digits or more. A PATH that lies in the
mount means that place, and any other starts at the mount's root.

Without --data and --socket, and with no daemon at their defaults, the daemon is
that of the mount which holds a PATH or the current directory.`
	add := func(title string, commands ...*cobra.Command) {
		cmd.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, sub := range commands {
			sub.GroupID = title
		}
		cmd.AddCommand(commands...)
	}
	add("Files", putCommand(c, daemons), getCommand(c, daemons), rmCommand(c, daemons), lsCommand(c, daemons), statCommand(c, daemons),
		searchCommand(c, daemons), labelCommand(c, daemons), snapshotCommand(c, daemons), restoreCommand(c, daemons))
	add("History", historyCommand(c, daemons), revertCommand(c, daemons), diffCommand(c, daemons), tagCommand(c, daemons))
	add("The ring", traceCommand(c, daemons), routingTableCommand(c, daemons), btreeCommand(c, daemons), exportCommand(c, daemons),
		machineCommand(c, daemons), hostCommand(c, daemons), setCommand(c, daemons))
	add("Upkeep", statusCommand(c, daemons), checkCommand(c, daemons), pruneCommand(c, daemons), gcCommand(c, daemons))
	return cmd
}
