// Package cache keeps copies of a repo's entities in a table of a client's database, and
// invalidates the pages that use them.
//
// An entry is always written before its pages are invalidated, so that they are never rendered
// anew from the old one. Any number of processes may keep one table, and every step is safe to repeat.
package cache

import (
	"context"
	"fmt"
	"strconv"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// The tables. docs/push.rst describes the first two for those who read them.
const (
	EntitiesTable = "wikisync_entities"
	// SiteLinksTable leads from a site and a title to an item.
	SiteLinksTable = "wikisync_sitelinks"
	// NotesTable has the format's version, and how far each receiver has got.
	NotesTable = "wikisync_receivers"
)

// Format is the version of the tables.
const Format = 2

const formatNote = "format"

const entitiesColumns = `
	we_entity VARBINARY(64) NOT NULL PRIMARY KEY,
	we_status VARBINARY(8) NOT NULL DEFAULT '` + statusWanted + `',
	we_revision BIGINT UNSIGNED NOT NULL DEFAULT 0,
	we_target VARBINARY(64),
	we_hash VARBINARY(64),
	we_json MEDIUMBLOB,
	we_changed BINARY(14) NOT NULL DEFAULT '` + never + `',
	we_checked BINARY(14) NOT NULL DEFAULT '` + never + `',
	we_change BIGINT UNSIGNED NOT NULL DEFAULT 0,
	we_serial BIGINT UNSIGNED NOT NULL DEFAULT 0,
	KEY (we_checked, we_entity)`

const siteLinksColumns = `
	ws_site VARBINARY(32) NOT NULL,
	ws_title VARBINARY(310) NOT NULL,
	ws_entity VARBINARY(64),
	ws_checked BINARY(14) NOT NULL DEFAULT '` + never + `',
	PRIMARY KEY (ws_site, ws_title),
	KEY (ws_entity, ws_checked)`

const notesColumns = `
	wr_name VARBINARY(255) NOT NULL PRIMARY KEY,
	wr_value BLOB NOT NULL`

// Table is the cache in one wiki's database. It is safe for concurrent use.
type Table struct {
	DB *sqlwiki.Database
}

// Setup creates the notes and, if asked, creates or migrates the cache. It must precede any other use.
func (t Table) Setup(ctx context.Context, withEntities bool) error {
	format, err := t.Note(ctx, formatNote)
	if err != nil && !sqlwiki.IsMissingTable(err) {
		return err
	}
	isCurrent := format == strconv.Itoa(Format)
	if format != "" && format != formatWithoutSiteLinks && !isCurrent {
		return trouble.Errorf(trouble.SchemaUnknown,
			"%s has format %q, and this release reads format %d; use the release that wrote it, or a later one",
			t.DB.Table(NotesTable), format, Format)
	}
	if err := t.createIfMissing(ctx, NotesTable, notesColumns); err != nil {
		return err
	}
	if format == "" {
		// Only a migration raises the format, since only it knows that the sitelinks are complete.
		if err := t.SetNote(ctx, formatNote, formatWithoutSiteLinks); err != nil {
			return err
		}
	}
	if !withEntities {
		return nil
	}
	err = t.setUpCache(ctx, isCurrent)
	if sqlwiki.IsDenied(err) {
		return fmt.Errorf("%w; the cache needs CREATE, SELECT, INSERT, UPDATE and DELETE on %s and %s",
			err, t.DB.Table(EntitiesTable), t.DB.Table(SiteLinksTable))
	}
	return err
}

func (t Table) setUpCache(ctx context.Context, isCurrent bool) error {
	if err := t.createIfMissing(ctx, EntitiesTable, entitiesColumns); err != nil {
		return err
	}
	linkColumns, err := t.DB.Columns(ctx, SiteLinksTable)
	if err != nil {
		return err
	}
	if isCurrent && linkColumns != nil {
		return nil
	}
	// If the table of sitelinks was dropped, the cache is of the earlier format again.
	if err := t.SetNote(ctx, formatNote, formatWithoutSiteLinks); err != nil {
		return err
	}
	if err := t.createIfMissing(ctx, SiteLinksTable, siteLinksColumns); err != nil {
		return err
	}
	return t.migrate(ctx)
}

// createIfMissing looks first, which lets an account without the right to create tables use those made for it.
func (t Table) createIfMissing(ctx context.Context, table, columns string) error {
	existing, err := t.DB.Columns(ctx, table)
	if err != nil {
		return err
	}
	if existing != nil {
		return nil
	}
	statement := fmt.Sprintf("CREATE TABLE IF NOT EXISTS %s (%s) ENGINE=InnoDB", t.DB.Table(table), columns)
	_, err = t.DB.Exec(ctx, statement)
	return err
}

// Note returns a note's value, or "".
func (t Table) Note(ctx context.Context, name string) (string, error) {
	query := fmt.Sprintf("SELECT wr_value FROM %s WHERE wr_name = %s", t.DB.Table(NotesTable), sqltext.Literal(name))
	var value string
	err := t.DB.Query(ctx, query, func(row sqlwiki.Row) { value = row.Text(0) })
	return value, err
}

// SetNote writes a note.
func (t Table) SetNote(ctx context.Context, name, value string) error {
	statement := fmt.Sprintf("INSERT INTO %s VALUES (%s) ON DUPLICATE KEY UPDATE wr_value = VALUES(wr_value)",
		t.DB.Table(NotesTable), sqltext.Literals([]string{name, value}))
	_, err := t.DB.Exec(ctx, statement)
	return err
}

// SwapNote changes a note, unless someone else has.
func (t Table) SwapNote(ctx context.Context, name, old, value string) error {
	statement := fmt.Sprintf("UPDATE %s SET wr_value = %s WHERE wr_name = %s AND wr_value = %s",
		t.DB.Table(NotesTable), sqltext.Literal(value), sqltext.Literal(name), sqltext.Literal(old))
	_, err := t.DB.Exec(ctx, statement)
	return err
}
