package client

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// schema is what differs between the releases of MediaWiki. It covers only the tables that the settings need.
type schema struct {
	// hasRCType holds until 1.45.
	hasRCType  bool
	hasRevSHA1 bool
	// Up to 1.39 a revision's comment is in a table of its own, and up to 1.38 its actor is.
	hasCommentTemp, hasActorTemp bool
	// hasStrangeActors says that the wiki uses another actor table than the one that we know.
	hasStrangeActors bool
}

func (w *Wiki) loadSchema(ctx context.Context) (schema, error) {
	var tables []string
	if w.Settings.NullRevisions {
		tables = append(tables, "revision", "revision_comment_temp", "revision_actor_temp")
	}
	if w.writesRecentChanges() {
		tables = append(tables, "recentchanges")
	}
	columns := map[string][]string{}
	for _, table := range tables {
		names, err := w.DB.Columns(ctx, table)
		if err != nil {
			return schema{}, err
		}
		columns[table] = names
	}
	if w.writesRecentChanges() && !slices.Contains(columns["recentchanges"], "rc_actor") {
		return schema{}, trouble.Errorf(trouble.SchemaUnknown,
			"%s has no recentchanges table of MediaWiki 1.35 or later; "+
				"check its database, or set recent_changes = none", w.Settings.Wiki.Name)
	}
	strange := false
	if tables != nil {
		var err error
		strange, err = w.hasStrangeActors(ctx)
		if err != nil {
			return schema{}, err
		}
	}
	return schema{
		hasStrangeActors: strange,
		hasRCType:        slices.Contains(columns["recentchanges"], "rc_type"),
		hasRevSHA1:       slices.Contains(columns["revision"], "rev_sha1"),
		hasCommentTemp:   columns["revision_comment_temp"] != nil,
		hasActorTemp:     columns["revision_actor_temp"] != nil,
	}, nil
}
