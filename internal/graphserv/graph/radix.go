package graph

import "slices"

const (
	digitBits = 11
	digitMask = 1<<digitBits - 1
	// shortThreshold is the length up to which comparing everything beats mispredicted branches.
	shortThreshold = 10
	// radixThreshold is the length from which counting digits beats comparing.
	radixThreshold = 512
)

// radixSort sorts keys in linear time. It gives up, leaving them in no useful state,
// as soon as stopped returns an error.
func radixSort[K uint32 | uint64](keys []K, stopped func() error) error {
	if len(keys) <= shortThreshold {
		sortShort(keys)
		return nil
	}
	if slices.IsSorted(keys) {
		return nil
	}
	if len(keys) < radixThreshold {
		slices.Sort(keys)
		return nil
	}
	// A digit that is the same in all keys needs no pass.
	var varyingBits K
	for _, key := range keys {
		varyingBits |= key ^ keys[0]
	}
	from := keys
	to := make([]K, len(keys))
	for shift := uint(0); varyingBits>>shift != 0; shift += digitBits {
		if varyingBits>>shift&digitMask == 0 {
			continue
		}
		if err := sortByDigit(to, from, shift, stopped); err != nil {
			return err
		}
		from, to = to, from
	}
	copy(keys, from)
	return nil
}

// sortShort is an insertion sort that has no branch on the keys.
func sortShort[K uint32 | uint64](keys []K) {
	for i := 1; i < len(keys); i++ {
		carried := keys[i]
		for j, key := range keys[:i] {
			keys[j] = min(key, carried)
			carried = max(key, carried)
		}
		keys[i] = carried
	}
}

func sortByDigit[K uint32 | uint64](to, from []K, shift uint, stopped func() error) error {
	var next [digitMask + 1]uint32
	for _, key := range from {
		next[key>>shift&digitMask]++
	}
	countsToStarts(next[:])
	for chunk := range slices.Chunk(from, chunkLen) {
		if err := stopped(); err != nil {
			return err
		}
		for _, key := range chunk {
			digit := key >> shift & digitMask
			to[next[digit]] = key
			next[digit]++
		}
	}
	return nil
}

// countsToStarts replaces each count by the sum of those before it.
func countsToStarts(counts []uint32) {
	sum := uint32(0)
	for i, count := range counts {
		counts[i] = sum
		sum += count
	}
}
