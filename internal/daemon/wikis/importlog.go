package wikis

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
)

// importLogPeriod is how often the log says how far the listing of an import is.
const importLogPeriod = time.Minute

// logImport warns before an import that will take long, and then reports on its listing from time to time.
func (w *worker) logImport(ctx context.Context, in fsm.State) {
	name := actorName(w.Key)
	switch {
	case in != fsm.Importing:
		w.importLogged = time.Time{}
	case w.importLogged.IsZero():
		w.importLogged = time.Now()
		if w.source.importWarning == nil {
			return
		}
		if warning := w.source.importWarning(ctx); warning != "" {
			w.set.Log.Warn(warning, "wiki", name)
		}
	case time.Since(w.importLogged) >= importLogPeriod && w.Mode != syncer.ImportOnly:
		w.importLogged = time.Now()
		saved, _ := w.Store.Wiki(w.Key)
		progress := saved.Progress.Import
		if progress.Listed == 0 || saved.Progress.Copied {
			return
		}
		details := []any{"wiki", name, "pages", progress.Listed}
		if progress.Left > 0 {
			details = append(details, "of", progress.Expected, "left", progress.Left.Round(time.Second).String())
		}
		w.set.Log.Info("listing the pages for the import", details...)
	}
}
