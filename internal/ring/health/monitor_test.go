package health

import (
	"slices"
	"strings"
	"testing"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/ring/placement"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// viewOf returns a ring of three copies, with a host, zone and machine for each letter.
func viewOf(t *testing.T, letters string, change func(*wire.Host)) *placement.View {
	t.Helper()
	w := &wire.View{Bits: 8, Settings: &wire.Settings{Replicas: 3}}
	for i, name := range strings.Split(letters, "") {
		id := dht.ID{19: byte(i)}
		host := &wire.Host{Id: uint64(i + 1), Name: name, Machines: []*wire.Machine{{Name: name, Zone: name, Id: id[:]}}}
		change(host)
		w.Hosts = append(w.Hosts, host)
	}
	v, err := placement.NewView(w)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestShortagesOfZones(t *testing.T) {
	for _, c := range []struct {
		hosts, down, full, leaving string
		want                       zoneCounts
		warning                    string
	}{
		{hosts: "a", want: zoneCounts{1, 1, 1}},
		{hosts: "abc", want: zoneCounts{3, 3, 3}},
		{hosts: "abcd", down: "a", want: zoneCounts{3, 3, 3}},
		{hosts: "abc", leaving: "a", want: zoneCounts{2, 2, 2}},
		{hosts: "abc", down: "a", want: zoneCounts{3, 2, 2}, warning: "only 2 of 3 copies can be kept"},
		{hosts: "abc", full: "a", want: zoneCounts{3, 3, 2}, warning: "room for only 2 of 3 copies"},
		{hosts: "abc", down: "a", full: "b", want: zoneCounts{3, 2, 1}, warning: "only 2 of 3 copies can be kept"},
		{hosts: "abc", down: "ab", want: zoneCounts{3, 1, 1}, warning: "needs 2 zones and only 1 answered"},
	} {
		v := viewOf(t, c.hosts, func(host *wire.Host) {
			if strings.Contains(c.full, host.GetName()) {
				host.Fullness = wire.Fullness_FULL
			}
			if strings.Contains(c.leaving, host.GetName()) {
				host.Machines[0].Phase = wire.Phase_LEAVING
			}
		})
		got := countZones(v, func(m *placement.Member) bool { return !strings.Contains(c.down, m.Name) })
		warning := got.warning(v)
		if got != c.want || !strings.Contains(warning, c.warning) || c.warning == "" && warning != "" {
			t.Errorf("%+v: got %+v, %q", c, got, warning)
		}
	}
}

func TestTheAdviceOnAnOfflineMachineLosesNoFileUnawares(t *testing.T) {
	for hosts, advice := range map[string]string{"a": "--forget-machine a", "abc": "ctl machine remove a"} {
		v := viewOf(t, hosts, func(host *wire.Host) { host.Machines[0].Offline = host.GetName() == "a" })
		var warnings []string
		for _, host := range v.Hosts() {
			warnings = slices.Concat(warnings, offlineWarnings(v, host))
		}
		if len(warnings) != 1 || !strings.Contains(warnings[0], advice) {
			t.Errorf("among the hosts %s the warnings are %q, want one with %q", hosts, warnings, advice)
		}
	}
}
