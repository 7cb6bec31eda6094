package client

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// ReasonActors is the condition of a client whose users are in another table than the one that we know.
const ReasonActors = "wrong actor table"

// sampledEdits is how many of the latest edits are held against the actor table.
const sampledEdits = 200

// hasStrangeActors reports whether the wiki's latest edits contradict the actor table: their author
// is not in it, or is a user of another wiki, who cannot edit here.
func (w *Wiki) hasStrangeActors(ctx context.Context) (strange bool, _ error) {
	queries := []string{
		fmt.Sprintf(`SELECT 1 FROM (SELECT rc_actor, rc_source FROM %s ORDER BY rc_id DESC LIMIT %d) AS latest
			LEFT JOIN %s ON actor_id = rc_actor
			WHERE rc_source IN ('mw.edit', 'mw.new') AND rc_actor > 0
			AND (actor_id IS NULL OR actor_name LIKE '%%>%%')`,
			w.Table("recentchanges"), sampledEdits, w.Table("actor")),
		// Our own revisions, which are minor, prove nothing.
		fmt.Sprintf(`SELECT 1 FROM (SELECT rev_actor, rev_minor_edit FROM %s ORDER BY rev_id DESC LIMIT %d) AS latest
			LEFT JOIN %s ON actor_id = rev_actor WHERE rev_actor > 0 AND rev_minor_edit = 0 AND actor_id IS NULL`,
			w.Table("revision"), sampledEdits, w.Table("actor")),
	}
	for _, query := range queries {
		err := w.DB.Query(ctx, query, func(sqlwiki.Row) { strange = true })
		if err != nil && !isUnreadable(err) {
			return false, err
		}
	}
	return strange, nil
}

// checkActors refuses a table whose ids the wiki would read as other users.
func (w *Wiki) checkActors(tables schema) error {
	if !tables.hasStrangeActors {
		return nil
	}
	return trouble.Errorf(ReasonActors, "the authors of the latest edits on %s are not in %s, "+
		"so the wiki would credit the repo's edits to the wrong users; "+
		"if it has $wgSharedDB, set local_settings or shared_database in [wiki.%[1]s]; "+
		"if not, run its maintenance script findMissingActors", w.Settings.Wiki.Name, w.Table("actor"))
}
