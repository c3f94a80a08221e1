package ringtest

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

var twoMachines = ringhost.Flags{Machines: 2, RepairAfter: time.Hour}

func inRoot(name string) names.Link { return names.Link{Parent: names.Root, Name: name} }

// describe returns the root's entries with their modes and targets.
func describe(t *testing.T, view names.View) string {
	var text strings.Builder
	err := view.Each(names.Root, func(e names.Entry) error {
		n, err := view.Get(e.Ino)
		fmt.Fprintf(&text, "%s %o %.8s %s\n", e.Name, n.Mode, n.Target, n.Key)
		return err
	})
	if err != nil {
		t.Errorf("the names cannot be read: %v", err)
	}
	return text.String()
}

func (h *host) names() string { return describe(h.ring.t, h.store.Names.View) }

// link makes a name that needs no content.
func (h *host) link(name, target string) {
	_, err := h.store.Names.Create(inRoot(name), names.Inode{Mode: syscall.S_IFLNK | 0o777, Target: target})
	rig.Must(h.ring.t, err)
}

// changeName makes one change to one of a few names.
func (h *host) changeName(random *rand.Rand) error {
	tree := h.store.Names
	link := inRoot(fmt.Sprint("n", random.IntN(6)))
	_, err := tree.Lookup(link)
	switch {
	case err != nil:
		_, err = tree.Create(link, names.Inode{Mode: syscall.S_IFLNK | 0o777, Target: fmt.Sprint(random.Uint64())})
	case random.IntN(2) == 0:
		err = tree.Remove(link, false)
	default:
		err = tree.Rename(link, inRoot(fmt.Sprint("n", random.IntN(6))), names.Replace)
	}
	return err
}

// copyOf returns the ring's latest copy of a host's names, as h reads it.
func (h *host) copyOf(name string) (*names.Tree, error) {
	head, err := h.Reader.Head(h.ring.ctx, name)
	if err != nil {
		return nil, err
	}
	head.Name = name
	return h.store.Others.TreeAt(h.ring.ctx, head)
}

func (h *host) sees(name, want string) {
	h.ring.t.Helper()
	tree, err := h.copyOf(name)
	rig.Must(h.ring.t, err)
	if got := describe(h.ring.t, tree.View); got != want {
		h.ring.t.Fatalf("%s sees the names of %s as\n%swant\n%s", h.cfg.Name, name, got, want)
	}
}

func (h *host) sync() { rig.Must(h.ring.t, h.store.Sync(h.ring.ctx)) }

func (h *host) head() record.Head {
	head, err := h.Reader.Head(h.ring.ctx, h.cfg.Name)
	rig.Must(h.ring.t, err)
	return head
}

func (h *host) namesWarnings() string { return strings.Join(h.store.Publisher.Lag().Warnings, "\n") }

func TestSyncedNamesSurviveAPowerCutOfEveryHost(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	writer, reader := r.hosts[0], r.hosts[1]
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 6 {
		for range 5 {
			rig.Must(t, writer.changeName(random))
		}
		tag := fmt.Sprint("round-", round)
		_, err := writer.store.Names.Tags().Add(tag, writer.store.Names.View, 0)
		rig.Must(t, err)
		writer.sync()
		states := []string{writer.names()}
		for range round {
			rig.Must(t, writer.changeName(random))
			states = append(states, writer.names())
			rig.Must(t, writer.store.Publisher.Flush(r.ctx))
		}
		// Closing a store publishes, which a power cut gives no time for.
		r.net.Partition([]wire.HostID{writer.Roster.Self()})
		for _, h := range r.hosts {
			h.cutPower()
		}
		r.net.Heal()

		r.hosts[2].open().start()
		tree, err := reader.open().start().copyOf("h0")
		rig.Must(t, err)
		if got := describe(t, tree.View); !slices.Contains(states, got) {
			t.Fatalf("round %d: the copy is\n%swhich is none of %q", round, got, states)
		}
		tagged, err := tree.Tags().View(tag)
		rig.Must(t, err)
		if got := describe(t, tagged); got != states[0] {
			t.Fatalf("round %d: the tag has\n%swant\n%s", round, got, states[0])
		}
		writer.open().start().sync()
		reader.sees("h0", writer.names())
		if said := writer.namesWarnings(); said != "" {
			t.Fatalf("round %d: %s", round, said)
		}
	}
}

func TestCopiesOfNamesAreNoDeduplicatedBytes(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	writer := r.hosts[0]
	const size = 1000
	writer.fill(1, size, 1)
	for i := range uint64(20) {
		writer.link(fmt.Sprint(i), hex.EncodeToString(rig.Noise(2000, i)))
	}
	for _, h := range r.hosts {
		h.sync()
	}
	r.converge()
	if head := writer.head(); head.Dump.Bytes+head.Log.Bytes < 20*size {
		t.Fatalf("the names have not been copied: %+v", head)
	}
	status, err := r.hosts[1].Health.Status(r.ctx)
	if err != nil || status.DeduplicatedBytes != size {
		t.Errorf("a file of %d bytes is %d without repeats (%v)", size, status.DeduplicatedBytes, err)
	}
}

