package sqlwiki

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// An estimate counts a few stretches of ids, spread evenly. The server's own statistics cannot be had through a view.
const (
	sampledStretches = 16
	stretchLength    = 500
)

// Estimate guesses the size of an import. It is exact for a small wiki.
func (s *Source) Estimate(ctx context.Context) (source.Size, error) {
	lastIDs, err := collect(ctx, s, "SELECT MAX(page_id) FROM "+s.table("page"), func(r row) uint32 { return r.id(0) })
	if err != nil || len(lastIDs) == 0 {
		return source.Size{}, err
	}
	last := lastIDs[0]
	if last <= sampledStretches*stretchLength {
		return s.countIn(ctx, arc.Range{First: 1, Last: last})
	}
	spacing := last / sampledStretches
	samples := make([]source.Size, sampledStretches)
	for i := range samples {
		// The lowest ids are the oldest pages, which are far from usual, so each stretch is in the middle of its part.
		first := uint32(i)*spacing + (spacing-stretchLength)/2 + 1
		samples[i], err = s.countIn(ctx, arc.Range{First: first, Last: first + stretchLength - 1})
		if err != nil {
			return source.Size{}, err
		}
	}
	return scaleUp(samples, int64(last)), nil
}

// scaleUp leaves out the densest stretch, since a small wiki with one stray high id may have all its pages there.
func scaleUp(samples []source.Size, ids int64) source.Size {
	slices.SortFunc(samples, func(a, b source.Size) int { return cmp.Compare(b.Pages, a.Pages) })
	usual := samples[1:]
	var sum source.Size
	for _, sample := range usual {
		sum.Pages += sample.Pages
		sum.Links += sample.Links
	}
	sampledIDs := int64(len(usual) * stretchLength)
	return source.Size{Pages: sum.Pages * ids / sampledIDs, Links: sum.Links * ids / sampledIDs}
}

func (s *Source) countIn(ctx context.Context, ids arc.Range) (source.Size, error) {
	pages := fmt.Sprintf("SELECT COUNT(*) FROM %s child WHERE %s AND %s",
		s.table("page"), within("page_id", ids), s.trackedOrCategory("child"))
	links := fmt.Sprintf("SELECT COUNT(*) FROM %s child JOIN %s ON cl_from = page_id WHERE %s AND %s",
		s.table("page"), s.table("categorylinks"), within("page_id", ids), s.tracked("child"))
	sizeOf := func(r row) source.Size { return source.Size{Pages: r.number(0), Links: r.number(1)} }
	sizes, err := collect(ctx, s, "SELECT ("+pages+"), ("+links+")", sizeOf)
	if err != nil || len(sizes) == 0 {
		return source.Size{}, err
	}
	return sizes[0], nil
}
