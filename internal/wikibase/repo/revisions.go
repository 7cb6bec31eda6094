package repo

import (
	"compress/flate"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// maxEntityBytes is far above what MediaWiki lets anyone save.
const maxEntityBytes = 64 << 20

// Revisions is a [change.Revisions]. It leaves out revisions that were deleted with their page
// or are in an external store, and all of them if the tables cannot be read.
func (r *Repo) Revisions(ctx context.Context, ids []uint64) (map[uint64][]byte, error) {
	texts := map[uint64][]byte{}
	if len(ids) == 0 {
		return texts, nil
	}
	table := r.DB.Table
	query := fmt.Sprintf(`SELECT STRAIGHT_JOIN rev_id, old_flags, old_text FROM %s
		JOIN %s ON slot_revision_id = rev_id JOIN %s ON content_id = slot_content_id
		JOIN %s ON old_id = CAST(SUBSTRING(content_address, 4) AS UNSIGNED)
		WHERE rev_id IN (%s) AND content_address LIKE 'tt:%%'`,
		table("revision"), table("slots"), table("content"), table("text"), sqltext.Numbers(ids))
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		// Of a revision's slots, the entity's is the one with a JSON object.
		if text := unpack(row.Text(1), row.Text(2)); len(text) > 0 && text[0] == '{' {
			texts[row.Uint(0)] = text
		}
	})
	return texts, ignoreUnreadable(err)
}

// unpack returns the text of a row of the text table, or nil if it cannot be had.
func unpack(flagList, stored string) []byte {
	flags := strings.Split(flagList, ",")
	if slices.Contains(flags, "external") || slices.Contains(flags, "object") {
		return nil
	}
	if !slices.Contains(flags, "gzip") {
		return []byte(stored)
	}
	inflated := flate.NewReader(strings.NewReader(stored))
	text, err := io.ReadAll(io.LimitReader(inflated, maxEntityBytes))
	if err != nil {
		return nil
	}
	return text
}
