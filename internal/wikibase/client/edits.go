package client

import (
	"cmp"
	"context"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// visibleEdit is a hit as the wiki's readers get to see it, in the recent changes or in the pages' histories.
type visibleEdit struct {
	Hit
	actor, comment string
}

// editWriter writes the recent changes and null revisions of a step.
type editWriter struct {
	*Wiki
	tables schema
	edits  []visibleEdit
}

// prepareEdits does the reading that needs no transaction.
func (w *Wiki) prepareEdits(ctx context.Context, hits []Hit) (editWriter, error) {
	var edits []visibleEdit
	for _, hit := range hits {
		if w.Settings.NullRevisions || len(w.listedPages(hit)) > 0 {
			edits = append(edits, visibleEdit{Hit: hit})
		}
	}
	if edits == nil {
		return editWriter{Wiki: w}, nil
	}
	formatter, err := w.newCommentFormatter(ctx, edits)
	if err != nil {
		return editWriter{}, err
	}
	accounts, err := w.localAccounts(ctx, edits)
	if err != nil {
		return editWriter{}, err
	}
	repoSite := w.Settings.RepoSiteID
	repoPrefix := cmp.Or(w.Settings.Interwiki, formatter.interwiki[repoSite], repoSite, "wikibase")
	for i := range edits {
		e := &edits[i]
		e.comment = formatter.comment(e.Change)
		if w.mayHaveAccount(e.Change) && accounts[e.Change.User] {
			e.actor = e.Change.User
		} else {
			e.actor = foreignName(repoPrefix, e.Change)
		}
	}
	tables, err := w.schema.get(ctx, w.loadSchema)
	if err != nil {
		return editWriter{}, err
	}
	return editWriter{Wiki: w, tables: tables, edits: edits}, w.checkActors(tables)
}

func (w editWriter) write(ctx context.Context, session *sqlwiki.Session) error {
	var names []string
	var comments []comment
	for _, e := range w.edits {
		names = append(names, e.actor)
		if len(w.listedPages(e.Hit)) > 0 {
			comments = append(comments, comment{text: e.comment})
		}
	}
	actorIDs, err := w.actorIDs(ctx, session, names)
	if err != nil {
		return err
	}
	if w.Settings.NullRevisions {
		// They come first, since the recent changes name each page's latest revision.
		for i, e := range w.edits {
			w.edits[i].Pages, err = w.addNullRevisions(ctx, session, e, actorIDs[e.actor])
			if err != nil {
				return err
			}
		}
	}
	commentIDs, err := w.commentIDs(ctx, session, comments)
	if err != nil {
		return err
	}
	return w.addRecentChanges(ctx, session, actorIDs, commentIDs)
}
