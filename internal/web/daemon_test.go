package web

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// A daemon is the real binary, serving HTTP on loopback.
type daemon struct {
	t            *testing.T
	binary, data string
	signInURL    string
}

var signInLink = regexp.MustCompile(`http://\S+\?token=\w{64}`)

func startDaemon(t *testing.T, flags ...string) *daemon {
	t.Helper()
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	d := &daemon{t: t, binary: path, data: filepath.Join(dir, "data")}
	output, err := os.Create(filepath.Join(dir, "output"))
	if err != nil {
		t.Fatal(err)
	}
	printed := func() string {
		text, _ := os.ReadFile(output.Name())
		return string(text)
	}
	process := exec.Command(path, append([]string{"serve", "--data", d.data, "--http", "127.0.0.1:0"}, flags...)...)
	process.Stdout, process.Stderr = output, output
	process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := process.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- process.Wait() }()
	t.Cleanup(func() {
		_ = process.Process.Signal(syscall.SIGTERM)
		if err := <-ended; err != nil || t.Failed() {
			t.Errorf("the daemon ended with %v, and printed:\n%s", err, printed())
		}
		_ = output.Close()
	})
	eventually(t, "the daemon prints its sign-in link", func() bool {
		if len(ended) > 0 {
			t.Fatal("the daemon did not start")
		}
		d.signInURL = signInLink.FindString(printed())
		return d.signInURL != ""
	})
	return d
}

// ctl runs a command that must succeed, and returns what it prints.
func (d *daemon) ctl(arguments ...string) string {
	d.t.Helper()
	var complaints strings.Builder
	command := exec.CommandContext(d.t.Context(), d.binary, append([]string{"ctl", "--data", d.data, "-q"}, arguments...)...)
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		d.t.Fatalf("ctl %.100q: %v: %s", arguments, err, complaints.String())
	}
	return string(output)
}

// put stores a file under each name. Its name is also its content.
func (d *daemon) put(names ...string) {
	d.t.Helper()
	dir, arguments := d.t.TempDir(), []string{"put"}
	for _, name := range names {
		arguments = append(arguments, writeFile(d.t, dir, name))
	}
	d.ctl(arguments...)
}

func writeFile(t *testing.T, dir, name string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(name), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
