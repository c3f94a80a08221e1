package ringtest

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/testutil/disktest"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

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
