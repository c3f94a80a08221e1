package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/cli/format"
	"github.com/ipfsring/ipfsring/internal/server/control"
)

// ringPath returns the path from the ring's root that a user's PATH stands for.
// One that lies in the daemon's mount means that place, and any other starts at the root.
func ringPath(client *control.Client, arg string) (api.Name, error) {
	ring, inside, ok := mountpoint.Holding(mountpoint.Rings(), arg)
	switch {
	case ok && isMountOf(ring, client):
		return api.Name(inside), nil
	case ok && filepath.IsAbs(arg):
		return "", fault.Refused.Errorf("%s lies in the mount of another daemon; to ask that one, give --data %s", arg, ring.Data)
	}
	return api.Name(arg), nil
}

// A place is what a KEY, a PATH or a FOLDERKEY/PATH leads to.
type place struct {
	// key is set for a key and for a stored folder.
	key api.KeyRef
	// path and entry are set unless a key was given.
	path  api.Name
	entry api.Entry
}

func (p place) open(ctx context.Context, client *control.Client, from api.MachineRef) (api.Content, error) {
	if p.key != "" {
		return client.Open(ctx, p.key, from)
	}
	return client.OpenPath(ctx, p.path, from)
}

// locate finds what an argument leads to, through any symlink at its end.
func locate(ctx context.Context, client *control.Client, arg string) (place, error) {
	if api.ReadsAsKey(arg) {
		return locateKey(ctx, client, arg)
	}
	path, err := pathOf(ctx, client, arg)
	if err != nil {
		return place{}, err
	}
	entry, err := client.Describe(ctx, path, true)
	if errors.Is(err, fault.NotFound) && !strings.Contains(arg, "/") {
		err = fault.Invalid.Errorf("%.80q is not a key or a name; if it is a label from put, or lies elsewhere, `ipfsring ctl search` finds it", arg)
	}
	found := place{path: path, entry: entry}
	if entry.Stored && entry.Kind == api.KindFolder {
		found.key = api.Ref(entry.Key)
	}
	return found, err
}

// locateKey says how to reach a name that reads as the start of a key, where no key has that start.
func locateKey(ctx context.Context, client *control.Client, arg string) (place, error) {
	if len(arg) == api.KeyDigits {
		return place{key: api.KeyRef(arg)}, nil
	}
	key, err := wholeKey(ctx, client, arg)
	if errors.Is(err, fault.NotFound) {
		err = fmt.Errorf("%w; for a name, write ./%s", err, arg)
	}
	return place{key: key}, err
}

// wholeKey returns the key that starts with some digits.
func wholeKey(ctx context.Context, client *control.Client, digits string) (key api.KeyRef, err error) {
	err = client.Trace(ctx, api.TraceRequest{Routing: "direct", Keys: []api.KeyRef{api.KeyRef(digits)}}, func(route api.Route) error {
		key = api.Ref(route.Key)
		return nil
	})
	return key, err
}

// pathOf is ringPath for an argument that may start with the key of a stored folder.
func pathOf(ctx context.Context, client *control.Client, arg string) (api.Name, error) {
	first, rest, _ := strings.Cut(arg, "/")
	if !api.ReadsAsKey(first) {
		return ringPath(client, arg)
	}
	if len(first) == api.KeyDigits {
		return api.Name(arg), nil
	}
	key, err := wholeKey(ctx, client, first)
	if err == nil {
		_, err = client.Describe(ctx, api.Name(key)+"/", false)
	}
	// A folder may well be called 20261224.
	if errors.Is(err, fault.NotFound) {
		return ringPath(client, arg)
	}
	return api.Name(string(key) + "/" + rest), err
}

// keyOf returns the key of the file or stored folder that an argument leads to.
func keyOf(ctx context.Context, client *control.Client, arg string) (api.KeyRef, error) {
	found, err := locate(ctx, client, arg)
	switch {
	case err != nil || found.key != "":
		return found.key, err
	case found.entry.Kind == api.KindFolder:
		return "", fmt.Errorf("%s is a folder of names, and has no key; ctl ls lists it, and ctl snapshot gives it one", format.Name(arg))
	case found.entry.ID == "":
		return "", fmt.Errorf("%s has no key, since it is no file or is still being written; name a file that is closed", format.Name(arg))
	}
	return api.Ref(found.entry.Key), nil
}
