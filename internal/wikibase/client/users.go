package client

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// maxActorName is MediaWiki's limit, in bytes.
const maxActorName = 255

func userOf(c *change.Change) string { return cmp.Or(c.User, change.UnknownUser) }

// foreignName is how MediaWiki writes a user of another wiki.
func foreignName(prefix string, c *change.Change) string {
	name := prefix + ">" + userOf(c)
	name = name[:min(len(name), maxActorName)]
	return strings.ToValidUTF8(name, "") // The cut may have split a character.
}

// mayHaveAccount reports whether a local user of the same name would be the change's author.
func (w *Wiki) mayHaveAccount(c *change.Change) bool {
	if c.UserID == 0 {
		return false
	}
	return w.Settings.IsRepo || (w.Settings.SharedAccounts && c.CentralUserID != 0)
}

// localAccounts returns the names of those of the edits' authors who are local users.
func (w *Wiki) localAccounts(ctx context.Context, edits []visibleEdit) (map[string]bool, error) {
	var names []string
	for _, e := range edits {
		if w.mayHaveAccount(e.Change) {
			names = append(names, e.Change.User)
		}
	}
	accounts := map[string]bool{}
	if len(names) == 0 {
		return accounts, nil
	}
	query := fmt.Sprintf("SELECT actor_name FROM %s WHERE actor_user > 0 AND actor_name IN (%s)",
		w.Table("actor"), sqltext.Literals(names))
	err := w.DB.Query(ctx, query, func(row sqlwiki.Row) { accounts[row.Text(0)] = true })
	return accounts, err
}