func TestALongLogGivesWayToADump(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	writer, keen, idle := r.hosts[0], r.hosts[1], r.hosts[2]
	writer.link("first", "x")
	writer.sync()
	idle.sees("h0", writer.names())
	first := writer.head()
	for i := range uint64(1500) {
		writer.link(fmt.Sprint(i), hex.EncodeToString(rig.Noise(2000, i)))
		if i%300 == 0 {
			writer.sync()
			keen.sees("h0", writer.names())
		}
	}
	rig.Eventually(t, "a new dump", func() bool { return writer.head().Write != first.Write })
	writer.link("last", "x")
	writer.sync()

	r.converge()
	_, err := keen.store.GC(r.ctx)
	rig.Must(t, err)
	places, err := keen.Reader.Places(r.ctx, record.Fragments, first.Dump.Last[:])
	if err != nil || len(places) > 0 {
		t.Errorf("the old dump is still in %v, %v", places, err)
	}
	keen.sees("h0", writer.names())
	idle.sees("h0", writer.names())
}

func TestARemovalNamesTheTagsOfEveryHost(t *testing.T) {
	t.Parallel()
	r := newRing(t, 4, twoMachines)
	a, b, gone := r.hosts[0], r.hosts[1], r.hosts[3]
	var key digest.Key
	for _, h := range []*host{a, b, gone} {
		key = h.write("f", []byte("tagged"))
		_, err := h.store.Names.Tags().Add("of-"+h.cfg.Name, h.store.Names.View, 0)
		rig.Must(t, err)
		h.unlink("f")
		h.sync()
	}
	r.forget(gone)
	_, err := a.service().RemoveHost(r.ctx, "h3", true, nil)
	rig.Must(t, err)
	r.converge()
	logs := map[string]*logtest.Hook{"of-h0": logtest.NewLocal(a.cfg.Log), "of-h1": logtest.NewLocal(b.cfg.Log)}

	removed, err := a.service().Remove(r.ctx, api.KeyRef(key.String()), "")
	rig.Must(t, err)
	if want := []api.Name{"of-h0", ".hosts/h1/.at/of-h1", ".hosts/h3/.at/of-h3"}; !slices.Equal(removed.Tags, want) {
		t.Errorf("the removal names the tags %q, want %q", removed.Tags, want)
	}
	for tag, log := range logs {
		rig.Eventually(t, "a line about "+tag, func() bool {
			return slices.ContainsFunc(log.AllEntries(), func(line *logrus.Entry) bool {
				return strings.Contains(line.Message, key.String()) && strings.Contains(line.Message, tag)
			})
		})
	}
}

// convergeCopies is converge without the names.
func (r *ring) convergeCopies() {
	rig.Eventually(r.t, "the copies to converge", func() bool {
		pending, err := r.hosts[0].Driver.Converge(r.ctx)
		return pending == 0 && err == nil
	})
}

func TestALostPartOfACopyIsFoundAndMadeAgain(t *testing.T) {
	t.Parallel()
	r := newRing(t, 2, twoMachines)
	h := r.hosts[1]
	h.link("name", "x")
	h.sync()
	r.converge()
	// Without its background work, the host does not mend the copy by itself.
	h.stop()
	h.open().connect()
	for _, each := range r.hosts {
		_, err := each.Collector.Sweep(r.ctx, &wire.SweepRequest{Dead: []uint64{uint64(h.head().Write)}})
		rig.Must(t, err)
	}
	rig.Must(t, h.store.Publisher.Attach(r.ctx))
	if _, err := r.hosts[0].copyOf("h1"); !errors.Is(err, fault.Damaged) {
		t.Fatalf("reading the copy gave %v", err)
	}
	for _, repair := range []bool{false, true} {
		checked, err := h.store.Checker.Check(r.ctx, repair, nil, func(api.Problem) error { return nil })
		if err != nil || checked.Other+checked.Repaired != 1 || checked.Sound() != repair {
			t.Fatalf("with repair %t, the check gave %+v, %v", repair, checked, err)
		}
	}
	r.hosts[0].sees("h1", h.names())
}

// A namer changes names on any host and reads them on any other, while the ring changes.
type namer struct {
	*history
	random *rand.Rand
	// states has, by host, every state that its names have had.
	states map[string][]string
}

func (n *namer) request(writer, reader *host) {
	name := writer.cfg.Name
	if err := writer.changeName(n.random); err != nil {
		n.t.Errorf("changing a name on %s: %v", name, err)
	}
	latest := writer.names()
	n.states[name] = append(n.states[name], "", latest)
	flushErr := writer.store.Publisher.Flush(n.ctx)
	tree, readErr := reader.copyOf(name)
	if err := errors.Join(flushErr, readErr); err != nil && !n.split {
		n.t.Errorf("copying the names of %s to %s: %v", name, reader.cfg.Name, err)
	}
	if readErr != nil {
		return
	}
	if got := describe(n.t, tree.View); !slices.Contains(n.states[name], got) || got != latest && !n.split {
		n.t.Errorf("%s sees the names of %s as\n%sand they are\n%s", reader.cfg.Name, name, got, latest)
	}
}
