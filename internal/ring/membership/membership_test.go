package membership_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"
	"google.golang.org/protobuf/proto"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/disk"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func entry(id, version uint64) *wire.Host {
	machineID := dht.ID{19: byte(id)}
	name := fmt.Sprint("h", id)
	return &wire.Host{Id: id, Version: version, Name: name, Machines: []*wire.Machine{{Name: name, Id: machineID[:], Zone: name}}}
}

func viewOf(hosts ...*wire.Host) *wire.View {
	return &wire.View{Protocol: wire.Protocol, Ring: 7, Bits: 8, Settings: &wire.Settings{Version: 1, Replicas: 2}, Hosts: hosts}
}

// newRoster returns that of host 1, in a ring with host 2.
func newRoster(t *testing.T) (*membership.Roster, membership.File) {
	file := membership.File{FS: disk.OS{}, Dir: t.TempDir()}
	r := membership.NewRoster(1, logrus.New(), nil)
	rig.Must(t, r.Begin(file, &wire.HostState{Self: 1, View: viewOf(entry(1, 5), entry(2, 5))}, func(*wire.HostState) error { return nil }))
	return r, file
}

func TestMerge(t *testing.T) {
	for _, c := range []struct {
		name   string
		theirs *wire.Host
		want   string
	}{
		{"newer", &wire.Host{Id: 2, Version: 6, Name: "new"}, "h1:5 new:6"},
		{"older", &wire.Host{Id: 2, Version: 4, Name: "old"}, "h1:5 h2:5"},
		{"newcomer", entry(3, 1), "h1:5 h2:5 h3:1"},
		{"gone outranks any version", &wire.Host{Id: 2, Version: 1, Gone: true}, "h1:5"},
		{"a restored host outranks what others remember", &wire.Host{Id: 1, Version: 9, Name: "lost"}, "h1:10 h2:5"},
	} {
		r, file := newRoster(t)
		rig.Must(t, r.Merge(viewOf(c.theirs)))
		var got []string
		for _, host := range r.View().Hosts() {
			got = append(got, fmt.Sprint(host.GetName(), ":", host.GetVersion()))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: the hosts are %q, want %q", c.name, got, c.want)
		}
		if saved, err := file.Load(); err != nil || !proto.Equal(saved.GetView(), r.View().Wire) {
			t.Errorf("%s: the saved view is %v (%v)", c.name, saved, err)
		}
	}
}

func TestOtherRingsAreRefused(t *testing.T) {
	r, _ := newRoster(t)
	for _, spoil := range []func(*wire.View){func(w *wire.View) { w.Ring++ }, func(w *wire.View) { w.Bits++ }, func(w *wire.View) { w.Protocol++ }} {
		w := viewOf(entry(3, 1))
		spoil(w)
		if err := r.Merge(w); !errors.Is(err, fault.Refused) || len(r.View().Hosts()) != 2 {
			t.Errorf("merging %v gave %v", w, err)
		}
	}
}

func TestAViewThatCannotBeSavedIsNotUsed(t *testing.T) {
	r, file := newRoster(t)
	before := r.View()
	rig.Must(t, os.RemoveAll(file.Dir))
	if err := r.Merge(viewOf(entry(3, 1))); err == nil || r.View() != before {
		t.Errorf("the merge gave %v, and the view %v", err, r.View().Wire)
	}
}

func TestTheStateSurvivesDamageToOneCopy(t *testing.T) {
	_, file := newRoster(t)
	path := filepath.Join(file.Dir, membership.FileName)
	rig.Must(t, os.WriteFile(path, []byte("damaged"), 0o600))
	if state, err := file.Load(); err != nil || state.GetSelf() != 1 {
		t.Errorf("with one sound copy: %v, %v", state, err)
	}
	rig.Must(t, os.Remove(path+".copy"))
	if _, err := file.Load(); !errors.Is(err, fault.Damaged) {
		t.Errorf("with none: %v", err)
	}
}

func TestAMachineIsGivenUpOnAfterRepairAfter(t *testing.T) {
	r, _ := newRoster(t)
	synctest.Test(t, func(t *testing.T) {
		// Without a network, the other host is down.
		live := membership.NewLiveness(1, nil, time.Now, time.Hour)
		self, other := r.View().Members[0], r.View().Members[1]
		live.TrackDown(r.View())
		time.Sleep(time.Hour - time.Second)
		if live.TrackDown(r.View()) != 0 || live.GivenUpOn(other) {
			t.Error("given up on too early")
		}
		time.Sleep(time.Second)
		if live.TrackDown(r.View()) != 1 || !live.GivenUpOn(other) || live.GivenUpOn(self) {
			t.Error("after an hour, the other host alone should be given up on")
		}
	})
}

func TestAHostThatForgotItWasFullCatchesUp(t *testing.T) {
	for _, version := range []uint64{5, 6} {
		r, _ := newRoster(t)
		forgotten := entry(1, version)
		forgotten.Fullness = wire.Fullness_FULL
		rig.Must(t, r.Merge(viewOf(forgotten, entry(2, 5))))
		if got := r.Entry(); got.GetFullness() != wire.Fullness_CATCHING_UP || got.GetVersion() <= version {
			t.Errorf("after version %d, the entry is %v", version, got)
		}
	}
}
