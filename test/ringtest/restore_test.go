package ringtest

import (
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func TestAHostThatMissedARestoreGetsItsNamesBack(t *testing.T) {
	t.Parallel()
	r := newRing(t, 3, twoMachines)
	a, b := r.hosts[0], r.hosts[1]
	restored, storedAgain := b.write("restored", []byte("restored")), b.write("stored again", []byte("stored again"))
	named := func(key digest.Key) bool {
		leads, err := b.store.Names.Leads(key)
		rig.Must(t, err)
		return leads
	}
	for _, key := range []digest.Key{restored, storedAgain} {
		_, _, err := a.store.Trash.Remove(r.ctx, key)
		rig.Must(t, err)
		rig.Eventually(t, "the name to go", func() bool { return !named(key) })
	}
	b.stop()
	_, err := a.put([]byte("stored again"))
	rig.Must(t, err)
	_, _, err = a.store.Trash.Restore(r.ctx, restored)
	rig.Must(t, err)
	// The notice must have set out before the host is back.
	time.Sleep(time.Second)

	b.open().start()
	rig.Eventually(t, "the name to come back", func() bool { return named(restored) })
	if named(storedAgain) {
		t.Error("storing the bytes again brought a removed name back")
	}
}
