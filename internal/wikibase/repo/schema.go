package repo

import (
	"context"
	"fmt"
	"strconv"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// The tables that wikisync adds.
const (
	// ClientsTable has what wb_changes_dispatch has no place for.
	ClientsTable = "wikisync_clients"
	// RecordsTable has the format's version, the holds, the changes set aside, and how far pruning got.
	RecordsTable = "wikisync_records"
)

// MaxSiteID is the size of chd_site.
const MaxSiteID = 32

// Format is the version of what this release keeps in its own tables.
const Format = 1

// Definitions are the columns of the tables that [Repo.Setup] creates.
var Definitions = map[string]string{
	PositionsTable: `chd_site VARBINARY(32) NOT NULL PRIMARY KEY, chd_db VARBINARY(32) NOT NULL,
		chd_seen INT UNSIGNED NOT NULL DEFAULT 0, chd_touched VARBINARY(14) NOT NULL DEFAULT '00000000000000',
		chd_lock VARBINARY(64), chd_disabled TINYINT UNSIGNED NOT NULL DEFAULT 0`,
	ClientsTable: `wc_site VARBINARY(32) NOT NULL PRIMARY KEY, wc_revision BIGINT NOT NULL DEFAULT 0,
		wc_paused TINYINT NOT NULL DEFAULT 0, wc_state MEDIUMBLOB, wc_trouble BLOB, wc_history MEDIUMBLOB`,
	RecordsTable: `wr_kind VARBINARY(16) NOT NULL, wr_name VARBINARY(255) NOT NULL, wr_value MEDIUMBLOB NOT NULL,
		PRIMARY KEY (wr_kind, wr_name)`,
}

// CreateStatement returns the SQL that creates one of the [Definitions].
func (r *Repo) CreateStatement(table string) string {
	return fmt.Sprintf("CREATE TABLE IF NOT EXISTS %s (%s) ENGINE=InnoDB", r.DB.Table(table), Definitions[table])
}

// Setup makes sure that this is a repo, and creates the tables that are missing. It must precede any write.
func (r *Repo) Setup(ctx context.Context) error {
	if _, err := r.Head(ctx); err != nil {
		return err
	}
	stamped, err := r.CheckFormat(ctx)
	if err != nil {
		return err
	}
	for _, table := range []string{PositionsTable, ClientsTable, RecordsTable} {
		if err := r.createIfMissing(ctx, table); err != nil {
			return err
		}
	}
	if stamped {
		return nil
	}
	return r.putRecord(ctx, formatRecord, "", strconv.Itoa(Format))
}

// createIfMissing looks first, so that an account without the right to create tables can use those made for it.
func (r *Repo) createIfMissing(ctx context.Context, table string) error {
	columns, err := r.DB.Columns(ctx, table)
	if err != nil {
		return err
	}
	if columns != nil {
		return nil
	}
	_, err = r.DB.Exec(ctx, r.CreateStatement(table))
	return err
}

// CheckFormat fails if a later release has written the tables. Stamped is false if none has yet.
func (r *Repo) CheckFormat(ctx context.Context) (stamped bool, _ error) {
	records, err := r.records(ctx, formatRecord)
	if err != nil {
		return false, err
	}
	format, stamped := records[""]
	if stamped && format != strconv.Itoa(Format) {
		return true, trouble.Errorf(trouble.SchemaUnknown,
			"%s has format %q, and this release reads format %d; use the release that wrote it, or a later one",
			r.DB.Table(RecordsTable), format, Format)
	}
	return stamped, nil
}
