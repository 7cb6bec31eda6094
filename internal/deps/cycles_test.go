package deps_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
)

func testCycleRefused(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{})
	assert.Equal(t, []string{"self", "self"}, r.try(update("self", 1, "self")).Cycle)

	r.put(update("b", 1, "c"), update("c", 1), update("a", 1, "b"))
	result := r.try(update("c", 2, "unrelated", "a"))
	assert.Equal(t, deps.Cycle, result.Status)
	assert.Equal(t, []string{"c", "a", "b", "c"}, result.Cycle)
	assert.Equal(t, at(1), r.show("c").Timestamp)

	results, err := r.Update(t.Context(), []deps.Update{update("x", 1, "y"), update("y", 1, "x"), update("b", 2), update("c", 2, "a")})
	require.NoError(t, err)
	assert.Equal(t, []string{"y", "x", "y"}, results[1].Cycle)
	assert.Equal(t, deps.Updated, results[3].Status, "the update before it has opened the cycle")
}

func testCycleSwept(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{CycleSearch: 3})
	chain := named("link", 40)
	updates := []deps.Update{update(chain[0], 1)}
	for i := 1; i < len(chain); i++ {
		updates = append(updates, update(chain[i], 1, chain[i-1]))
	}
	r.put(updates...)

	// A search that is cut short, and has no cycle to find, costs no dependency.
	r.put(update("early", 1), update("its user", 1, "early"), update("late", 1, chain[39]), update("later", 1, "late"))
	r.put(update("early", 1, "later"))
	r.settle()
	assert.Equal(t, []string{"later"}, r.show("early").Dependencies)

	closing := update(chain[0], 2, chain[39], "innocent")
	require.True(t, r.try(closing).Pending)
	r.settle()
	assert.Equal(t, []string{"innocent"}, r.show(chain[0]).Dependencies)
	assert.Equal(t, []string{chain[39]}, r.show(chain[0]).Cut)
	assert.EqualValues(t, 1, r.engine.Activity.CyclesBroken.Load())

	slices.Reverse(chain)
	assert.Equal(t, append([]string{chain[39]}, chain...), r.try(closing).Cycle, "a worker that names it again must not start the churn again")
}
