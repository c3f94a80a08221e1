package cli

import (
	"cmp"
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
	if info, ok := debug.ReadBuildInfo(); ok {
		return cmp.Or(version, info.Main.Version, "(devel)")
	}
	return cmp.Or(version, "(devel)")
}

func versionCommand(c *console) *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			return emit(c, build{release(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}, func(b build) string {
				return fmt.Sprintf("%s %s (%s, %s)\n", program, b.Version, b.Go, b.Platform)
			})
		},
	}
}
