package cache

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// lookUpTitles finds the items of the titles that a wiki has asked about, and of those that have
// had none for longer than the time to live.
func (u *Updater) lookUpTitles(ctx context.Context, ttl time.Duration) error {
	if err := u.Setup(ctx); err != nil {
		return err
	}
	before := expiry(ttl)
	for {
		bySite, err := u.Table.dueTitles(ctx, before)
		if err != nil {
			u.noticeMissingTable(err)
			return err
		}
		if len(bySite) == 0 {
			return nil
		}
		for site, titles := range bySite {
			if err := u.lookUp(ctx, site, titles); err != nil {
				return err
			}
		}
	}
}

// lookUp fetches the titles' items, which fills in their rows. The titles that are left have no item.
func (u *Updater) lookUp(ctx context.Context, site string, titles []string) error {
	ids, err := u.Source.LinkedItems(ctx, site, titles)
	if err != nil {
		return err
	}
	counts, err := u.Refetch(ctx, ids, time.Time{})
	if err != nil {
		return err
	}
	u.warnOfUnreadable(counts)
	// An item that has not changed can lack its row, if an outdated item held the title for a while.
	mended, err := u.Table.relink(ctx, ids)
	if err != nil {
		return err
	}
	if err := u.invalidateAllUses(ctx, mended, nil); err != nil {
		return err
	}
	return u.Table.markTitlesChecked(ctx, site, titles)
}

// dueTitles returns, by site, some titles without an item that were last checked before a time.
// Those that have never been checked come first.
func (t Table) dueTitles(ctx context.Context, before string) (map[string][]string, error) {
	query := fmt.Sprintf(`SELECT ws_site, ws_title FROM %s WHERE ws_entity IS NULL AND ws_checked < '%s'
		ORDER BY ws_entity, ws_checked LIMIT %d`, t.DB.Table(SiteLinksTable), before, wire.MaxFetch)
	bySite := map[string][]string{}
	err := t.DB.Query(ctx, query, func(row sqlwiki.Row) {
		site := row.Text(0)
		bySite[site] = append(bySite[site], row.Text(1))
	})
	return bySite, err
}

func (t Table) markTitlesChecked(ctx context.Context, site string, titles []string) error {
	statement := fmt.Sprintf("UPDATE %s SET ws_checked = '%s' WHERE ws_site = %s AND ws_title IN (%s)",
		t.DB.Table(SiteLinksTable), sqlwiki.Timestamp(time.Now()), sqltext.Literal(site), sqltext.Literals(titles))
	_, err := t.DB.Exec(ctx, statement)
	return err
}
