package syncer

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/category/index"
)

// maxKeptStale bounds the pages that a comparison keeps for a second look.
const maxKeptStale = 100_000

// IndexReport is the outcome of comparing an index with its wiki.
type IndexReport struct {
	// Pages is how many the index should have. Stale counts those that it lacks, has in vain, or has otherwise.
	Pages int64 `json:"pages"`
	Stale int64 `json:"stale"`
	// Listed are the first of the stale ones.
	Listed []End `json:"listed"`
	// Damage, unless empty, says why the index cannot be read at all.
	Damage string `json:"damage"`
}

func (r *IndexReport) isEqual() bool { return r == nil || r.Stale == 0 && r.Damage == "" }

func (v *verifier) beginIndex() error {
	if !slices.Equal(v.progress.Index.Namespaces, v.Namespaces) {
		return nil
	}
	err := v.renewView()
	if errors.Is(err, index.ErrDamaged) {
		v.Index = &IndexReport{Damage: err.Error()}
		return nil
	}
	if v.view != nil {
		v.Index = &IndexReport{}
	}
	return err
}

// renewView follows the wiki's actor, which may be at work. It keeps the old view if there is no other.
func (v *verifier) renewView() error {
	view, err := v.Syncer.Index.View()
	if errors.Is(err, index.ErrNone) {
		return nil
	}
	if err != nil {
		return err
	}
	v.closeIndex()
	v.view = view
	return nil
}

// isAlike ignores when the links were written, which no search sees.
func isAlike(a, b index.Record) bool {
	a.Linked = b.Linked
	return a.Equal(b)
}

func (v *verifier) compareIndex(c *comparison) error {
	if v.view == nil {
		return nil
	}
	v.Index.Pages += int64(len(c.Pages))
	for _, record := range recordsOf(c.Parents, c.indexed) {
		if isAlike(record, v.view.RecordOf(record.ID)) {
			continue
		}
		v.Index.Stale++
		if len(v.stale) < max(v.limit, maxKeptStale) {
			v.stale = append(v.stale, record)
		}
	}
	return v.renewView()
}

func (v *verifier) stalePagesAreKept() bool {
	return len(v.stale) > 0 && v.Index.Stale == int64(len(v.stale))
}

// secondLookAtIndex keeps the stale pages that the index still has otherwise, although the wiki has left them alone.
func (v *verifier) secondLookAtIndex(ctx context.Context) error {
	if !v.stalePagesAreKept() {
		return nil
	}
	if err := v.renewView(); err != nil {
		return err
	}
	first := map[uint32]index.Record{}
	for _, record := range v.stale {
		first[record.ID] = record
	}
	v.stale = nil
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(first)), v.Sizes.Pages) {
		truth, err := v.reader.Parents(ctx, ids)
		if err != nil {
			return err
		}
		for _, record := range recordsOf(truth, ids) {
			if isAlike(record, first[record.ID]) && !isAlike(record, v.view.RecordOf(record.ID)) {
				v.stale = append(v.stale, record)
			}
		}
	}
	v.Index.Stale = int64(len(v.stale))
	return nil
}

func (v *verifier) listStalePages() {
	for _, record := range v.stale[:min(len(v.stale), v.limit)] {
		v.Index.Listed = append(v.Index.Listed, End{ID: record.ID, Title: record.Title.String()})
	}
}
