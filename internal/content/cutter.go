package content

// Fragments are 768 KiB on average. A file below minFragment is stored whole.
const (
	minFragment = 512 << 10
	maxFragment = 2 << 20
	// A cut falls where the rolling hash is below cutBelow: once in 256 KiB.
	cutBelow = 1 << (64 - 18)
)

// gear has a random number for each byte: the output of SplitMix64 from seed 0.
// Another table would still read every file, but share no fragment with them.
var gear = func() (table [256]uint64) {
	var state uint64
	for i := range table {
		state += 0x9e3779b97f4a7c15
		z := (state ^ state>>30) * 0xbf58476d1ce4e5b9
		z = (z ^ z>>27) * 0x94d049bb133111eb
		table[i] = z ^ z>>31
	}
	return table
}()

// A cutter finds the ends of fragments with a gear hash over the last 64
// bytes, so that an insertion moves only the cuts near it.
type cutter struct {
	size int // of the fragment so far
	hash uint64
}

// next returns how much of data belongs to the current fragment, and whether that ends it.
func (c *cutter) next(data []byte) (n int, cut bool) {
	data = data[:min(len(data), maxFragment-c.size)]
	skip := min(max(minFragment-c.size, 0), len(data))
	h := c.hash
	for i, b := range data[skip:] {
		if h = h<<1 + gear[b]; h < cutBelow {
			*c = cutter{}
			return skip + i + 1, true
		}
	}
	if c.size, c.hash = c.size+len(data), h; c.size == maxFragment {
		*c = cutter{}
		return len(data), true
	}
	return len(data), false
}
