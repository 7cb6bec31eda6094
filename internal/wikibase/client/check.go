package client

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// Check proves that the tables, the rights and the API which the client's mode needs are there. It changes nothing.
func (w *Wiki) Check(ctx context.Context) error {
	for _, statement := range w.neededStatements() {
		if err := w.DB.Permits(ctx, statement); err != nil {
			return w.explain(err)
		}
	}
	if err := w.checkQueues(ctx); err != nil {
		return err
	}
	if w.Settings.Mode != options.ModeApply {
		return nil
	}
	tables, err := w.loadSchema(ctx)
	if err != nil {
		return err
	}
	if err := w.checkActors(tables); err != nil {
		return err
	}
	return w.CheckAPI(ctx)
}

// neededStatements returns a statement for each right that the client's settings need.
func (w *Wiki) neededStatements() (statements []string) {
	read := func(table string) {
		statements = append(statements, "SELECT * FROM "+w.Table(table))
	}
	readAndInsert := func(table, column string) {
		read(table)
		statements = append(statements, fmt.Sprintf("INSERT INTO %s (%s) VALUES (0)", w.Table(table), column))
	}
	if slices.ContainsFunc(w.jobTypes(), w.inDatabase) {
		readAndInsert("job", "job_id")
	}
	if w.Settings.Mode != options.ModeApply {
		return statements
	}
	read(UsageTable)
	read("page")
	if w.writesRecentChanges() || w.Settings.NullRevisions {
		readAndInsert("actor", "actor_id")
		readAndInsert("comment", "comment_id")
	}
	if w.writesRecentChanges() {
		readAndInsert("recentchanges", "rc_id")
	}
	if w.Settings.NullRevisions {
		readAndInsert("revision", "rev_id")
		readAndInsert("slots", "slot_origin")
		statements = append(statements, "UPDATE "+w.Table("page")+" SET page_latest = 0")
	}
	return statements
}
