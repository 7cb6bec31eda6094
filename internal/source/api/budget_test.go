package api

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNoMinuteHasMoreThanTheBudget(t *testing.T) {
	for _, perMinute := range []int{2, 10, 180, 2000} {
		budget, now := newBudget(perMinute), time.Now()
		var taken []time.Time
		for len(taken) < 5*perMinute {
			wait := budget.tryTake(now, urgent)
			if wait == 0 {
				taken = append(taken, now)
			}
			now = now.Add(wait)
		}
		for i, at := range taken[perMinute:] {
			require.GreaterOrEqual(t, at.Sub(taken[i]), time.Minute, perMinute)
		}
		assert.Less(t, now.Sub(taken[0]), 10*time.Minute, "most of the budget must be usable")
	}
}

func TestBackgroundWorkLeavesRoomForFreshEdits(t *testing.T) {
	budget, now := newBudget(DefaultRequestsPerMinute), time.Now()
	count := func(p priority) (taken int) {
		for budget.tryTake(now, p) == 0 {
			taken++
		}
		return taken
	}
	assert.Equal(t, 11, count(background))
	assert.Equal(t, 9, count(urgent))
}

func TestTheWikisOfAFarmShareABudget(t *testing.T) {
	var pool Pool
	budgetOf := func(address string, rate int) *Budget {
		return pool.Client(Site{URL: address, RequestsPerMinute: rate}).budget
	}
	assert.Same(t, budgetOf("https://a.farm.example/", 0), budgetOf("https://B.farm.example/wiki/X", 60))
	assert.Equal(t, 60, budgetOf("https://a.farm.example/", 0).perMinute)
	assert.Equal(t, farmOf("https://de.wikipedia.org/"), farmOf("https://commons.wikimedia.org/"))
	assert.NotEqual(t, farmOf("https://a.co.uk/"), farmOf("https://b.co.uk/"))
	assert.NotEqual(t, farmOf("http://127.0.0.1:1/"), farmOf("http://127.0.0.1:2/"))
}
