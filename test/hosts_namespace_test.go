package test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// A hostsNamespace is a network namespace, by the ID of the process that keeps
// it. It has no name, so it cannot outlive the test. It takes root.
type hostsNamespace int

func hostsNewNamespace(t testing.TB) hostsNamespace {
	t.Helper()
	keeper := exec.Command("cat")
	keeper.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	input, err := keeper.StdinPipe()
	rig.Must(t, err)
	rig.Must(t, keeper.Start())
	t.Cleanup(func() {
		_ = input.Close()
		_ = keeper.Wait()
	})
	n := hostsNamespace(keeper.Process.Pid)
	n.ip(t, "link set lo up")
	return n
}

// enter is a rig.Host's wrapper. It keeps the daemon's mount visible.
func (n hostsNamespace) enter() []string {
	return []string{"nsenter", fmt.Sprintf("--net=/proc/%d/ns/net", n)}
}

func (n hostsNamespace) ip(t testing.TB, commands ...string) {
	t.Helper()
	if result := rig.Exec(t, []byte(strings.Join(commands, "\n")+"\n"), "nsenter", n.enter()[1], "ip", "-batch", "-"); result.Status != 0 {
		t.Fatalf("ip %q: %s", commands, result.Stderr)
	}
}

// traffic returns the bytes that have crossed the loopback, headers included.
func (n hostsNamespace) traffic(t testing.TB) float64 {
	t.Helper()
	devices, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/dev", n))
	rig.Must(t, err)
	count, err := strconv.ParseFloat(string(regexp.MustCompile(`lo:\s*(\d+)`).FindSubmatch(devices)[1]), 64)
	rig.Must(t, err)
	return count
}

// add starts one more host of r on the namespace's loopback.
func (n hostsNamespace) add(r *rig.Ring, flags ...string) *rig.Host {
	return n.prepare(r, flags...).Start()
}

// prepare is add without the start.
func (n hostsNamespace) prepare(r *rig.Ring, flags ...string) *rig.Host {
	h := r.Add(flags...)
	// The rig cannot see which ports are taken in here.
	last := len(r.Hosts) - 1
	r.Addresses[last] = fmt.Sprint("127.0.0.1:", 10000+2*last)
	hostsSetFlag(h, "--listen", r.Addresses[last])
	h.Wrapper = n.enter()
	return h
}
