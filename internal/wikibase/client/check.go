package client

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// Check proves that the tables, the rights and the API which the client's mode needs are there. It changes nothing.
func (w *Wiki) Check(ctx context.Context) error {
	t := w.DB.Table
	read := func(table string) string { return "SELECT * FROM " + t(table) }
	add := func(table, column string) string {
		return fmt.Sprintf("INSERT INTO %s (%s) VALUES (0)", t(table), column)
	}
	statements := []string{read("job"), add("job", "job_id")}
	applies := w.Settings.Mode == options.ModeApply
	if applies {
		statements = append(statements, read(UsageTable), read("page"))
	}
	if applies && (w.Settings.RecentChanges != "none" || w.Settings.NullRevisions) {
		statements = append(statements, read("actor"), add("actor", "actor_id"), read("comment"), add("comment", "comment_id"))
	}
	if applies && w.Settings.RecentChanges != "none" {
		statements = append(statements, read("recentchanges"), add("recentchanges", "rc_id"))
	}
	if applies && w.Settings.NullRevisions {
		statements = append(statements, read("revision"), add("revision", "rev_id"), read("slots"), add("slots", "slot_origin"), "UPDATE "+t("page")+" SET page_latest = 0")
	}
	for _, statement := range statements {
		if err := w.DB.Permits(ctx, statement); err != nil {
			return w.explain(err)
		}
	}
	if !applies {
		return nil
	}
	if _, err := w.learnSchema(ctx); err != nil {
		return err
	}
	return w.CheckAPI(ctx)
}
