package dump

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
)

// Estimate returns the size of an import. If only some namespaces are tracked, it goes by their share of a sample.
func (d *Dump) Estimate(ctx context.Context) (source.Size, error) {
	c, err := d.ready(ctx)
	if err != nil {
		return source.Size{}, err
	}
	sample, err := c.pagesWith(slices.Sorted(slices.Values(c.pages.sample.ids)))
	if err != nil || len(sample) == 0 {
		return source.Size{}, err
	}
	var listed, tracked int64
	for _, page := range sample {
		if d.isListed(page.Title) {
			listed++
		}
		if d.isTracked(page.Title) {
			tracked++
		}
	}
	sampled := int64(len(sample))
	return source.Size{Pages: c.report.Pages * listed / sampled, Links: c.report.Links * tracked / sampled}, nil
}
