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
	t := r.DB.Table
	err := r.DB.Query(ctx, fmt.Sprintf(`SELECT STRAIGHT_JOIN rev_id, old_flags, old_text FROM %s
		JOIN %s ON slot_revision_id = rev_id JOIN %s ON content_id = slot_content_id
		JOIN %s ON old_id = CAST(SUBSTRING(content_address, 4) AS UNSIGNED)
		WHERE rev_id IN (%s) AND content_address LIKE 'tt:%%'`, t("revision"), t("slots"), t("content"), t("text"), sqltext.Numbers(ids)),
		func(row sqlwiki.Row) {
			// Of a revision's slots, the entity's is the one with a JSON object.
			if text := unpack(row.Text(1), row.Text(2)); len(text) > 0 && text[0] == '{' {
				texts[row.Uint(0)] = text
			}
		})
	if sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) {
		err = nil
	}
	return texts, err
}

func unpack(flags, stored string) []byte {
	switch flag := strings.Split(flags, ","); {
	case slices.Contains(flag, "external") || slices.Contains(flag, "object"):
		return nil
	case slices.Contains(flag, "gzip"):
		text, err := io.ReadAll(io.LimitReader(flate.NewReader(strings.NewReader(stored)), maxEntityBytes))
		if err != nil {
			return nil
		}
		return text
	}
	return []byte(stored)
}
