package search

import (
	"math/bits"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/category/index"
)

const (
	// sortedShare is the share of all slots below which sorting some is quicker than passing over a bit for each.
	sortedShare = 200
	// digitBits is the size of a digit of the radix sort. Fewer slots than it has values are compared instead.
	digitBits   = 9
	digitValues = 1 << digitBits
)

// distinctSlots sorts slots and drops repeats. It uses up the given ones.
func distinctSlots(view *index.View, slots []uint32) []uint32 {
	if len(slots) < view.Slots()/sortedShare {
		return slices.Compact(sortedBelow(slots, view.Slots()))
	}
	set := bitset.New(view.Slots())
	for _, slot := range slots {
		set.Add(slot)
	}
	return slices.AppendSeq(slots[:0], set.All())
}

// sortedBelow sorts numbers that are below a bound. It uses up the given ones.
func sortedBelow(numbers []uint32, bound int) []uint32 {
	if len(numbers) < digitValues {
		slices.Sort(numbers)
		return numbers
	}
	sorted := make([]uint32, len(numbers))
	for shift := 0; shift < bits.Len(uint(bound)); shift += digitBits {
		// next has, for each digit, first how often it occurs and then where its next number goes.
		var next [digitValues]int
		for _, number := range numbers {
			next[number>>shift%digitValues]++
		}
		start := 0
		for digit, count := range next {
			next[digit] = start
			start += count
		}
		for _, number := range numbers {
			digit := number >> shift % digitValues
			sorted[next[digit]] = number
			next[digit]++
		}
		numbers, sorted = sorted, numbers
	}
	return numbers
}
