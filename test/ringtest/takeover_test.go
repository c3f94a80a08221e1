package ringtest

import (
	"errors"
	"slices"
	"testing"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func TestARemovedHostKeepsItsFilesUntilItIsForgotten(t *testing.T) {
	t.Parallel()
	r := newRing(t, 4, twoMachines)
	a, dead := r.hosts[0], r.hosts[3]
	named := dead.write("named", []byte("named"))
	tagged := dead.write("tagged", []byte("tagged"))
	_, err := dead.store.Names.Tags().Add("v1", dead.store.Names.View, 0)
	rig.Must(t, err)
	rig.Must(t, dead.store.Names.Remove(inRoot("tagged"), false))
	loose := dead.write("loose", []byte("loose"))
	rig.Must(t, dead.store.Names.Remove(inRoot("loose"), false))
	dead.sync()
	want := dead.names()
	if err := a.service().ForgetHost(r.ctx, "h3"); !errors.Is(err, fault.Refused) {
		t.Errorf("forgetting a member gave %v", err)
	}
	r.forget(dead)
	_, err = a.service().RemoveHost(r.ctx, "h3", true, nil)
	rig.Must(t, err)
	r.converge()

	prunes := func(want ...digest.Key) {
		t.Helper()
		got, err := a.prune()
		rig.Must(t, err)
		if len(got) != len(want) || slices.ContainsFunc(want, func(key digest.Key) bool { return !slices.Contains(got, key) }) {
			t.Fatalf("prune took %v, want %v", got, want)
		}
	}
	prunes(loose)
	a.sees("h3", want)
	a.finds("named", 1)

	rig.Must(t, a.service().ForgetHost(r.ctx, "h3"))
	for _, h := range r.hosts {
		if _, err := h.copyOf("h3"); !errors.Is(err, fault.NotFound) {
			t.Errorf("%s reads the forgotten names: %v", h.cfg.Name, err)
		}
	}
	a.finds("named", 0)
	prunes(named, tagged)
	if err := a.service().ForgetHost(r.ctx, "h3"); !errors.Is(err, fault.NotFound) {
		t.Errorf("forgetting twice gave %v", err)
	}
}

func TestTheWordsOfAForgottenHostDoNotComeBackWithItsName(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	a, old := r.hosts[0], r.hosts[2]
	old.write("quarterly Report2026", []byte("figures"))
	a.write("report", []byte("figures"))
	a.store.Index(r.ctx)
	_, err := a.service().RemoveHost(r.ctx, "h2", false, nil)
	rig.Must(t, err)
	r.forget(old)
	a.finds("report", 2)
	rig.Must(t, a.service().ForgetHost(r.ctx, "h2"))

	namesake := r.add(0)
	namesake.cfg.Name = "h2"
	namesake.open().start().write("yearly", []byte("more figures"))
	namesake.store.Index(r.ctx)
	namesake.sync()
	for _, h := range []*host{a, namesake} {
		h.finds("quarterly", 0)
		h.finds("quart*", 0)
		h.finds("report", 1)
		h.finds("yearly", 1)
	}
}

func TestANewHostTakesOverTheNamesOfADrainedOne(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	a, old := r.hosts[0], r.hosts[2]
	old.write("quarterly", []byte("figures"))
	want := old.names()
	_, err := a.service().RemoveHost(r.ctx, "h2", false, nil)
	rig.Must(t, err)
	r.forget(old)

	heir := r.add(0)
	heir.cfg.Name = "h2"
	if got := heir.open().start().names(); got != want {
		t.Fatalf("the new host has\n%swant\n%s", got, want)
	}
	heir.store.Index(r.ctx)
	rig.Must(t, heir.store.Names.Rename(inRoot("quarterly"), inRoot("yearly"), names.Replace))
	heir.store.Index(r.ctx)
	heir.sync()
	a.sees("h2", heir.names())
	a.finds("quarterly", 0)
	a.finds("yearly", 1)

	heir.write("monthly", []byte("more figures"))
	heir.stop()
	a.finds("monthly", 1)
	a.sees("h2", describe(t, heir.open().start().store.Names.View))
}

func (h *host) finds(word api.Name, want int) {
	h.ring.t.Helper()
	found := 0
	noRoute := func(api.WordRoute) error { return nil }
	err := h.service().Search(h.ring.ctx, api.SearchRequest{Words: []api.Name{word}}, noRoute, func(api.Match) error {
		found++
		return nil
	})
	if err != nil || found != want {
		h.ring.t.Errorf("a search for %s finds %d names and %v, want %d", word, found, err, want)
	}
}
