package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
)

// lifetime ends a daemon that hangs, which frees whoever waits for its mount.
const lifetime = 20 * time.Minute

// benchLifetime leaves a benchmark the time to make millions of files.
const benchLifetime = 4 * time.Hour

// A Host is one daemon with a mount. Its fields may be changed before a Start.
type Host struct {
	// Home is a scratch directory, with Mount and Data in it.
	Home, Mount, Data string
	Flags             []string
	// Wrapper is a command that the daemon is run through, and that execs it.
	Wrapper []string

	t       testing.TB
	process *os.Process
	exited  chan struct{}
	// status is the latest process's own, since an earlier one may end later.
	status *int
}

// New returns a host that is not started yet.
func New(t testing.TB, flags ...string) *Host {
	t.Helper()
	home := t.TempDir()
	h := &Host{Home: home, Mount: filepath.Join(home, "ring"), Data: filepath.Join(home, "data"), Flags: flags, t: t}
	t.Cleanup(func() {
		h.Kill()
		_ = mountpoint.Unmount(h.Mount, true)
		if log := h.Log(); strings.Contains(log, "DATA RACE") || strings.Contains(log, "goroutine ") || t.Failed() && log != "" {
			t.Errorf("the daemon's log:\n%s", log[max(len(log)-8000, 0):])
		}
	})
	return h
}

// Start returns a host whose mount works.
func Start(t testing.TB, flags ...string) *Host {
	t.Helper()
	return New(t, flags...).Start()
}

// Launch starts the daemon without waiting for it.
func (h *Host) Launch() {
	h.t.Helper()
	log, err := os.OpenFile(filepath.Join(h.Home, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	Must(h.t, err)
	argv := slices.Concat(h.Wrapper, []string{binary, "mount", h.Mount, "--data", h.Data}, h.Flags)
	command := exec.Command(argv[0], argv[1:]...)
	command.Stdout = log
	command.Stderr = log
	command.Env = environment()
	Must(h.t, command.Start())
	Must(h.t, log.Close())
	exited := make(chan struct{})
	status := new(int)
	h.process = command.Process
	h.exited = exited
	h.status = status
	go func() {
		watchdog := time.AfterFunc(h.lifetime(), func() { _ = command.Process.Signal(syscall.SIGQUIT) })
		_ = command.Wait()
		watchdog.Stop()
		*status = command.ProcessState.ExitCode()
		close(exited)
	}()
}

// lifetime ends before the test binary's own time-out, which would leave the mount behind.
func (h *Host) lifetime() time.Duration {
	if t, ok := h.t.(*testing.T); ok {
		if deadline, set := t.Deadline(); set {
			return time.Until(deadline) - 10*time.Second
		}
	}
	if _, ok := h.t.(*testing.B); ok {
		return benchLifetime
	}
	return lifetime
}

// Start starts the daemon, and waits for its mount.
func (h *Host) Start() *Host {
	h.t.Helper()
	h.Launch()
	h.AwaitMount()
	return h
}

// AwaitMount waits until the mount works.
func (h *Host) AwaitMount() {
	h.t.Helper()
	Eventually(h.t, "the mount", func() bool { return !h.Running() || h.Mounted() })
	if !h.Running() {
		h.t.Fatalf("the daemon exited with status %d", *h.status)
	}
}

// Mounted reports whether a live daemon is behind the mount.
func (h *Host) Mounted() bool {
	// The mount that a crash left may be cleared between any two looks, so the
	// one call that only a live daemon answers has to tell.
	var stat unix.Statfs_t
	return unix.Statfs(h.Mount, &stat) == nil && stat.Type == unix.FUSE_SUPER_MAGIC
}

// Running reports whether the daemon has been started and has not exited.
func (h *Host) Running() bool {
	select {
	case <-h.exited:
		return false
	default:
		return h.process != nil
	}
}

// Wait waits for the daemon to exit, and returns its status.
func (h *Host) Wait() int {
	h.t.Helper()
	Eventually(h.t, "the daemon to exit", func() bool { return !h.Running() })
	return *h.status
}

// Signal sends the daemon a signal.
func (h *Host) Signal(signal syscall.Signal) {
	h.t.Helper()
	Must(h.t, h.process.Signal(signal))
}

// Stop unmounts with fusermount3, which must end the daemon cleanly.
func (h *Host) Stop() {
	h.t.Helper()
	// A process that another test has forked may hold a descriptor for a moment.
	Eventually(h.t, "fusermount3 -u", func() bool { return Exec(h.t, nil, "fusermount3", "-u", h.Mount).Status == 0 })
	if status := h.Wait(); status != 0 {
		h.t.Fatalf("the daemon exited with status %d", status)
	}
}

// Restart stops the daemon and starts it again.
func (h *Host) Restart() {
	h.t.Helper()
	h.Stop()
	h.Start()
}

// Kill ends the daemon as a crash would, and leaves its mount dead.
func (h *Host) Kill() {
	if h.process == nil {
		return
	}
	_ = h.process.Kill()
	select {
	case <-h.exited:
	case <-time.After(Patience):
		h.t.Error("the daemon outlives kill -9")
		_ = unix.Unmount(h.Mount, unix.MNT_FORCE)
		<-h.exited
	}
}

// PID returns the daemon's process ID.
func (h *Host) PID() int { return h.process.Pid }

// MemoryMiB returns a field of the daemon's /proc status, such as VmHWM or VmRSS.
func (h *Host) MemoryMiB(field string) float64 {
	h.t.Helper()
	status, err := os.ReadFile(filepath.Join("/proc", strconv.Itoa(h.PID()), "status"))
	Must(h.t, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	Must(h.t, err)
	return kib / 1024
}

// Log returns all that the daemon has printed.
func (h *Host) Log() string {
	log, _ := os.ReadFile(filepath.Join(h.Home, "log"))
	return string(log)
}

// Path returns the path of a name in the mount.
func (h *Host) Path(name string) string { return filepath.Join(h.Mount, name) }

// Write writes a file in the mount, and returns its key.
func (h *Host) Write(name string, data []byte) string {
	h.t.Helper()
	Must(h.t, os.WriteFile(h.Path(name), data, 0o644))
	return Key(data)
}

// Keys lists the root, sorted.
func (h *Host) Keys() (keys []string) {
	h.t.Helper()
	entries, err := os.ReadDir(h.Mount)
	Must(h.t, err)
	for _, entry := range entries {
		keys = append(keys, entry.Name())
	}
	return keys
}

// Holds checks that each key reads back as bytes that hash to it.
func (h *Host) Holds(keys ...string) {
	h.t.Helper()
	for _, key := range keys {
		data, err := os.ReadFile(h.Path(key))
		Must(h.t, err)
		if Key(data) != key {
			h.t.Fatalf("%s reads as other bytes", key)
		}
	}
}
