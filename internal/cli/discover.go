package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// A finder finds the daemon that a command is about.
type finder struct {
	// data and socket are the flags of those names.
	data, socket string
}

// dataDir returns the data directory, given or by default.
func (f *finder) dataDir() (string, error) {
	if data := cmp.Or(f.data, control.DefaultData()); data != "" {
		return data, nil
	}
	return "", fault.Invalid.Errorf("this user has no home directory to keep the data in; give --data DIR")
}

// dial connects to the daemon of --data or --socket, or of their defaults. If
// neither was given and none is there, it takes the mount that holds one of
// paths, or else the current directory.
func (f *finder) dial(ctx context.Context, paths ...string) (*control.Client, error) {
	var client *control.Client
	data, err := f.dataDir()
	if err == nil || f.socket != "" {
		client, err = control.Dial(ctx, control.SocketPath(data, f.socket))
	}
	isAbsent := data == "" || errors.Is(err, control.ErrNotListening)
	if err == nil || !isAbsent || f.data != "" || f.socket != "" {
		return client, err
	}
	rings := ownRings()
	if ring, ok := ringHolding(rings, paths); ok {
		return control.Dial(ctx, socketOf(ring))
	}
	if len(rings) == 0 {
		return nil, err
	}
	mounts := lists.Map(rings, func(ring mountpoint.Ring) string { return fmt.Sprintf("%s (--data %s)", ring.Dir, ring.Data) })
	return nil, fmt.Errorf("%w at %s; run the command in one of your mounts, or give its --data: %s",
		control.ErrNotListening, control.SocketPath(data, ""), strings.Join(mounts, ", "))
}

// ownRings leaves out other users' mounts, which must not be handed this user's files unasked.
func ownRings() []mountpoint.Ring {
	return slices.DeleteFunc(mountpoint.Rings(), func(ring mountpoint.Ring) bool { return !ring.Own })
}

func ringHolding(rings []mountpoint.Ring, paths []string) (mountpoint.Ring, bool) {
	for _, path := range append(slices.Clip(paths), ".") {
		if ring, _, ok := mountpoint.Holding(rings, path); ok {
			return ring, true
		}
	}
	return mountpoint.Ring{}, false
}

// socketOf returns the control socket of a mount's daemon.
func socketOf(ring mountpoint.Ring) string { return control.SocketPath(ring.Data, ring.Socket()) }

// isMountOf reports whether a mount belongs to the daemon that client speaks to.
func isMountOf(ring mountpoint.Ring, client *control.Client) bool {
	theirs, theirErr := os.Stat(socketOf(ring))
	ours, ourErr := os.Stat(client.Socket())
	return theirErr == nil && ourErr == nil && os.SameFile(theirs, ours)
}

// A request is the body of a ctl command.
type request func(ctx context.Context, client *control.Client, args []string) error

// connected returns the RunE that makes a request of the daemon. Any argument
// may be a path that leads to its mount.
func (f *finder) connected(run request) func(*cobra.Command, []string) error {
	return f.connectedBy(func(args []string) []string { return args }, run)
}

// connectedBy is connected for a command that has its paths elsewhere.
func (f *finder) connectedBy(paths func(args []string) []string, run request) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		client, err := f.dial(cmd.Context(), paths(args)...)
		if err != nil {
			return err
		}
		defer client.Close()
		return run(cmd.Context(), client, args)
	}
}

// deadMount returns the mount that the data directory's daemon has left behind, if it has.
func (f *finder) deadMount() (mountpoint.Ring, bool) {
	data, err := f.dataDir()
	if err != nil || f.socket != "" && f.data == "" {
		return mountpoint.Ring{}, false
	}
	data = mountpoint.Resolve(data)
	for _, ring := range ownRings() {
		if ring.Data == data && mountpoint.IsDead(ring.Dir) {
			return ring, true
		}
	}
	return mountpoint.Ring{}, false
}
