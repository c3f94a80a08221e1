package ringtest

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	ringhost "github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	keeper "github.com/ipfsring/ipfsring/internal/store/history"
	"github.com/ipfsring/ipfsring/internal/store/listing"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// write does what the mount does for a new file in the root.
func (h *host) write(name string, data []byte) digest.Key {
	t, tree := h.ring.t, h.store.Names
	n, err := tree.Create(names.Link{Parent: names.Root, Name: name}, names.Inode{Mode: syscall.S_IFREG | 0o644})
	rig.Must(t, err)
	draft := h.store.Content.NewDraft(nil)
	defer h.store.Objects.CloseDraft(draft)
	_, err = draft.WriteAt(data, 0)
	rig.Must(t, err)
	claim, err := h.store.Objects.Claim(context.Background(), draft)
	rig.Must(t, err)
	_, err = tree.Change(n.Ino, func(n *names.Inode) { n.Key, n.Size = claim.Key, claim.Size })
	rig.Must(t, err)
	claim.Unlock()
	claim.Keep()
	return claim.Key
}

func (h *host) unlink(name string) {
	rig.Must(h.ring.t, h.store.Names.Remove(names.Link{Parent: names.Root, Name: name}, false))
}

func (h *host) prune() (pruned []digest.Key, err error) {
	err = h.store.Pruner.Prune(h.ring.ctx, api.PruneRequest{}, func(file objects.Listed) error {
		pruned = append(pruned, file.Key)
		return nil
	})
	return pruned, err
}

// An interposer runs a step of a test once, in the middle of another host's work.
type interposer struct {
	wire.RingServer
	wire.UpkeepServer
	beforeNamed, afterNamed atomic.Pointer[func()]
	// beforeFile runs when a file's record is about to be written.
	beforeFile atomic.Pointer[func()]
}

func (h *host) interpose() *interposer {
	i := &interposer{RingServer: h.Server, UpkeepServer: h.Peers.LocalUpkeep}
	h.ring.net.Detach(h.Roster.Self())
	h.ring.net.Attach(h.Gossip, i, i)
	h.ring.converge()
	return i
}

func (i *interposer) Named(ctx context.Context, keys *wire.Keys) (*wire.Keys, error) {
	if step := i.beforeNamed.Swap(nil); step != nil {
		(*step)()
	}
	reply, err := i.UpkeepServer.Named(ctx, keys)
	if step := i.afterNamed.Swap(nil); step != nil {
		(*step)()
	}
	return reply, err
}

func (i *interposer) Put(ctx context.Context, req *wire.PutRequest) (*wire.PutReply, error) {
	if record.Table(req.GetTable()) == record.Files && !req.GetRepair() {
		if step := i.beforeFile.Swap(nil); step != nil {
			(*step)()
		}
	}
	return i.RingServer.Put(ctx, req)
}

func TestPruneSparesASnapshotMadeMeanwhile(t *testing.T) {
	r := newRing(t, 2, ringhost.Flags{})
	a, b := r.hosts[0], r.hosts[1]
	key, garbage := b.write("f", []byte("kept")), b.write("g", []byte("garbage"))
	b.unlink("g")
	hooks := b.interpose()
	hooks.beforeNamed.Store(new(func() {
		if _, err := b.store.Snapshots.Snapshot(r.ctx, ""); err != nil {
			t.Error(err)
		}
		b.unlink("f")
	}))
	pruned, err := a.prune()
	rig.Must(t, err)
	if hooks.beforeNamed.Load() != nil {
		t.Fatal("prune asked for no names")
	}
	if len(pruned) != 1 || pruned[0] != garbage {
		t.Fatalf("pruned %v, want %v and not %v", pruned, garbage, key)
	}
}

func TestPruneWaitsForASnapshotThatHasReadItsNames(t *testing.T) {
	r := newRing(t, 2, ringhost.Flags{})
	a, b := r.hosts[0], r.hosts[1]
	b.write("f", []byte("kept"))
	hooksA, hooksB := a.interpose(), b.interpose()
	asked, pruned := make(chan struct{}), make(chan []digest.Key, 1)
	hooksB.beforeNamed.Store(new(func() { close(asked) }))
	hooksA.beforeFile.Store(new(func() {
		b.unlink("f")
		go func() {
			keys, err := a.prune()
			if err != nil {
				t.Error(err)
			}
			pruned <- keys
		}()
		<-asked
		// A prune that does not wait is given time to do its harm.
		time.Sleep(200 * time.Millisecond)
	}))
	_, err := b.store.Snapshots.Snapshot(r.ctx, "")
	rig.Must(t, err)
	if hooksA.beforeFile.Load() != nil {
		t.Fatal("the snapshot wrote nothing to the other host")
	}
	if keys := <-pruned; len(keys) > 0 {
		t.Fatalf("pruned %v", keys)
	}
}

