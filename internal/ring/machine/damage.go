package machine

import (
	"maps"
	"slices"
	"sync"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/loops"
	"github.com/ipfsring/ipfsring/internal/ring/record"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
)

// maxDamage bounds the list; the scrub finds the rest again.
const maxDamage = 10_000

// A Copy is one record on one machine.
type Copy struct {
	Machine  *Machine
	Table    record.Table
	Position string
}

// Copy returns the machine's copy of a record, which is the same live or removed.
func (m *Machine) Copy(table record.Table, position []byte) Copy {
	return Copy{m, table.Kind().Table, string(position)}
}

// Name returns the name of the record.
func (c Copy) Name() []byte { return c.Machine.set.roster.View().Space.NameAt([]byte(c.Position)) }

// Inspect reads the copy, verifies it against its hash, and notes any damage. It
// returns the record, without its body, if it is damaged, and how many bytes it read.
func (c Copy) Inspect() (damaged *wire.Record, size int, err error) {
	_, rec, err := c.Machine.get(c.Table, []byte(c.Position), anyBody)
	if rec == nil || err != nil {
		return nil, 0, err
	}
	size = len(rec.GetBody())
	wrong := c.Machine.set.roster.View().Space.Verify(c.Table, c.Machine.set.NewHash, rec)
	buffers.Put(rec.GetBody())
	rec.Body = nil
	if wrong != nil {
		c.NoteDamage(wrong)
	} else if !rec.GetLost() {
		return nil, size, nil
	}
	return rec, size, nil
}

// NoteDamage puts the copy on the list of those to heal.
func (c Copy) NoteDamage(cause error) {
	d := c.Machine.set.Damage
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, known := d.causes[c]; known || len(d.causes) >= maxDamage {
		return
	}
	d.causes[c] = cause.Error()
	c.Machine.set.Log.Warnf("the copy of %x on machine %q is damaged: %v", c.Name(), c.Machine.Name, cause)
	loops.Wake(d.Grown)
}

// A DamageList has the copies that were found damaged and are not yet healed.
type DamageList struct {
	// Grown wakes its one reader when a copy is added.
	Grown chan struct{}

	mu     sync.Mutex // guards causes
	causes map[Copy]string
}

func newDamageList() *DamageList {
	return &DamageList{Grown: make(chan struct{}, 1), causes: map[Copy]string{}}
}

// All returns the copies.
func (d *DamageList) All() []Copy {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Collect(maps.Keys(d.causes))
}

// Finding describes the damage to a copy.
func (d *DamageList) Finding(c Copy) *wire.Finding {
	d.mu.Lock()
	defer d.mu.Unlock()
	return &wire.Finding{Machine: c.Machine.Name, Table: uint32(c.Table), Hash: c.Name(), Detail: d.causes[c]}
}

// Forget takes a copy off the list.
func (d *DamageList) Forget(c Copy) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.causes, c)
}
