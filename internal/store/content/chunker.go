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

// hashOfZeros is the rolling hash after 64 zeros. More zeros neither change it
// nor allow a cut, so the chunker passes over them, zeroStep at a time.
var hashOfZeros = -gear[0]

const zeroStep = 8 << 10

// A chunker finds the ends of fragments with a gear hash over the last 64
// bytes, so that an insertion moves only the cuts near it.
type chunker struct {
	size int // of the fragment so far
	hash uint64
}

// next returns how much of data belongs to the current fragment, and whether that ends it.
func (c *chunker) next(data []byte) (n int, cut bool) {
	data = data[:min(len(data), maxFragment-c.size)]
	skip := min(max(minFragment-c.size, 0), len(data))
	n = skip
	for n < len(data) && !cut {
		block := data[n:min(n+zeroStep, len(data))]
		if c.hash == hashOfZeros && isZero(block) {
			n += len(block)
			continue
		}
		var taken int
		taken, c.hash = roll(c.hash, block)
		n += taken
		cut = c.hash < cutBelow
	}
	c.size += n
	if cut || c.size == maxFragment {
		*c = chunker{}
		return n, true
	}
	return n, false
}

// stride is how many bytes skim takes in one step.
const stride = 8

// shiftedGear has, for each byte of a step, the gear as it counts at the step's end.
var shiftedGear = func() (tables [stride][256]uint64) {
	for i := range tables {
		for b, number := range gear {
			tables[i][b] = number << (stride - 1 - i)
		}
	}
	return tables
}()

// roll takes data into the hash h, up to the first byte that allows a cut.
func roll(h uint64, data []byte) (n int, _ uint64) {
	for n < len(data) {
		var skimmed int
		skimmed, h = skim(&shiftedGear, cutBelow<<(stride-1), h, data[n:])
		n += skimmed
		for _, b := range data[n:min(n+stride, len(data))] {
			n++
			h = h<<1 + gear[b]
			if h < cutBelow {
				return n, h
			}
		}
	}
	return n, h
}

// skim takes whole steps into the hash h, and stops before one that may have a cut.
//
// Within a step, each sum is the hash so far, shifted by the bytes to come. So a
// byte costs one addition, and a sum that is not below limit rules a cut out.
// The tables and the limit are arguments, so that they stay in registers.
func skim(tables *[stride][256]uint64, limit, h uint64, data []byte) (n int, _ uint64) {
	for ; n+stride <= len(data); n += stride {
		step := (*[stride]byte)(data[n:])
		s0 := h<<stride + tables[0][step[0]]
		s1 := s0 + tables[1][step[1]]
		s2 := s1 + tables[2][step[2]]
		s3 := s2 + tables[3][step[3]]
		if s0 < limit || s1 < limit || s2 < limit || s3 < limit {
			break
		}
		s4 := s3 + tables[4][step[4]]
		s5 := s4 + tables[5][step[5]]
		s6 := s5 + tables[6][step[6]]
		s7 := s6 + tables[7][step[7]]
		if s4 < limit || s5 < limit || s6 < limit || s7 < limit {
			break
		}
		h = s7
	}
	return n, h
}