func TestPruneLosesToWhatArrivesDuringItsRemoval(t *testing.T) {
	data := []byte("kept")
	for name, arrive := range map[string]func(*host, digest.Key) error{
		"a name": func(h *host, _ digest.Key) error {
			h.write("again", data)
			return nil
		},
		"a listing": func(h *host, key digest.Key) error {
			text, err := listing.Encode([]listing.Entry{{Name: "f", Key: key, Size: int64(len(data))}})
			if err == nil {
				_, err = h.put(text)
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRing(t, 2, ringhost.Flags{})
			a, b := r.hosts[0], r.hosts[1]
			key := b.write("f", data)
			b.unlink("f")
			hooks := b.interpose()
			hooks.beforeFile.Store(new(func() {
				if err := arrive(b, key); err != nil {
					t.Error(err)
				}
			}))
			_, err := a.prune()
			rig.Must(t, err)
			if hooks.beforeFile.Load() != nil {
				t.Fatal("prune removed nothing")
			}
			if got, err := a.read(key); err != nil || !bytes.Equal(got, data) {
				t.Fatalf("the file reads as %q, %v", got, err)
			}
		})
	}
}

func TestARevertOrATagOfThePastWinsAgainstAPruneThatHasChosen(t *testing.T) {
	for name, reach := range map[string]func(*host, names.View) error{
		"revert": func(h *host, then names.View) error {
			_, err := h.store.History.Revert(h.ring.ctx, keeper.RevertOptions{To: then})
			return err
		},
		"tag": func(h *host, then names.View) error {
			_, err := h.store.History.Tag(h.ring.ctx, "v1", then, 0)
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRing(t, 2, ringhost.Flags{})
			a, b := r.hosts[0], r.hosts[1]
			key := b.write("f", []byte("kept"))
			then := b.store.Names.History().Now()
			b.unlink("f")
			hooks := b.interpose()
			hooks.afterNamed.Store(new(func() {
				if err := reach(b, then); err != nil {
					t.Error(err)
				}
			}))
			// The second prune finds the name or the tag.
			for range 2 {
				pruned, err := a.prune()
				if err != nil || len(pruned) > 0 || hooks.afterNamed.Load() != nil {
					t.Fatalf("pruned %v: %v", pruned, err)
				}
			}
			_, err := a.store.Objects.Stat(r.ctx, key)
			rig.Must(t, err)
		})
	}
}

func TestRestoredNamesWinAgainstAPruneThatHasChosen(t *testing.T) {
	r := newRing(t, 2, ringhost.Flags{})
	a, b := r.hosts[0], r.hosts[1]
	key := b.write("f", []byte("kept"))
	_, _, err := b.store.Trash.Remove(r.ctx, key)
	rig.Must(t, err)
	b.write("again", []byte("kept"))
	b.unlink("again")
	hooks := b.interpose()
	hooks.afterNamed.Store(new(func() {
		if _, moved, err := b.store.Trash.Restore(r.ctx, key); err != nil || len(moved) != 1 {
			t.Errorf("restored %v: %v", moved, err)
		}
	}))
	if pruned, err := a.prune(); err != nil || len(pruned) > 0 || hooks.afterNamed.Load() != nil {
		t.Fatalf("pruned %v: %v", pruned, err)
	}
}

func TestAHostDoesNotAnswerAPruneInTheMiddleOfARevert(t *testing.T) {
	r := newRing(t, 2, ringhost.Flags{})
	a, b := r.hosts[0], r.hosts[1]
	// The clock is read for a tag that can expire, which gives a way in between two keys.
	var atClock atomic.Pointer[func()]
	b.stop()
	b.cfg.Now = func() time.Time {
		if step := atClock.Swap(nil); step != nil {
			(*step)()
		}
		return time.Now()
	}
	b.open().start()
	tagged := b.write("tagged", []byte("tagged"))
	_, err := b.store.Names.Tags().Add("v1", b.store.Names.View, time.Hour)
	rig.Must(t, err)
	b.unlink("tagged")
	key := b.write("f", []byte("kept"))
	b.write("g", []byte("renewed"))
	then := b.store.Names.History().Now()
	b.unlink("g")

	// A wait for what must not happen ends after a time in which it could have.
	await := func(event chan struct{}) {
		select {
		case <-event:
		case <-time.After(300 * time.Millisecond):
		}
	}
	unlinked, answered, reverted := make(chan struct{}), make(chan struct{}), make(chan error)
	a.interpose().beforeFile.Store(new(func() {
		b.unlink("f")
		close(unlinked)
		await(answered)
	}))
	atClock.Store(new(func() {
		go func() {
			_, err := b.store.History.Revert(r.ctx, keeper.RevertOptions{To: then})
			reverted <- err
		}()
		await(unlinked)
	}))
	reply, err := b.Peers.LocalUpkeep.Named(r.ctx, &wire.Keys{Keys: [][]byte{tagged[:], key[:]}})
	close(answered)
	rig.Must(t, errors.Join(err, <-reverted))
	<-unlinked
	if named := digest.KeysOf(reply.GetKeys()); !slices.Contains(named, key) {
		t.Errorf("the host keeps only %v, though the revert gave %s its name back", named, key)
	}
}
