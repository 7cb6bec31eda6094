// Package cache keeps copies of a repo's entities in a table of a client's database, and
// invalidates the pages that use them.
//
// An entry is always written before its pages are invalidated, so that they are never rendered
// anew from the old one. Any number of processes may keep one table, and every step is safe to repeat.
package cache

import (
	"cmp"
	"context"
	"crypto/sha1"
	"fmt"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// The tables. docs/push.rst describes the first for those who read it.
const (
	EntitiesTable = "wikisync_entities"
	// NotesTable has the format's version, and how far each receiver has got.
	NotesTable = "wikisync_receivers"
)

// Format is the version of the tables.
const Format = 1

const (
	formatNote = "format"
	// wanted is the status of a row that has only an id.
	wanted = "wanted"
	// never, as the time of the last check, has the entity fetched and its pages invalidated.
	never = "00000000000000"
	// maxStatement keeps statements well below max_allowed_packet, unless one entity is larger.
	maxStatement = 512 << 10
)

var definitions = map[string]string{
	EntitiesTable: `we_entity VARBINARY(64) NOT NULL PRIMARY KEY, we_status VARBINARY(8) NOT NULL DEFAULT '` + wanted + `',
		we_revision BIGINT UNSIGNED NOT NULL DEFAULT 0, we_target VARBINARY(64), we_hash VARBINARY(64), we_json MEDIUMBLOB,
		we_changed BINARY(14) NOT NULL DEFAULT '` + never + `', we_checked BINARY(14) NOT NULL DEFAULT '` + never + `',
		we_change BIGINT UNSIGNED NOT NULL DEFAULT 0, we_serial BIGINT UNSIGNED NOT NULL DEFAULT 0, KEY (we_checked, we_entity)`,
	NotesTable: `wr_name VARBINARY(255) NOT NULL PRIMARY KEY, wr_value BLOB NOT NULL`,
}

// Table is the cache in one wiki's database. It is safe for concurrent use.
type Table struct {
	DB *sqlwiki.Database
}

// Setup creates the notes and, if asked, the entities' table. It must precede any other use.
func (t Table) Setup(ctx context.Context, entities bool) error {
	format, err := t.Note(ctx, formatNote)
	if err != nil && !sqlwiki.IsMissingTable(err) {
		return err
	} else if format != "" && format != strconv.Itoa(Format) {
		return trouble.Errorf(trouble.SchemaUnknown, "%s has format %q, and this release reads format %d; use the release that wrote it, or a later one",
			t.DB.Table(NotesTable), format, Format)
	}
	for table, definition := range definitions {
		// Looking first lets an account without the right to create tables use those made for it.
		columns, err := t.DB.Columns(ctx, table)
		if err == nil && columns == nil && (entities || table == NotesTable) {
			_, err = t.DB.Exec(ctx, fmt.Sprintf("CREATE TABLE IF NOT EXISTS %s (%s) ENGINE=InnoDB", t.DB.Table(table), definition))
		}
		if err != nil {
			return err
		}
	}
	if format != "" {
		return nil
	}
	return t.SetNote(ctx, formatNote, strconv.Itoa(Format))
}

// Note returns a note's value, or "".
func (t Table) Note(ctx context.Context, name string) (value string, _ error) {
	err := t.DB.Query(ctx, fmt.Sprintf("SELECT wr_value FROM %s WHERE wr_name = %s", t.DB.Table(NotesTable), sqltext.Literal(name)),
		func(row sqlwiki.Row) { value = row.Text(0) })
	return value, err
}

// SetNote writes a note.
func (t Table) SetNote(ctx context.Context, name, value string) error {
	_, err := t.DB.Exec(ctx, fmt.Sprintf("INSERT INTO %s VALUES (%s) ON DUPLICATE KEY UPDATE wr_value = VALUES(wr_value)",
		t.DB.Table(NotesTable), sqltext.Literals([]string{name, value})))
	return err
}

// SwapNote changes a note, unless someone else has.
func (t Table) SwapNote(ctx context.Context, name, old, value string) error {
	_, err := t.DB.Exec(ctx, fmt.Sprintf("UPDATE %s SET wr_value = %s WHERE wr_name = %s AND wr_value = %s",
		t.DB.Table(NotesTable), sqltext.Literal(value), sqltext.Literal(name), sqltext.Literal(old)))
	return err
}

// entry is a row. The zero value is one that does not exist.
type entry struct {
	id string
	entity.State
	changed, checked string
	// change is the id of the latest push that the entry reflects. It orders deletions, which have no revision.
	change uint64
	// serial counts the writes.
	serial uint64
}

// get returns an entry for each id.
func (t Table) get(ctx context.Context, ids []string) (map[string]entry, error) {
	entries := map[string]entry{}
	for _, id := range ids {
		entries[id] = entry{id: id}
	}
	return entries, t.DB.Query(ctx, fmt.Sprintf(`SELECT we_entity, we_status, we_revision, we_target, we_hash, we_json, we_changed, we_checked,
		we_change, we_serial FROM %s WHERE we_entity IN (%s)`, t.DB.Table(EntitiesTable), sqltext.Literals(ids)), func(r sqlwiki.Row) {
		state := entity.State{Status: r.Text(1), Revision: r.Uint(2), Target: r.Text(3), Hash: r.Text(4), Data: []byte(r.Text(5))}
		entries[r.Text(0)] = entry{r.Text(0), state, r.Text(6), r.Text(7), r.Uint(8), r.Uint(9)}
	})
}

// put writes the entries that nobody has written since they were read, and returns the ids of the others.
func (t Table) put(ctx context.Context, entries []entry) (overtaken []string, _ error) {
	if len(entries) == 0 {
		return nil, nil
	}
	table := t.DB.Table(EntitiesTable)
	ids := make([]string, len(entries))
	for i, e := range entries {
		ids[i] = e.id
	}
	err := t.exclusively(ctx, func(s *sqlwiki.Session) error {
		serials := map[string]uint64{}
		err := s.Query(ctx, fmt.Sprintf("SELECT we_entity, we_serial FROM %s WHERE we_entity IN (%s)", table, sqltext.Literals(ids)),
			func(r sqlwiki.Row) { serials[r.Text(0)] = r.Uint(1) })
		var rows []string
		for i, size := 0, 0; err == nil && i < len(entries); i++ {
			if e := entries[i]; serials[e.id] != e.serial {
				overtaken = append(overtaken, e.id)
			} else {
				rows = append(rows, e.row())
				size += len(rows[len(rows)-1])
			}
			if rows != nil && (size > maxStatement || i == len(entries)-1) {
				_, err = s.Exec(ctx, "REPLACE INTO "+table+` (we_entity, we_status, we_revision, we_target, we_hash, we_json, we_changed,
					we_checked, we_change, we_serial) VALUES `+strings.Join(rows, ","))
				rows, size = nil, 0
			}
		}
		return err
	})
	return overtaken, err
}

func (e entry) row() string {
	orNull := func(text string) string {
		if text == "" {
			return "NULL"
		}
		return sqltext.Literal(text)
	}
	return fmt.Sprintf("(%s,%d,%s,%s,%s,%s,%d,%d)", sqltext.Literals([]string{e.id, cmp.Or(e.Status, wanted)}), e.Revision, orNull(e.Target),
		orNull(e.Hash), orNull(string(e.Data)), sqltext.Literals([]string{cmp.Or(e.changed, never), e.checked}), e.change, e.serial+1)
}

// confirm notes the time of a check, on the entries that nobody has written since. It forgets their
// changes, since the ids start over if the repo's table is emptied.
func (t Table) confirm(ctx context.Context, entries []entry, now string) error {
	if len(entries) == 0 {
		return nil
	}
	conditions := make([]string, len(entries))
	for i, e := range entries {
		conditions[i] = fmt.Sprintf("we_entity = %s AND we_serial = %d", sqltext.Literal(e.id), e.serial)
	}
	return t.exclusively(ctx, func(s *sqlwiki.Session) error {
		_, err := s.Exec(ctx, fmt.Sprintf("UPDATE %s SET we_checked = '%s', we_change = 0 WHERE %s", t.DB.Table(EntitiesTable), now, strings.Join(conditions, " OR ")))
		return err
	})
}

// exclusively takes turns with all other writers of the table. Row locks would deadlock over absent rows.
func (t Table) exclusively(ctx context.Context, work func(*sqlwiki.Session) error) error {
	name := fmt.Sprintf("'wikisync.cache.%x'", sha1.Sum([]byte(t.DB.WikiID())))
	return t.DB.Use(ctx, func(s *sqlwiki.Session) error {
		locked := false
		if err := s.Query(ctx, "SELECT GET_LOCK("+name+", 5)", func(r sqlwiki.Row) { locked = r.Int(0) == 1 }); err != nil {
			return err
		} else if !locked {
			return trouble.Errorf(trouble.DatabaseError, "another wikisync has long been writing to %s; end it if it hangs", t.DB.Table(EntitiesTable))
		}
		if err := work(s); err != nil {
			return err
		}
		_, err := s.Exec(ctx, "DO RELEASE_LOCK("+name+")")
		return err
	})
}

// due returns the next entries that were last checked before a time, without their state.
func (t Table) due(ctx context.Context, before string, after entry, limit int) (entries []entry, _ error) {
	err := t.DB.Query(ctx, fmt.Sprintf(`SELECT we_entity, we_checked FROM %s WHERE we_checked < '%s'
		AND (we_checked > %[3]s OR we_checked = %[3]s AND we_entity > %s) ORDER BY we_checked, we_entity LIMIT %d`,
		t.DB.Table(EntitiesTable), before, sqltext.Literal(after.checked), sqltext.Literal(after.id), limit),
		func(r sqlwiki.Row) { entries = append(entries, entry{id: r.Text(0), checked: r.Text(1)}) })
	return entries, err
}
