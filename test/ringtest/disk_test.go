package ringtest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

const secondDisk = "/second"

func (h *host) addSecondDisk() {
	_, err := h.Admin.AddMachine(h.ring.ctx, api.AddMachineRequest{Name: "second", Dir: secondDisk})
	rig.Must(h.ring.t, err)
}

// killSecondDisk makes every call to it fail.
func (h *host) killSecondDisk() {
	h.disk.Intercept(func(_ disktest.Op, path string) disktest.Action {
		if strings.HasPrefix(path, secondDisk) {
			return disktest.EIO
		}
		return disktest.Proceed
	})
}

func (h *host) warnings() string {
	status, err := h.service().Status(h.ring.ctx, false, nil)
	rig.Must(h.ring.t, err)
	return strings.Join(status.Warnings, "\n")
}

func (h *host) readsAll(keys []digest.Key) {
	for _, key := range keys {
		_, err := h.read(key)
		rig.Must(h.ring.t, err)
	}
}

func TestADeadDiskIsNamedPassedOverAndRemoved(t *testing.T) {
	t.Parallel()
	for _, restart := range []bool{false, true} {
		r := newRing(t, 2, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
		other, h := r.hosts[0], r.hosts[1]
		h.addSecondDisk()
		keys := h.fill(30, 100, 1)
		h.killSecondDisk()
		rig.Eventually(t, "the metrics to name the disk", func() bool {
			return slices.Contains(h.Health.Counters().Disks, api.DiskState{Machine: "second", Failed: true})
		})
		if restart {
			h.stop()
			h.open().start()
		}
		if warnings := other.warnings(); !strings.Contains(warnings, "machine second") {
			t.Errorf("the warnings are %q", warnings)
		}
		keys = append(keys, h.fill(30, 100, 2)...)
		rig.Must(t, h.Syncer.Sync(r.ctx))
		h.readsAll(keys)
		if checked, _ := other.store.Checker.Check(r.ctx, false, nil, func(api.Problem) error { return nil }); checked.Sound() {
			t.Error("the check finds nothing")
		}

		_, err := other.Admin.RemoveMachine(r.ctx, "second")
		rig.Must(t, err)
		r.converge()
		if warnings := other.warnings() + h.warnings(); warnings != "" {
			t.Errorf("after the removal, the warnings are %q", warnings)
		}
		other.readsAll(keys)
	}
}

func TestADeadDiskWithTheOnlyCopiesStays(t *testing.T) {
	t.Parallel()
	r := newRing(t, 1, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	h := r.hosts[0]
	h.addSecondDisk()
	keys := h.fill(40, 100, 1)
	h.stop()
	h.open().start()
	h.killSecondDisk()
	if _, err := h.Admin.RemoveMachine(r.ctx, "second"); !errors.Is(err, fault.Refused) {
		t.Errorf("removing the machine gives %v", err)
	}
	failed := 0
	for _, key := range keys {
		if _, err := h.read(key); errors.Is(err, fault.NotFound) {
			t.Errorf("%s is taken for a miss", key)
		} else if err != nil {
			failed++
		}
	}
	if failed == 0 {
		t.Error("the dead disk held nothing")
	}
	// Words may have been on their way to the disk, which fails the last sync.
	h.store.Close()
	h.Quiesce()
	r.net.Detach(h.Roster.Self())
	_ = h.Close()
	h.disk.Intercept(nil)
	h.open().start().readsAll(keys)
}

func (h *host) kill() {
	next := h.disk.Kill()
	h.store.Close()
	h.Quiesce()
	h.ring.net.Detach(h.Roster.Self())
	_ = h.Close()
	h.disk, h.cfg.FS = next, next
}

func (h *host) deletePacks() {
	for _, path := range h.disk.Paths() {
		if strings.Contains(path, "/machines/") && strings.HasSuffix(path, ".pack") {
			rig.Must(h.ring.t, h.disk.Remove(path))
		}
	}
}

func TestOneRepairHealsDeletedPacks(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"running", "stopped", "killed"} {
		t.Run(when, func(t *testing.T) {
			r := newRing(t, 2, ringhost.Flags{Machines: 2, RepairAfter: time.Hour})
			other, h := r.hosts[0], r.hosts[1]
			keys := append(h.fill(20, 100, 1), h.fill(1, 600<<10, 2)...)
			r.converge()
			rig.Must(t, h.Syncer.Sync(r.ctx))
			switch when {
			case "killed":
				h.kill()
			case "stopped":
				h.stop()
			}
			h.deletePacks()
			if when != "running" {
				h.open().start()
			}
			if other.warnings() == "" {
				t.Error("nothing warns of the packs")
			}
			checked, err := other.store.Checker.Check(r.ctx, true, nil, func(p api.Problem) error {
				if !p.Repaired {
					return fmt.Errorf("not repaired: %s", p.Detail)
				}
				return nil
			})
			rig.Must(t, err)
			if warnings := other.warnings(); checked.Repaired == 0 || warnings != "" {
				t.Errorf("%d were repaired, and the warnings are %q", checked.Repaired, warnings)
			}
			h.stop()
			h.open().start()
			other.stop()
			h.readsAll(keys)
			other.open().start()
		})
	}
}

func TestAReadOnlyHostTakesNothingFromTheOthers(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, ringhost.Flags{Machines: 1, RepairAfter: time.Hour})
	other, h := r.hosts[0], r.hosts[2]
	keys := h.fill(10, 100, 1)
	r.converge()
	h.stop()
	steps := h.disk.Steps()
	h.cfg.ReadOnly = true
	h.open().start()

	later := other.fill(5, 100, 2)
	_, _, err := other.store.Trash.Remove(r.ctx, keys[0])
	rig.Must(t, err)
	_, err = other.store.GC(r.ctx)
	rig.Must(t, err)
	h.readsAll(append(later, keys[1:]...))
	if slices.ContainsFunc(later, h.holds) || !strings.Contains(other.warnings(), "--read-only") {
		t.Errorf("the host took a copy, or the warnings do not say why not: %q", other.warnings())
	}
	machine := h.Gossip.View().Host(h.Roster.Self()).GetMachines()[0].GetName()
	if _, err := other.Admin.RemoveMachine(r.ctx, api.MachineRef(machine)); !errors.Is(err, fault.ReadOnly) {
		t.Errorf("removing its machine gives %v", err)
	}
	h.stop()
	if h.disk.Steps() != steps {
		t.Errorf("the disk was changed %d times", h.disk.Steps()-steps)
	}
	h.cfg.ReadOnly = false
	h.open().start()
}
