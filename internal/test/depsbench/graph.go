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
	// innerShare: one update in so many is of a resource in the layers. That visits about one
	// dependent for each update, as it must be where each dirty resource leads to one update.
	innerShare = 25
)

// loaded is the timestamp of all resources at first.
var loaded = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func urlOf(i int) string { return "https://wiki.example.org/wiki/Page_" + strconv.Itoa(100_000_000+i) }

func (g graph) firstLeaf() int   { return int(g) / 5 }
func (g graph) hubUsers() int    { return int(g) / 5 * 2 }
func (g graph) layerLength() int { return (g.firstLeaf() - popular) / layers }

// dependenciesOf is ascending, as are the URLs. A variant other than 0 differs in one dependency.
func (g graph) dependenciesOf(i int, variant uint64) []int {
	if i <= popular {
		return nil
	}
	from, end := popular+1, g.firstLeaf()
	if layer := (i - from) / g.layerLength(); i < end && layer == 0 {
		from, end = 1, popular+1
	} else if i < end {
		from, end = from+(layer-1)*g.layerLength(), from+layer*g.layerLength()
	}
	list := make([]int, 0, dependencies)
	if i >= int(g)-g.hubUsers() {
		list = append(list, hub)
	}
	for source := rand.NewPCG(uint64(i), 0); len(list) < dependencies; {
		next := from + int((source.Uint64()+uint64(len(list)/(dependencies-1))*variant)%uint64(end-from))
		if len(list) < dependencies/2 {
			next = 1 + int(source.Uint64()%(1+source.Uint64()%popular))
		}
		if !slices.Contains(list, next) {
			list = append(list, next)
		}
	}
	slices.Sort(list)
	return list
}

func (g graph) update(i int, variant uint64, timestamp time.Time) deps.Update {
	source := rand.NewPCG(uint64(i), variant+1)
	u := deps.Update{URL: urlOf(i), Timestamp: timestamp, Dependencies: make([]string, 0, dependencies)}
	u.Hash = strconv.FormatUint(source.Uint64()|1<<63, 16) + strconv.FormatUint(source.Uint64()|1<<63, 16)
	for _, dependency := range g.dependenciesOf(i, variant) {
		u.Dependencies = append(u.Dependencies, urlOf(dependency))
	}
	return u
}

// randomUpdate gives any resource but the popular ones a new time, a new hash and one new dependency.
func (g graph) randomUpdate() deps.Update {
	i := g.firstLeaf() + rand.IntN(int(g)-g.firstLeaf())
	if rand.IntN(innerShare) == 0 {
		i = popular + 1 + rand.IntN(g.firstLeaf()-popular-1)
	}
	return g.update(i, rand.Uint64(), time.Now())
}
