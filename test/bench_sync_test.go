package test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// BenchmarkSyncedWrite times cp and sync of a GiB, in seconds, beside the slower
// of SHA-1 and the same on the disk itself. TMPDIR must be on a real disk.
func BenchmarkSyncedWrite(b *testing.B) {
	big, t := filepath.Join(b.TempDir(), "big"), tally{}
	writeNoise(b, big, benchGiB)
	copyAndSync := func(to string) float64 {
		// What earlier rounds left unwritten must not count.
		timeScript(b, "sync -f %q", big)
		return timeScript(b, "cp %q %[2]q; sync %[2]q", big, to)
	}
	for range 2*benchRounds - 1 {
		hash := seconds(func() { hashFile(b, big) })
		plain := copyAndSync(big + ".copy")
		rig.Must(b, os.Remove(big+".copy"))
		t.add("the slower of SHA-1 and the disk", max(hash, plain))

		h := rig.Start(b)
		rig.Must(b, os.Mkdir(h.Path("folder"), 0o755))
		t.add("cp and sync", copyAndSync(h.Path("folder/big")))
		discard(b, h)
	}
	t.ratio(b, "cp and sync", "the slower of SHA-1 and the disk")
}
