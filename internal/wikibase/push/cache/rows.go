package cache

import (
	"cmp"
	"context"
	"crypto/sha1"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// maxStatement keeps statements well below max_allowed_packet, unless one entity is larger.
const maxStatement = 512 << 10

// entryFields are in the order of [readEntry] and [entry.sqlValues].
const entryFields = "we_entity, we_status, we_revision, we_target, we_hash, we_json, " +
	"we_changed, we_checked, we_change, we_serial"

func readEntry(row sqlwiki.Row) entry {
	return entry{
		id: row.Text(0),
		State: entity.State{
			Status:   row.Text(1),
			Revision: row.Uint(2),
			Target:   row.Text(3),
			Hash:     row.Text(4),
			Data:     []byte(row.Text(5)),
		},
		changedAt: row.Text(6),
		checkedAt: row.Text(7),
		changeID:  row.Uint(8),
		serial:    row.Uint(9),
	}
}

// sqlValues returns the row that replaces the entry's, with the next serial number.
func (e *entry) sqlValues() string {
	return fmt.Sprintf("(%s,%s,%d,%s,%s,%s,%s,%s,%d,%d)",
		sqltext.Literal(e.id),
		sqltext.Literal(cmp.Or(e.Status, statusWanted)),
		e.Revision,
		literalOrNull(e.Target),
		literalOrNull(e.Hash),
		literalOrNull(string(e.Data)),
		sqltext.Literal(cmp.Or(e.changedAt, never)),
		sqltext.Literal(e.checkedAt),
		e.changeID,
		e.serial+1,
	)
}

func literalOrNull(text string) string {
	if text == "" {
		return "NULL"
	}
	return sqltext.Literal(text)
}

// get returns an entry for each id.
func (t Table) get(ctx context.Context, ids []string) (map[string]entry, error) {
	entries := map[string]entry{}
	for _, id := range ids {
		entries[id] = entry{id: id}
	}
	err := t.DB.Query(ctx, t.selectEntries(ids), func(row sqlwiki.Row) {
		e := readEntry(row)
		entries[e.id] = e
	})
	return entries, err
}

func (t Table) selectEntries(ids []string) string {
	return fmt.Sprintf("SELECT %s FROM %s WHERE we_entity IN (%s)",
		entryFields, t.DB.Table(EntitiesTable), sqltext.Literals(ids))
}

// due returns the next entries that were last checked before a time, without their state.
func (t Table) due(ctx context.Context, before string, after entry, limit int) ([]entry, error) {
	query := fmt.Sprintf(`SELECT we_entity, we_checked FROM %s WHERE we_checked < '%s'
		AND (we_checked > %[3]s OR we_checked = %[3]s AND we_entity > %s) ORDER BY we_checked, we_entity LIMIT %d`,
		t.DB.Table(EntitiesTable), before, sqltext.Literal(after.checkedAt), sqltext.Literal(after.id), limit)
	var entries []entry
	err := t.DB.Query(ctx, query, func(row sqlwiki.Row) {
		entries = append(entries, entry{id: row.Text(0), checkedAt: row.Text(1)})
	})
	return entries, err
}

// put writes the entries that nobody has written since they were read, and returns the ids of the others.
func (t Table) put(ctx context.Context, entries []entry) (conflicts []string, _ error) {
	if len(entries) == 0 {
		return nil, nil
	}
	err := t.withLock(ctx, func(session *sqlwiki.Session) error {
		serials, err := t.readSerials(ctx, session, entries)
		if err != nil {
			return err
		}
		var writable []entry
		for _, e := range entries {
			if serials[e.id] == e.serial {
				writable = append(writable, e)
			} else {
				conflicts = append(conflicts, e.id)
			}
		}
		return t.writeWithSiteLinks(ctx, session, writable)
	})
	return conflicts, err
}

// writeWithSiteLinks uses a transaction, so that a reader finds the two tables in agreement.
func (t Table) writeWithSiteLinks(ctx context.Context, session *sqlwiki.Session, entries []entry) error {
	if _, err := session.Exec(ctx, "BEGIN"); err != nil {
		return err
	}
	if err := t.replace(ctx, session, entries); err != nil {
		return err
	}
	if _, err := t.writeSiteLinks(ctx, session, entries); err != nil {
		return err
	}
	_, err := session.Exec(ctx, "COMMIT")
	return err
}

func (t Table) readSerials(ctx context.Context, session *sqlwiki.Session, entries []entry) (map[string]uint64, error) {
	query := fmt.Sprintf("SELECT we_entity, we_serial FROM %s WHERE we_entity IN (%s)",
		t.DB.Table(EntitiesTable), sqltext.Literals(idsOf(entries)))
	serials := map[string]uint64{}
	err := session.Query(ctx, query, func(row sqlwiki.Row) { serials[row.Text(0)] = row.Uint(1) })
	return serials, err
}

// replace writes entries, in as few statements as their size allows.
func (t Table) replace(ctx context.Context, session *sqlwiki.Session, entries []entry) error {
	head := fmt.Sprintf("REPLACE INTO %s (%s) VALUES ", t.DB.Table(EntitiesTable), entryFields)
	var rows []string
	size := 0
	for i, e := range entries {
		row := e.sqlValues()
		rows = append(rows, row)
		size += len(row)
		isLast := i == len(entries)-1
		if size <= maxStatement && !isLast {
			continue
		}
		if _, err := session.Exec(ctx, head+strings.Join(rows, ",")); err != nil {
			return err
		}
		rows = nil
		size = 0
	}
	return nil
}

// markChecked notes the time of a check, on the entries that nobody has written since. It forgets
// their changes' ids, since those start over if the repo's table is emptied.
func (t Table) markChecked(ctx context.Context, entries []entry, now string) error {
	if len(entries) == 0 {
		return nil
	}
	conditions := make([]string, len(entries))
	for i, e := range entries {
		conditions[i] = fmt.Sprintf("we_entity = %s AND we_serial = %d", sqltext.Literal(e.id), e.serial)
	}
	statement := fmt.Sprintf("UPDATE %s SET we_checked = '%s', we_change = 0 WHERE %s",
		t.DB.Table(EntitiesTable), now, strings.Join(conditions, " OR "))
	return t.withLock(ctx, func(session *sqlwiki.Session) error {
		_, err := session.Exec(ctx, statement)
		return err
	})
}

// doubt makes the entries that meet a condition due, as a wiki does when a page is purged.
func (t Table) doubt(ctx context.Context, condition string) error {
	statement := fmt.Sprintf(`UPDATE %s SET we_checked = '%s', we_serial = we_serial + 1
		WHERE we_checked > '%[2]s' AND %s`, t.DB.Table(EntitiesTable), doubted, condition)
	return t.withLock(ctx, func(session *sqlwiki.Session) error {
		_, err := session.Exec(ctx, statement)
		return err
	})
}

// withLock keeps all other writers of the table out during the work. Row locks would deadlock over
// absent rows. After a failure the session is closed, which releases the lock.
func (t Table) withLock(ctx context.Context, work func(*sqlwiki.Session) error) error {
	name := fmt.Sprintf("'wikisync.cache.%x'", sha1.Sum([]byte(t.DB.WikiID())))
	return t.DB.Use(ctx, func(session *sqlwiki.Session) error {
		locked := false
		err := session.Query(ctx, "SELECT GET_LOCK("+name+", 5)", func(row sqlwiki.Row) { locked = row.Int(0) == 1 })
		if err != nil {
			return err
		}
		if !locked {
			return trouble.Errorf(trouble.DatabaseError,
				"another wikisync has long been writing to %s; end it if it hangs", t.DB.Table(EntitiesTable))
		}
		if err := work(session); err != nil {
			return err
		}
		_, err = session.Exec(ctx, "DO RELEASE_LOCK("+name+")")
		return err
	})
}
