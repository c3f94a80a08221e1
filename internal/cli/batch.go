package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ipfsring/ipfsring/internal/server/control"
)

// syncEvery is how long a finished change waits to share a sync with later ones.
const syncEvery = time.Second

// change makes a change for each argument, going on after failures as each does.
// It reports a result only once a sync has covered it.
func change[Arg, T any](ctx context.Context, c *console, client *control.Client, args []Arg, do func(Arg) ([]T, error), report func(T) error) error {
	var waiting []T
	synced := time.Now()
	publish := func() error {
		results := waiting
		waiting = nil
		if len(results) == 0 {
			return nil
		}
		if err := syncChanges(ctx, client); err != nil {
			return err
		}
		synced = time.Now()
		for _, result := range results {
			if err := report(result); err != nil {
				return err
			}
		}
		return c.flush()
	}
	err := each(c, args, func(arg Arg) error {
		results, err := do(arg)
		waiting = append(waiting, results...)
		if err == nil && time.Since(synced) >= syncEvery {
			return publish()
		}
		return err
	})
	if errors.Is(err, control.ErrNoDaemon) {
		return err // a daemon started since would sync nothing of ours
	}
	return cmp.Or(publish(), err)
}

// errUnsynced is in the error of a change that may not have reached the disk.
var errUnsynced = errors.New("the change may not be on disk")

// syncChanges waits for the disk. No change is reported before it has returned.
func syncChanges(ctx context.Context, client *control.Client) error {
	if err := client.Sync(ctx); err != nil {
		return fmt.Errorf("%w: %w", errUnsynced, err)
	}
	return nil
}
