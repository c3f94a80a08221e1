package store_test

import (
	"errors"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// tidy does what a daemon with --prune-after 30d does unasked, and returns the files that it pruned.
func (h *host) tidy(t *testing.T) (pruned []digest.Key) {
	t.Helper()
	must(t, h.History.Collect(ctx))
	_, err := h.ring.Peers.LocalUpkeep.Survey(ctx, &wire.SurveyRequest{})
	must(t, err)
	must(t, h.Pruner.Prune(ctx, api.PruneRequest{OlderThan: api.DefaultHistory}, func(file objects.Listed) error {
		pruned = append(pruned, file.Key)
		return nil
	}))
	return pruned
}

func TestAClockThatIsAYearAheadForAWhileLosesNoHistory(t *testing.T) {
	const year = 365 * 24 * time.Hour
	h := start(t, &host{})
	_, err := h.write("f", []byte("only the tag has this"))
	must(t, err)
	_, err = h.Names.Tags().Add("weekly", h.Names.View, 60*24*time.Hour)
	must(t, err)
	h.advance(time.Minute)
	untagged, err := h.write("f", []byte("only the history has this"))
	must(t, err)
	moment := h.Names.History().Now().Stamp()
	h.advance(time.Minute)
	must(t, h.Names.Remove(inRoot("f"), false))
	trashed, err := h.write("removed", []byte("in the trash"))
	must(t, err)
	h.remove(t, trashed)
	h.tidy(t)

	h.advance(year)
	h.restart(t)
	_, err = h.write("g", []byte("written at the wrong time"))
	must(t, err)
	h.restart(t)
	if pruned := h.tidy(t); len(pruned) > 0 {
		t.Errorf("prune took %v", pruned)
	}
	h.advance(-year)
	if _, err := h.Names.Tags().Get("weekly"); err != nil {
		t.Error(err)
	}
	view, err := h.Names.History().At(moment)
	must(t, err)
	if n, err := view.Resolve("f"); err != nil || n.Key != untagged {
		t.Errorf("the moment has %v, %v", n.Key, err)
	}
	_, _, err = h.Trash.Restore(ctx, trashed)
	must(t, err)
	if n, err := h.Names.Resolve("removed"); err != nil || n.Key != trashed {
		t.Errorf("the name from the trash leads to %v, %v", n.Key, err)
	}

	// A host that was really off for a year catches up.
	h.advance(year)
	h.restart(t)
	h.tidy(t)
	h.advance(time.Hour)
	if pruned := h.tidy(t); len(pruned) != 2 {
		t.Errorf("an hour into the new year, prune took %v", pruned)
	}
	if _, err := h.Names.History().At(moment); !errors.Is(err, fault.NotFound) {
		t.Errorf("reading the old moment gave %v", err)
	}
}

func TestThingsExpireOnAHostThatRunsBrieflyOnceAWeek(t *testing.T) {
	const week = 7 * 24 * time.Hour
	h := start(t, &host{})
	_, err := h.Names.Tags().Add("short", h.Names.View, week+week/2)
	must(t, err)
	h.tidy(t)
	// Each run believes the time that the one before it saw.
	for weeks, wantTag := range []bool{true, true, false} {
		h.advance(week)
		h.restart(t)
		h.tidy(t)
		if _, err := h.Names.Tags().Get("short"); (err == nil) != wantTag {
			t.Errorf("after %d weeks, looking for the tag gave %v", weeks+1, err)
		}
	}
}
