package arc

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDiff(t *testing.T) {
	want := Normalize([]Arc{{9, 2}, {1, MaxID}, {3, 2}, {9, 2}, {5, 1}})
	assert.Equal(t, []Arc{{5, 1}, {3, 2}, {9, 2}, {1, MaxID}}, want)
	missing, extra := Diff(want, []Arc{{3, 2}, {4, 2}})
	assert.Equal(t, []Arc{{5, 1}, {9, 2}, {1, MaxID}}, missing)
	assert.Equal(t, []Arc{{4, 2}}, extra)
}

func TestChecksumSeesTwoPagesSwapParents(t *testing.T) {
	for parent := uint32(1); parent < 1000; parent++ {
		before := ChecksumOf([]Arc{{parent, 10}, {parent + 1, 11}})
		assert.Equal(t, before, ChecksumOf([]Arc{{parent + 1, 11}, {parent, 10}}))
		assert.NotEqual(t, before, ChecksumOf([]Arc{{parent + 1, 10}, {parent, 11}}))
	}
}

func TestChecksumIsSplitMix64(t *testing.T) {
	// SplitMix64's first output for the seed 0 is the finalizer of this number.
	assert.Equal(t, Checksum{1, 0xe220a8397b1dcdaf}, ChecksumOf([]Arc{{Parent: 0x7f4a7c15, Child: 0x9e3779b9}}))
}
