package main

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
)

// graph is a number of resources. Each depends on ten with lower numbers, but for the first few.
//
// Number 0 is the hub, on which two fifths of all depend. The next thousand are popular, as
// templates are. The rest of the first fifth lie in nine layers, and all others are leaves.
type graph int

const (
	hub          = 0
	popular      = 1000
	layers       = 9
	dependencies = 10
	minResources = 10_000
	// One update in innerShare is of a resource in the layers. That visits about one
	// dependent for each update, as it must be where each dirty resource leads to one update.
	innerShare = 25
)

// loadTime is the timestamp of all resources at first.
var loadTime = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// urlOf allocates once, for the clients take their CPU time from the service.
func urlOf(i int) string {
	url := append(make([]byte, 0, 64), "https://wiki.example.org/wiki/Page_"...)
	return string(strconv.AppendInt(url, int64(100_000_000+i), 10))
}

func (g graph) firstLeaf() int   { return int(g) / 5 }
func (g graph) hubUsers() int    { return int(g) / 5 * 2 }
func (g graph) layerLength() int { return (g.firstLeaf() - popular) / layers }

// candidates returns the range from which a resource takes the dependencies that are not skewed:
// the popular ones for the first layer, the layer before for the others, and all layers for a leaf.
func (g graph) candidates(resource int) (from, end int) {
	const firstInner = popular + 1
	if resource >= g.firstLeaf() {
		return firstInner, g.firstLeaf()
	}
	layer := (resource - firstInner) / g.layerLength()
	if layer == 0 {
		return 1, firstInner
	}
	end = firstInner + layer*g.layerLength()
	return end - g.layerLength(), end
}

// dependenciesOf is ascending, as are the URLs. A variant other than 0 differs in one dependency.
func (g graph) dependenciesOf(resource int, variant uint64) []int {
	if resource <= popular {
		return nil
	}
	list := make([]int, 0, dependencies)
	if resource >= int(g)-g.hubUsers() {
		list = append(list, hub)
	}
	from, end := g.candidates(resource)
	random := rand.NewPCG(uint64(resource), 0)
	for len(list) < dependencies {
		draw := random.Uint64()
		if len(list) == dependencies-1 {
			draw += variant
		}
		next := from + int(draw%uint64(end-from))
		if len(list) < dependencies/2 {
			next = skewedPopular(random)
		}
		if !slices.Contains(list, next) {
			list = append(list, next)
		}
	}
	slices.Sort(list)
	return list
}

// skewedPopular picks a popular resource. The lower its number, the more often it is picked.
func skewedPopular(random *rand.PCG) int {
	draw := random.Uint64()
	bound := 1 + random.Uint64()%popular
	return 1 + int(draw%bound)
}

func (g graph) update(resource int, variant uint64, timestamp time.Time) deps.Update {
	random := rand.NewPCG(uint64(resource), variant+1)
	update := deps.Update{
		URL:          urlOf(resource),
		Hash:         sixteenDigits(random) + sixteenDigits(random),
		Timestamp:    timestamp,
		Dependencies: make([]string, 0, dependencies),
	}
	for _, dependency := range g.dependenciesOf(resource, variant) {
		update.Dependencies = append(update.Dependencies, urlOf(dependency))
	}
	return update
}

// sixteenDigits returns a random number in hexadecimal. Its top bit is set, so its length is fixed.
func sixteenDigits(random *rand.PCG) string { return strconv.FormatUint(random.Uint64()|1<<63, 16) }

// randomUpdate gives any resource but the popular ones a new time, a new hash and one new dependency.
func (g graph) randomUpdate() deps.Update {
	i := g.firstLeaf() + rand.IntN(int(g)-g.firstLeaf())
	if rand.IntN(innerShare) == 0 {
		i = popular + 1 + rand.IntN(g.firstLeaf()-popular-1)
	}
	return g.update(i, rand.Uint64(), time.Now())
}
