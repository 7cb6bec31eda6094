package syncer

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Report is the outcome of comparing a graph with its wiki.
type Report struct {
	// Arcs is how many the wiki has.
	Arcs    int64 `json:"arcs"`
	Missing int64 `json:"missing"`
	Extra   int64 `json:"extra"`
	// Unlisted is how many more arcs, or if negative fewer, the original server counts than it
	// can be made to list. They are loops, or cycles among ids that are no pages.
	Unlisted int64 `json:"unlisted"`
	// Differences are the first of the missing and extra arcs.
	Differences []Difference `json:"differences"`
	// Index is nil if the wiki has none yet.
	Index *IndexReport `json:"index"`
}

// Equal reports whether the graph and the index are the wiki's.
func (r Report) Equal() bool { return r.GraphIsEqual() && r.Index.isEqual() }

// GraphIsEqual reports whether the graph is the wiki's.
func (r Report) GraphIsEqual() bool { return r.Missing == 0 && r.Extra == 0 && r.Unlisted == 0 }

// Difference is an arc that only one side has.
type Difference struct {
	// Missing says that the wiki has it; otherwise the graph does.
	Missing bool `json:"missing"`
	Parent  End  `json:"parent"`
	Child   End  `json:"child"`
}

// End is one end of an arc. Title is empty if the wiki has no such page.
type End struct {
	ID    uint32 `json:"id"`
	Title string `json:"title"`
}

// Verify compares the graph and the index with the wiki, and lists up to limit differences of each.
// It changes nothing, so it may run beside the wiki's actor. It then takes patience, the time that
// an edit needs to arrive, and reports only the differences that outlast it.
func (s *Syncer) Verify(ctx context.Context, limit int, patience time.Duration) (Report, error) {
	v := &verifier{step: s.begin(), limit: limit}
	if err := v.reader.Check(ctx); err != nil {
		return Report{}, err
	}
	before, _, err := v.readGraph(ctx)
	if err != nil {
		return Report{}, err
	}
	if err := v.beginIndex(); err != nil {
		return Report{}, err
	}
	defer v.closeIndex()
	if err := v.compareAll(ctx); err != nil {
		return Report{}, err
	}
	if !v.ownServer {
		if err := v.accountFor(ctx, before); err != nil {
			return Report{}, err
		}
	}
	if err := v.lookAgain(ctx, patience); err != nil {
		return Report{}, err
	}
	v.listStalePages()
	err = v.addTitles(ctx)
	return v.Report, err
}

type verifier struct {
	*step
	Report
	limit int
	// stale has the wiki's records of the first pages that the index has otherwise.
	stale []index.Record
	// accounted counts the graph's arcs that have been met, and the loops that it should have.
	accounted int64
	// pages are those that were read, kept only on the original server.
	pages []uint32
}

func (v *verifier) compareAll(ctx context.Context) error {
	for done := uint32(0); done < arc.MaxID; {
		c, err := v.compareFrom(ctx, done+1)
		if source.IsPending(err) {
			continue
		}
		if err != nil {
			return err
		}
		d := v.note(c.want, c.have)
		v.Arcs += int64(len(c.want))
		v.accounted += int64(len(c.want) - len(d.add) + len(d.remove))
		if !v.ownServer {
			v.pages = append(v.pages, c.pageIDs()...)
		}
		if err := v.compareIndex(c); err != nil {
			return err
		}
		done = c.ids.Last
	}
	return nil
}

func (v *verifier) note(want, have []arc.Arc) difference {
	d := differ(want, have, nil, v.ownServer)
	v.Missing += int64(len(d.add))
	v.Extra += int64(len(d.remove))
	for i, a := range slices.Concat(d.add, d.remove) {
		if len(v.Differences) < v.limit {
			listed := Difference{Missing: i < len(d.add), Parent: End{ID: a.Parent}, Child: End{ID: a.Child}}
			v.Differences = append(v.Differences, listed)
		}
	}
	return d
}

// accountFor explains the original's count of arcs as far as it can. Before is the stamp at the start.
func (v *verifier) accountFor(ctx context.Context, before *stamp) error {
	after, arcs, err := v.readGraph(ctx)
	if err != nil || arcs == v.accounted {
		return err
	}
	var greatest uint32
	if len(v.pages) > 0 {
		greatest = v.pages[len(v.pages)-1]
	}
	nodes, _, err := v.Graph.Nodes(ctx, probeLimit(greatest))
	if err != nil {
		return err
	}
	strays, err := v.Graph.Predecessors(ctx, slices.DeleteFunc(nodes, func(node uint32) bool {
		_, isPage := slices.BinarySearch(v.pages, node)
		return isPage
	}))
	if err != nil {
		return err
	}
	v.accounted += int64(len(v.note(nil, strays).remove))
	// The count of a graph that is being written to proves nothing.
	if before == nil || after == nil || before.serial == after.serial {
		v.Unlisted = arcs - v.accounted
	}
	return nil
}

// lookAgain waits, and drops the differences that were only edits on their way. It needs all of a kind to be listed.
func (v *verifier) lookAgain(ctx context.Context, patience time.Duration) error {
	arcsAreListed := len(v.Differences) > 0 && v.Missing+v.Extra == int64(len(v.Differences))
	if patience == 0 || !arcsAreListed && !v.stalePagesAreKept() {
		return nil
	}
	if err := parallel.Sleep(ctx, patience); err != nil {
		return err
	}
	if arcsAreListed {
		if err := v.secondLook(ctx); err != nil {
			return err
		}
	}
	return v.secondLookAtIndex(ctx)
}

// secondLook keeps the differences of the graph that are still there.
func (v *verifier) secondLook(ctx context.Context) error {
	first := map[Difference]bool{}
	var pages []uint32
	for _, d := range v.Differences {
		first[d] = true
		pages = append(pages, d.Child.ID)
	}
	slices.Sort(pages)
	v.Differences = nil
	defer func(limit int) { v.limit = limit }(v.limit)
	v.limit = math.MaxInt
	for chunk := range slices.Chunk(slices.Compact(pages), v.Sizes.Pages) {
		truth, err := v.reader.Parents(ctx, chunk)
		if err != nil {
			return err
		}
		have, err := v.Graph.Predecessors(ctx, chunk)
		if err != nil {
			return err
		}
		v.note(truth.Arcs(), have)
	}
	v.Differences = slices.DeleteFunc(v.Differences, func(d Difference) bool { return !first[d] })
	v.Missing = 0
	for _, d := range v.Differences {
		if d.Missing {
			v.Missing++
		}
	}
	v.Extra = int64(len(v.Differences)) - v.Missing
	return nil
}

func (v *verifier) addTitles(ctx context.Context) error {
	for chunk := range slices.Chunk(v.Differences, v.Sizes.Pages) {
		var ids []uint32
		for _, d := range chunk {
			ids = append(ids, d.Parent.ID, d.Child.ID)
		}
		pages, err := v.reader.Pages(ctx, ids, nil)
		if err != nil {
			return err
		}
		titles := map[uint32]wiki.Title{}
		for _, page := range pages {
			titles[page.ID] = page.Title
		}
		for i, d := range chunk {
			chunk[i].Parent.Title = titles[d.Parent.ID].String()
			chunk[i].Child.Title = titles[d.Child.ID].String()
		}
	}
	return nil
}
