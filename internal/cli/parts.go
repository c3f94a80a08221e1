package cli

import (
	"context"
	"errors"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/cluster"
)

// parts is what the command line needs from the rest of the program; tests
// put their own in.
type parts struct {
	daemon     func(ctx context.Context, cfg api.Config, log *logrus.Logger, ready func(signInURL string)) error
	unmount    func(dir string) error
	newSecret  func() string
	readSecret func(path string) error
}

var errNotLinked = errors.New("this build has no daemon")

func linkedParts() parts {
	return parts{
		daemon:    func(context.Context, api.Config, *logrus.Logger, func(string)) error { return errNotLinked },
		unmount:   func(string) error { return errNotLinked },
		newSecret: cluster.NewSecret,
		readSecret: func(path string) error {
			_, err := cluster.ReadSecret(path)
			return err
		},
	}
}
