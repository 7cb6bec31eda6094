package api

import (
	"context"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// retention is how long recentchanges are trusted to keep a row, in seconds. The API does not tell.
// What is older is read from the revisions, which do not expire.
const retention wiki.Time = 24 * 60 * 60

// changeKinds has the types of recentchanges. Its rows about logs are left to the logs, which have more of them.
var changeKinds = map[string]wiki.ChangeKind{"edit": wiki.Edit, "new": wiki.Rebind, "categorize": wiki.Touch}

// logKinds has the types of logs that change pages.
var logKinds = map[string]wiki.ChangeKind{
	"create": wiki.Rebind, "delete": wiki.Rebind, "suppress": wiki.Rebind, "move": wiki.Rebind,
	"import": wiki.Rebind, "merge": wiki.Rebind, "upload": wiki.Edit, "contentmodel": wiki.Edit,
	"protect": wiki.Touch,
}

// feed is the [source.Feed].
type feed struct {
	caller   *caller
	snapshot *snapshot
	watch    *categoryWatch
	// paced says that a feed which has caught up rests for its share of the budget.
	paced bool

	// quiet is the answer to give until restEnd, for the cursor in it.
	quiet   source.Batch
	restEnd time.Time
}

// Start implements [source.Feed].
func (f *feed) Start(ctx context.Context, since *source.Since) (source.Cursor, error) {
	if since != nil && since.Time.IsZero() {
		return "", trouble.Errorf(trouble.BadConfiguration,
			"the API of a wiki cannot find a change by its number; give a time with --since")
	}
	if since != nil {
		return cursorAt(wiki.TimeOf(since.Time)).encode(), nil
	}
	now, err := f.caller.now(ctx)
	if err != nil {
		return "", err
	}
	s, err := f.caller.session(ctx, sessionAge)
	if err != nil {
		return "", err
	}
	c := cursorAt(before(now, overlap))
	c.rest.Wiki = s.identity
	// A listing from before this cursor would lack changes that are never replayed.
	return c.encode(), f.snapshot.discard()
}

// Read implements [source.Feed].
func (f *feed) Read(ctx context.Context, after source.Cursor, limit int) (source.Batch, error) {
	if err := f.snapshot.tidy(); err != nil {
		return source.Batch{}, err
	}
	if after == f.quiet.Next && time.Now().Before(f.restEnd) {
		return f.quiet, nil
	}
	s, err := f.caller.session(ctx, sessionAge)
	if err != nil {
		return source.Batch{}, err
	}
	c, ok := decodeCursor(after)
	if !ok || c.rest.Wiki != "" && c.rest.Wiki != s.identity {
		next, err := f.Start(ctx, nil)
		const lost = "the cursor is from another wiki, another source or a later release"
		return source.Batch{Next: next, More: true, Lost: lost}, err
	}
	c.rest.Wiki = s.identity
	batch, err := f.readChanges(ctx, &c, max(limit, 1))
	if err != nil {
		return source.Batch{}, err
	}
	if !batch.More {
		batch.Members, err = f.watch.advance(ctx, &c.rest.Categories)
		if err != nil {
			return source.Batch{}, err
		}
		batch.More = !f.paced && f.watch.period > 0 && c.rest.Categories.isUnderWay()
	}
	batch.Next = c.encode()
	if f.paced && !batch.More {
		f.quiet = source.Batch{Next: batch.Next, AsOf: batch.AsOf}
		f.restEnd = time.Now().Add(f.caller.budget.notePoll(f.caller.Client))
	}
	return batch, nil
}

func (f *feed) readChanges(ctx context.Context, c *cursor, limit int) (source.Batch, error) {
	now, err := f.caller.now(ctx)
	if err != nil {
		return source.Batch{}, err
	}
	if c.changes.Upto < before(now, retention) || c.rest.Revisions.goesOn() {
		return f.readRevisions(ctx, c, now, limit)
	}
	return f.readLists(ctx, c, limit)
}

// changeList is recentchanges or the logs.
type changeList struct {
	name, prefix, properties string
	position                 *position
	rows                     func(*reply) []changeRow
	change                   func(changeRow) wiki.Change
}

// listsToRead returns both lists, unless only one is in the middle of a round. They thus end together.
func (c *cursor) listsToRead() []changeList {
	changes := changeList{
		name:       "recentchanges",
		prefix:     "rc",
		properties: "ids|title|timestamp",
		position:   &c.changes,
		rows:       func(r *reply) []changeRow { return r.Query.RecentChanges },
		change: func(row changeRow) wiki.Change {
			return row.change(row.RCID, row.PageID, changeKinds[row.Type])
		},
	}
	logs := changeList{
		name:       "logevents",
		prefix:     "le",
		properties: "ids|title|timestamp|type",
		position:   &c.logs,
		rows:       func(r *reply) []changeRow { return r.Query.LogEvents },
		change: func(row changeRow) wiki.Change {
			return row.change(row.LogID, row.LogPage, logKinds[row.Type])
		},
	}
	switch {
	case c.changes.At.goesOn() == c.logs.At.goesOn():
		return []changeList{changes, logs}
	case c.changes.At.goesOn():
		return []changeList{changes}
	default:
		return []changeList{logs}
	}
}

func (row changeRow) change(id uint64, page uint32, kind wiki.ChangeKind) wiki.Change {
	if row.Title == "" {
		kind = wiki.Irrelevant // the entry is hidden, so only the scan can find its page
	}
	return wiki.Change{ID: id, Time: wiki.TimeOf(row.Timestamp), Kind: kind, Page: page, Title: row.title()}
}

// readLists reads recentchanges and the logs with one request.
func (f *feed) readLists(ctx context.Context, c *cursor, limit int) (batch source.Batch, _ error) {
	s, err := f.caller.session(ctx, sessionAge)
	if err != nil {
		return batch, err
	}
	lists := c.listsToRead()
	parameters := url.Values{}
	var names []string
	for _, list := range lists {
		names = append(names, list.name)
		parameters = list.position.At.addTo(parameters)
		parameters.Set(list.prefix+"prop", list.properties)
		parameters.Set(list.prefix+"dir", "newer")
		parameters.Set(list.prefix+"start", timestamp(list.position.Since))
		parameters.Set(list.prefix+"limit", strconv.Itoa(min(limit+len(list.position.Seen), s.rows)))
	}
	parameters.Set("list", strings.Join(names, "|"))
	asked := time.Now().UTC()
	r, err := f.caller.query(ctx, parameters)
	if err != nil {
		return batch, err
	}
	now := wiki.TimeOf(r.CurTimestamp)
	for _, list := range lists {
		fresh, err := list.take(r, now)
		if err != nil {
			return batch, err
		}
		batch.Changes = append(batch.Changes, fresh...)
	}
	batch.More = c.changes.At.goesOn() || c.logs.At.goesOn()
	batch.AsOf = c.asOf(asked, now)
	return batch, nil
}

// take returns the list's new changes in a reply.
func (l changeList) take(r *reply, now wiki.Time) ([]wiki.Change, error) {
	if l.rows(r) == nil {
		return nil, errIncomplete
	}
	var changes []wiki.Change
	for _, row := range l.rows(r) {
		changes = append(changes, l.change(row))
	}
	var tokens map[string]token
	if own, goesOn := r.Continue[l.prefix+"continue"]; goesOn {
		tokens = map[string]token{l.prefix + "continue": own}
	}
	return l.position.advance(changes, tokens, now)
}

// asOf returns the moment on our clock up to which both lists have been read, given one moment on both clocks.
func (c *cursor) asOf(ours time.Time, theirs wiki.Time) time.Time {
	behind := before(theirs, min(c.changes.Upto, c.logs.Upto))
	return ours.Add(-time.Duration(behind) * time.Second)
}

// readRevisions stands in for recentchanges until it has reached the time from which those are trusted.
func (f *feed) readRevisions(ctx context.Context, c *cursor, now wiki.Time, limit int) (source.Batch, error) {
	end := before(now, retention/2)
	r, err := f.caller.query(ctx, c.rest.Revisions.addTo(url.Values{
		"list":     {"allrevisions"},
		"arvprop":  {"ids|timestamp"},
		"arvdir":   {"newer"},
		"arvstart": {timestamp(c.changes.Since)},
		"arvend":   {timestamp(end)},
		"arvlimit": {strconv.Itoa(min(limit, rowsAtOnce))},
	}))
	if err != nil {
		return source.Batch{}, err
	}
	if r.Query.AllRevisions == nil {
		return source.Batch{}, errIncomplete
	}
	batch := source.Batch{More: true}
	for _, row := range r.Query.AllRevisions {
		for _, revision := range row.Revisions {
			change := wiki.Change{Time: wiki.TimeOf(revision.Timestamp), Page: row.PageID, Title: row.title()}
			change.Kind = wiki.Edit
			if revision.ParentID == 0 {
				change.Kind = wiki.Rebind
			}
			batch.Changes = append(batch.Changes, change)
			c.changes.Upto = max(c.changes.Upto, change.Time)
		}
	}
	c.rest.Revisions, err = c.rest.Revisions.after(r.Continue, len(batch.Changes))
	if err != nil {
		return source.Batch{}, err
	}
	if !c.rest.Revisions.goesOn() {
		c.changes = position{Last: c.changes.Last, Since: end, Upto: end}
	}
	batch.AsOf = c.asOf(time.Now().UTC(), now)
	return batch, nil
}
