package sizing

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
)

var english = source.Size{Pages: 64_000_000, Links: 208_000_000}

func roomWith(free *Need) *Room {
	r := NewRoom("/state")
	r.freeMemory = func() int64 { return free.Memory }
	r.freeDisk = func() int64 { return free.Disk }
	return r
}

func TestARefusalNamesWhatIsShortAndTheRemedy(t *testing.T) {
	err := roomWith(&Need{Memory: 1e9, Disk: 1e12}).Check(english, true)
	assert.Equal(t, trouble.TooLarge, trouble.Reason(err))
	assert.Regexp(t, `64000000 pages .* GB of memory, and 1.0 GB are free; .*namespaces = 14.*force_import`, err)
	assert.Regexp(t, `GB of disk in /state, and 860 MB can be spared`, roomWith(&Need{Memory: 1e12, Disk: 1e9}).Check(english, true))
	assert.NoError(t, roomWith(&Need{Memory: 8e9, Disk: 40e9}).Check(english, true))
}

func TestASmallWikiIsNeverRefused(t *testing.T) {
	r := roomWith(&Need{})
	assert.NoError(t, r.Reserve("small", source.Size{Pages: 20_000, Links: 100_000, IsHeld: true}, true))
}

func TestOnlyWhatIsKeptHereCounts(t *testing.T) {
	held := english
	held.IsHeld = true
	assert.Less(t, NeedOf(english, false).Memory, NeedOf(english, true).Memory)
	assert.Less(t, NeedOf(english, true).Memory, NeedOf(held, true).Memory)
}

func TestImportsThatDoNotFitTogetherTakeTurns(t *testing.T) {
	need := NeedOf(english, true)
	for _, free := range []Need{{Memory: need.Memory * 3 / 2, Disk: 1e12}, {Memory: 1e12, Disk: need.Disk * 3 / 2}} {
		r := roomWith(&free)
		require.NoError(t, r.Reserve("en", english, true))
		require.NoError(t, r.Reserve("en", english, true), "a wiki is not in its own way")
		assert.ErrorContains(t, r.Reserve("commons", english, true), "beside the imports under way")
		r.Release("en")
		assert.NoError(t, r.Reserve("commons", english, true))
	}
}

func TestADumpMayNotUseUpTheDisk(t *testing.T) {
	free := Need{Disk: 1e9}
	r := roomWith(&free)
	assert.NoError(t, r.CheckDisk(2e9))
	free.Disk = 1e8
	assert.ErrorContains(t, r.CheckDisk(2e9), "more than the 2.0 GB of disk")
	assert.NoError(t, r.CheckDisk(1e8+1e6), "the disk was nearly full before, and the dump is small")
	assert.False(t, r.HasMoreDiskThan(1e8-1e6))
	free.Disk = 1e9
	assert.True(t, r.HasMoreDiskThan(1e8))
}
