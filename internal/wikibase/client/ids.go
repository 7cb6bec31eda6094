package client

import (
	"context"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// comment is a row of that table. Data is empty for NULL.
type comment struct{ text, data string }

func (c comment) hash() int32 {
	return int32(crc32.ChecksumIEEE([]byte(c.text)) ^ crc32.ChecksumIEEE([]byte(c.data)))
}

// commentIDs finds or adds comments.
func (w *Wiki) commentIDs(
	ctx context.Context, session *sqlwiki.Session, comments []comment,
) (map[comment]uint64, error) {
	table := w.Table("comment")
	find := func(wanted []comment, found func(comment, uint64)) error {
		hashes := make([]int32, len(wanted))
		for i, c := range wanted {
			hashes[i] = c.hash()
		}
		query := fmt.Sprintf("SELECT comment_id, comment_text, comment_data FROM %s WHERE comment_hash IN (%s)",
			table, sqltext.Numbers(hashes))
		return session.Query(ctx, query, func(row sqlwiki.Row) {
			found(comment{text: row.Text(1), data: row.Text(2)}, row.Uint(0))
		})
	}
	add := func(missing []comment) error {
		rows := make([]string, len(missing))
		for i, c := range missing {
			data := "NULL"
			if c.data != "" {
				data = sqltext.Literal(c.data)
			}
			rows[i] = fmt.Sprintf("(%d,%s,%s)", c.hash(), sqltext.Literal(c.text), data)
		}
		return insert(ctx, session, "INSERT INTO "+table+" (comment_hash, comment_text, comment_data)", rows, len(rows))
	}
	return findOrAdd(comments, find, add)
}

// actorIDs finds or adds actors who have no account.
func (w *Wiki) actorIDs(ctx context.Context, session *sqlwiki.Session, names []string) (map[string]uint64, error) {
	table := w.Table("actor")
	inserted := false
	find := func(wanted []string, found func(string, uint64)) error {
		query := "SELECT actor_id, actor_name FROM " + table + " WHERE actor_name IN (" + sqltext.Literals(wanted) + ")"
		if inserted {
			// Only a locking read sees a row that someone else has added since the transaction began.
			query += " LOCK IN SHARE MODE"
		}
		return session.Query(ctx, query, func(row sqlwiki.Row) { found(row.Text(1), row.Uint(0)) })
	}
	add := func(missing []string) error {
		inserted = true
		rows := make([]string, len(missing))
		for i, name := range missing {
			rows[i] = "(" + sqltext.Literal(name) + ")"
		}
		return insert(ctx, session, "INSERT IGNORE INTO "+table+" (actor_name)", rows, len(rows))
	}
	return findOrAdd(names, find, add)
}

// findOrAdd returns the id of each key, after adding those that find does not know.
func findOrAdd[K comparable](
	keys []K, find func(wanted []K, found func(K, uint64)) error, add func(missing []K) error,
) (map[K]uint64, error) {
	ids := map[K]uint64{}
	missing := map[K]bool{}
	for _, key := range keys {
		missing[key] = true
	}
	found := func(key K, id uint64) {
		if missing[key] {
			ids[key] = id
			delete(missing, key)
		}
	}
	if len(missing) == 0 {
		return ids, nil
	}
	if err := find(slices.Collect(maps.Keys(missing)), found); err != nil {
		return nil, err
	}
	if len(missing) == 0 {
		return ids, nil
	}
	added := slices.Collect(maps.Keys(missing))
	if err := add(added); err != nil {
		return nil, err
	}
	if err := find(added, found); err != nil {
		return nil, err
	}
	if len(missing) > 0 {
		return nil, fmt.Errorf("%d actors or comments cannot be read back as they were written; "+
			"the tables must have the character set binary", len(missing))
	}
	return ids, nil
}
