// Package cli is the ipfsring command line.
//
// Results go to standard output; progress, hints and routes go to standard
// error. An error is one line, and becomes an exit status in one place: 2 for
// wrong usage, which is anything refused before a command runs or any
// fault.Invalid, and 1 for the rest.
package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
)

const program = "ipfsring"

// An app is one run of the program. It gives each command the parts that it needs.
type app struct {
	*console
	daemons  *finder
	launcher *launcher
	stopper  *stopper
	// running is set once the flags and arguments have been accepted.
	running bool
}

func newApp(stdin io.Reader, stdout, stderr io.Writer) *app {
	a := &app{console: newConsole(stdin, stdout, stderr), daemons: new(finder)}
	a.launcher = &launcher{console: a.console, daemons: a.daemons, daemon: daemon.Run}
	a.stopper = &stopper{console: a.console, daemons: a.daemons, unmount: unmountRing}
	return a
}

// Main runs the command line in argv, which starts with the program's name, and
// returns the exit status.
func Main(argv []string) int {
	abortOnCrash()
	return newApp(os.Stdin, os.Stdout, os.Stderr).main(context.Background(), argv)
}

// Root returns the tree of commands, for generating manuals.
func Root() *cobra.Command { return newApp(os.Stdin, os.Stdout, os.Stderr).root() }

func (a *app) main(ctx context.Context, argv []string) int {
	args := argv[1:]
	if isMountHelper(argv) {
		var err error
		args, err = mountHelperArgs(args)
		if err != nil || args == nil {
			return a.exit(err)
		}
		a.launcher.mountHelper = true
	}
	a.launcher.args = args
	root := a.root()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !a.running {
		err = fault.Invalid.Errorf("%w; see %s --help", err, strings.TrimSuffix(cmd.CommandPath(), " help"))
	}
	return a.exit(err)
}

func (a *app) root() *cobra.Command {
	root := group(program, "Store files by their content on a Chord ring, and mount it as a folder",
		a.launcher.mountCommand(), a.launcher.serveCommand(), a.stopper.unmountCommand(), a.stopper.stopCommand(),
		ctlCommand(a.console, a.daemons), hashCommand(a.console), secretCommand(a.console),
		doctorCommand(a.console, a.daemons), versionCommand(a.console), simCommand())
	root.Long = `ipfsring stores files by their content on a Chord ring, and mounts that ring as
a folder. A file's key is its SHA-1, exactly as sha1sum prints it.

Exit status: 0 done, 1 failed, 2 wrong usage.`
	root.Example = `  ipfsring mount ~/ring --background
  cp report.pdf ~/ring/
  ls ~/ring
  ipfsring ctl status
  ipfsring unmount ~/ring`
	root.Args = knownCommand
	root.Version = release()
	root.SetVersionTemplate(program + " {{.Version}}\n")
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.DisableAutoGenTag = true
	root.SetIn(a.stdin)
	root.SetOut(a.out)
	root.SetErr(a.stderr)

	flags := root.PersistentFlags()
	flags.Var(text(&a.daemons.data), "data", "the host's data `DIR` (default $IPFSRING_DATA, else $XDG_DATA_HOME/ipfsring)")
	flags.Var(text(&a.daemons.socket), "socket", "the control socket's `PATH` (default in the data directory)")
	flags.BoolVar(&a.json, "json", false, "print results as JSON, one object a line")
	flags.BoolVarP(&a.quiet, "quiet", "q", false, "print no progress, hints or routes")
	_ = root.MarkPersistentFlagDirname("data")

	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			asGroup(cmd)
		case "help":
			cmd.Args = knownTopic
		}
	}
	a.noteRunning(root)
	return root
}

func (a *app) noteRunning(cmd *cobra.Command) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			a.running = true
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		a.noteRunning(sub)
	}
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(commands...)
	return asGroup(cmd)
}

// asGroup makes a missing or unknown subcommand wrong usage; cobra alone would
// print help and succeed.
func asGroup(cmd *cobra.Command) *cobra.Command {
	cmd.SuggestionsMinimumDistance = 2
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return knownCommand(cmd, args)
		}
		names := lists.Map(cmd.Commands(), (*cobra.Command).Name)
		return fmt.Errorf("%s needs a command: %s", cmd.Name(), strings.Join(names, ", "))
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	return cmd
}

func knownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	guess := ""
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		guess = cmd.CommandPath() + " " + near[0]
	}
	for _, sub := range cmd.Commands() {
		if below, rest, err := sub.Find(args[:1]); err == nil && len(rest) == 0 && sub.Name() == "ctl" {
			guess = below.CommandPath()
		}
	}
	if guess != "" {
		guess = " (did you mean " + guess + "?)"
	}
	return fmt.Errorf("unknown command %q%s", args[0], guess)
}

func knownTopic(help *cobra.Command, args []string) error {
	cmd, rest, err := help.Root().Find(args)
	if err != nil || !cmd.HasSubCommands() {
		return err
	}
	return knownCommand(cmd, rest)
}
