package bigwiki

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheShapeIsThatOfEnglishWikipedia(t *testing.T) {
	const scale = 0.002
	w := New(1, scale)
	answers, census := w.Answer(
		Question{Under: []Category{FirstTopic, SecondTopic}, Depth: 10},
		Question{Under: []Category{w.SmallTree()}},
		Question{Under: []Category{w.Largest()}, Depth: 1},
	)
	assert.InEpsilon(t, 80e6*scale, w.LastID, 0.01)
	assert.InEpsilon(t, 64e6*scale, census.Pages, 0.01)
	assert.InEpsilon(t, 2.6e6*scale, census.CategoryPages, 0.01)
	assert.InEpsilon(t, FullLinks*scale, census.Links, 0.03)
	assert.Less(t, census.Arcs, census.Links)
	assert.Positive(t, census.Hidden)
	assert.Positive(t, census.Redirects)
	assert.Greater(t, answers[0].Total, census.Pages/2)
	assert.InEpsilon(t, 10_000, answers[1].Total, 0.05)
	assert.Greater(t, float64(answers[2].Total), 1e6*scale)

	h := w.hierarchy()
	isInCycle := func(c Category) bool {
		entered := h.entered(c, Question{})
		var page Page
		w.Page(w.PageOf(c), &page)
		return slices.ContainsFunc(page.Parents, func(parent Category) bool { return parent != c && entered[parent] })
	}
	inCycles := 0
	for c := range Category(1000) {
		if isInCycle(c) {
			inCycles++
		}
	}
	assert.Positive(t, inCycles)
}

func TestNoTwoPagesShareATitle(t *testing.T) {
	w := New(2, 0.001)
	type title struct {
		namespace int
		text      string
	}
	seen := map[title]bool{}
	var page Page
	for id := range w.LastID + 1 {
		if w.Page(id, &page) {
			own := title{page.Namespace, w.Title(&page)}
			require.False(t, seen[own], own)
			seen[own] = true
		}
	}
}
