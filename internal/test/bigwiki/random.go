package bigwiki

import "math/big"

// purpose keeps apart the random numbers that are drawn for one id.
type purpose uint64

const (
	forPage purpose = iota
	forPlace
	forExistence
	forTitle
	forCategoryTitle
	forColumns
)

// random is the generator SplitMix64. It costs nothing to seed, and each page needs several.
type random uint64

func (w *Wiki) random(p purpose, number uint32) random {
	start := random(w.seed)
	start = random(start.next() ^ uint64(p)<<32 ^ uint64(number))
	return random(start.next())
}

func (r *random) next() uint64 {
	*r += 0x9e3779b97f4a7c15
	mixed := uint64(*r)
	mixed = (mixed ^ mixed>>30) * 0xbf58476d1ce4e5b9
	mixed = (mixed ^ mixed>>27) * 0x94d049bb133111eb
	return mixed ^ mixed>>31
}

// below returns a number from 0 to bound-1.
func (r *random) below(bound uint32) uint32 { return uint32(r.next() >> 32 * uint64(bound) >> 32) }

// shuffle is a permutation of the numbers below size that takes neighbours far apart.
type shuffle struct {
	size, factor, inverse uint64
}

// newShuffle takes neighbours about a share of the size apart.
func newShuffle(size uint32, share float64) shuffle {
	for factor := int64(share * float64(size)); ; factor++ {
		inverse := new(big.Int).ModInverse(big.NewInt(factor), big.NewInt(int64(size)))
		if inverse != nil {
			return shuffle{size: uint64(size), factor: uint64(factor), inverse: inverse.Uint64()}
		}
	}
}

func (s shuffle) do(number uint32) uint32 { return uint32((uint64(number) + 1) * s.factor % s.size) }

func (s shuffle) undo(number uint32) uint32 {
	return uint32((uint64(number)*s.inverse + s.size - 1) % s.size)
}
