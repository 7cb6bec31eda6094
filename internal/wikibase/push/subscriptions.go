package push

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// countLifetime is how long it may take to notice rows that someone else has added or deleted.
const countLifetime = 10 * time.Minute

// subscriptions are one subscriber's rows in the repo's wb_changes_subscription. Wikibase logs
// most edits only for entities that have such a row. It is safe for concurrent use.
type subscriptions struct {
	db *sqlwiki.Database
	// owner is the subscriber's id in the table, as SQL. No wiki has it, so a wiki's own rows are never touched.
	owner string
	limit int

	// mu is held during an update, and guards the rest.
	mu        sync.Mutex
	count     int
	countedAt time.Time
}

func newSubscriptions(db *sqlwiki.Database, sub options.Subscriber) *subscriptions {
	return &subscriptions{db: db, owner: sqltext.Literal(options.SubscriptionPrefix + sub.Name), limit: sub.MaxEntities}
}

// subscribe follows a report from the subscribers that have its secret.
func (s *Sender) subscribe(
	ctx context.Context, signers []options.Subscriber, usage wire.Usage,
) (wire.Subscribed, error) {
	if len(signers) > 1 {
		usage.Complete = nil // it is not known whose rows these are, so none may go
	}
	var total wire.Subscribed
	for _, signer := range signers {
		own := usage
		sub := s.named(signer.Name)
		own.IDs = slices.DeleteFunc(slices.Clone(usage.IDs), func(id string) bool { return !sub.wants(id) })
		result, err := s.subscriptions[signer.Name].update(ctx, own)
		if sqlwiki.IsDenied(err) {
			return total, wire.Refuse(http.StatusForbidden, "the sender may not subscribe to entities; "+
				"grant its account SELECT, INSERT and DELETE on the repo's %s", repo.SubscriptionsTable)
		}
		if err != nil {
			return total, err
		}
		total.Added = append(total.Added, result.Added...)
		total.Refused += result.Refused
	}
	slices.Sort(total.Added)
	total.Added = slices.Compact(total.Added)
	return total, nil
}

// update adds the rows that a report asks for, as far as the limit allows, and drops those that it rules out.
func (s *subscriptions) update(ctx context.Context, usage wire.Usage) (wire.Subscribed, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.recount(ctx); err != nil {
		return wire.Subscribed{}, err
	}
	if err := s.dropUnused(ctx, usage); err != nil {
		return wire.Subscribed{}, err
	}
	missing, err := s.missing(ctx, usage.IDs)
	if err != nil {
		return wire.Subscribed{}, err
	}
	room := max(s.limit-s.count, 0)
	added := missing[:min(len(missing), room)]
	return wire.Subscribed{Added: added, Refused: len(missing) - len(added)}, s.add(ctx, added)
}

func (s *subscriptions) table() string { return s.db.Table(repo.SubscriptionsTable) }

func (s *subscriptions) recount(ctx context.Context) error {
	if time.Since(s.countedAt) < countLifetime {
		return nil
	}
	query := fmt.Sprintf("SELECT COUNT(*) FROM %s WHERE cs_subscriber_id = %s", s.table(), s.owner)
	if err := s.db.Query(ctx, query, func(row sqlwiki.Row) { s.count = int(row.Int(0)) }); err != nil {
		return err
	}
	s.countedAt = time.Now()
	return nil
}

// dropUnused finds the rows by a plain read, since a DELETE of the range would lock other wikis' rows.
func (s *subscriptions) dropUnused(ctx context.Context, usage wire.Usage) error {
	if usage.Complete == nil {
		return nil
	}
	query := fmt.Sprintf("SELECT cs_row_id FROM %s WHERE cs_subscriber_id = %s AND cs_entity_id > %s",
		s.table(), s.owner, sqltext.Literal(usage.Complete.After))
	if usage.Complete.Through != "" {
		query += " AND cs_entity_id <= " + sqltext.Literal(usage.Complete.Through)
	}
	if len(usage.IDs) > 0 {
		query += " AND cs_entity_id NOT IN (" + sqltext.Literals(usage.IDs) + ")"
	}
	var rows []uint64
	if err := s.db.Query(ctx, query, func(row sqlwiki.Row) { rows = append(rows, row.Uint(0)) }); err != nil {
		return err
	}
	for chunk := range slices.Chunk(rows, wire.MaxUsage) {
		statement := fmt.Sprintf("DELETE FROM %s WHERE cs_row_id IN (%s)", s.table(), sqltext.Numbers(chunk))
		deleted, err := s.db.Exec(ctx, statement)
		if err != nil {
			return err
		}
		s.count -= int(deleted)
	}
	return nil
}

// missing returns the ids that have no row, each once.
func (s *subscriptions) missing(ctx context.Context, ids []string) ([]string, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	query := fmt.Sprintf("SELECT cs_entity_id FROM %s WHERE cs_subscriber_id = %s AND cs_entity_id IN (%s)",
		s.table(), s.owner, sqltext.Literals(ids))
	present := map[string]bool{}
	if err := s.db.Query(ctx, query, func(row sqlwiki.Row) { present[row.Text(0)] = true }); err != nil {
		return nil, err
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(ids)))
	return slices.DeleteFunc(distinct, func(id string) bool { return present[id] }), nil
}

func (s *subscriptions) add(ctx context.Context, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	rows := make([]string, len(ids))
	for i, id := range ids {
		rows[i] = fmt.Sprintf("(%s,%s)", sqltext.Literal(id), s.owner)
	}
	inserted, err := s.db.Exec(ctx, fmt.Sprintf("INSERT IGNORE INTO %s (cs_entity_id, cs_subscriber_id) VALUES %s",
		s.table(), strings.Join(rows, ",")))
	s.count += int(inserted)
	return err
}
