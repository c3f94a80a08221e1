package ringtest

import (
	"context"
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
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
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

// backUp returns a copy of the disk of a host, which is restarted for that.
func (h *host) backUp() *disktest.Disk {
	h.stop()
	backup := h.disk.Fork()
	h.open().start()
	return backup
}

func (h *host) restore(backup *disktest.Disk) *host {
	h.stop()
	h.disk = backup
	h.cfg.FS = backup
	return h.open()
}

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

func TestAHostRestoredFromABackupCatchesUp(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	h := r.hosts[1]
	h.link("old", "x")
	backup := h.backUp()
	h.link("new", "x")
	h.sync()
	want := h.names()
	if got := h.restore(backup).start().names(); got != want || h.namesWarnings() != "" {
		t.Fatalf("it has\n%swant\n%s%s", got, want, h.namesWarnings())
	}
	h.link("newer", "x")
	h.sync()
	r.hosts[0].sees("h1", h.names())
}

func TestNamesChangedOnAnOldBackupAreSetAside(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	other, h := r.hosts[0], r.hosts[1]
	backup := h.backUp()
	key := h.write("after the backup", []byte("only the ring names this"))
	h.sync()
	want := h.names()

	h.restore(backup)
	r.net.Partition([]wire.HostID{h.Roster.Self()})
	h.start().link("while cut off", "x")
	h.sync()
	r.net.Heal()
	rig.Eventually(t, "advice to restart", func() bool { return strings.Contains(h.namesWarnings(), "restart the host") })
	other.sees("h1", want)
	r.convergeCopies()
	if pruned, err := other.prune(); !errors.Is(err, fault.Refused) {
		t.Fatalf("prune took %v, %v, though %s has a name in the copy", pruned, err, key)
	}

	h.stop()
	if got := h.open().start().names(); got != want {
		t.Fatalf("it has\n%swant\n%s", got, want)
	}
	_, folder, _ := strings.Cut(h.namesWarnings(), ".folders/")
	aside, _ := digest.ParseKey(folder)
	entries, err := other.store.Folders.Folder(r.ctx, aside)
	if err != nil || len(entries) != 1 || entries[0].Name != "while cut off" {
		t.Fatalf("%q leads to %v, %v", h.namesWarnings(), entries, err)
	}
}

// An onLine calls do for each line of a log that has some text.
type onLine struct {
	text string
	do   func()
}

func (onLine) Levels() []logrus.Level { return logrus.AllLevels }

func (o onLine) Fire(line *logrus.Entry) error {
	if strings.Contains(line.Message, o.text) {
		o.do()
	}
	return nil
}

func TestNamesSetAsideAreFoundThoughTheirReplacementWasCutShort(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	h := r.hosts[1]
	backup := h.backUp()
	h.link("after the backup", "x")
	h.sync()
	want := h.names()

	h.restore(backup).link("set aside", "x")
	h.connect()
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	h.cfg.Log.AddHook(onLine{"are stored as the folder", cancel})
	if err := h.store.Publisher.Attach(ctx); err == nil || h.store.Names.Journal().Complete() {
		t.Fatalf("the replacement was not cut short: %v", err)
	}
	h.store.Start()
	if got := h.names(); got != want {
		t.Fatalf("it has\n%swant\n%s", got, want)
	}
	_, folder, _ := strings.Cut(h.namesWarnings(), ".folders/")
	aside, _ := digest.ParseKey(folder)
	if labels, err := h.store.Names.Labels(aside); err != nil || len(labels) != 1 {
		t.Fatalf("%q leads to the labels %q, %v", h.namesWarnings(), labels, err)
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
