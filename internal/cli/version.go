package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version may be set by the linker; otherwise the module's version is used.
var version string

type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func release() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			return emit(a.console, build{release(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}, func(b build) string {
				return fmt.Sprintf("%s %s (%s, %s)\n", program, b.Version, b.Go, b.Platform)
			})
		},
	}
}
