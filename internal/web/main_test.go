package web

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// binary builds the real daemon, once, for the tests that need it.
var binary func() (string, error)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "ipfsring-web-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer func() {
		stopChromium()
		_ = os.RemoveAll(dir)
	}()
	binary = sync.OnceValues(func() (string, error) {
		path := filepath.Join(dir, "ipfsring")
		if output, err := exec.Command("go", "build", "-o", path, "../../cmd/ipfsring").CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w: %s", err, output)
		}
		return path, nil
	})
	m.Run()
}
