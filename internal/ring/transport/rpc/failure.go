package rpc

import (
	"context"
	"errors"
	"fmt"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// maxText bounds the message of an error, which travels in a header.
const maxText = 16 << 10

// ErrDown is why a call ends when failure detection gives up on its host.
var ErrDown = errors.New("it is down")

// Flatten returns all that crosses the network of the error of a handler that ran under ctx.
func Flatten(ctx context.Context, err error) *wire.Failure {
	kind := fault.Of(err)
	// The handler can notice the deadline before the caller does. Whoever is
	// first, the call must fail in the same way.
	if kind == fault.Failed && ctx.Err() != nil {
		kind = fault.Unreachable
	}
	text := err.Error()
	if len(text) > maxText {
		text = text[:maxText] + "..."
	}
	return &wire.Failure{Kind: string(kind), Text: []byte(text)}
}

// ErrorOf returns the error that the caller sees, or nil if there is no failure.
func ErrorOf(f *wire.Failure) error {
	if f == nil {
		return nil
	}
	return fault.Kind(f.GetKind()).Errorf("%s", f.GetText())
}

// Unanswered is the error of a call that got no answer from the host.
func Unanswered(view *wire.View, id wire.HostID, cause error) error {
	name := fmt.Sprintf("%016x", uint64(id))
	if host := view.Host(id); host.GetName() != "" {
		name = host.GetName()
	}
	return fault.Unreachable.Errorf("host %q did not answer: %w", name, cause)
}

// Panicked is the error of a call whose handler panicked.
func Panicked(method, value string) error {
	return fault.Failed.Errorf("internal error in %s: %s; please report it with that host's log", method, value)
}

// ErrTooLarge is the error of a call whose request or reply passes wire.MaxMessage.
var ErrTooLarge = fault.TooLarge.Errorf("a message between hosts is limited to %d MiB", wire.MaxMessage>>20)
