package receive

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
)

// warningInterval is how often the wikis are asked about losses that make no push fail.
const warningInterval = time.Minute

// logWarnings logs each such loss when it begins, until ctx ends.
func (r *Receiver) logWarnings(ctx context.Context) {
	type warning struct{ wiki, text string }
	var previous map[warning]bool
	parallel.Every(ctx, warningInterval, func() {
		current := map[warning]bool{}
		for _, wiki := range r.caches.Wikis() {
			for _, text := range wiki.Warnings(ctx) {
				found := warning{wiki: wiki.Settings.Wiki.Name, text: text}
				current[found] = true
				if !previous[found] {
					r.log.Warn(text, "wiki", found.wiki)
				}
			}
		}
		previous = current
	})
}
