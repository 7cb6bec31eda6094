package client

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// MediaWiki's limits, in characters and in bytes.
const (
	maxComment   = 500
	maxActorName = 255
)

// wording makes the comments and the user names of changes.
type wording struct {
	language
	site string
	// interwiki has the prefixes of sites, as far as they have any.
	interwiki map[string]string
}

func membersOf(c *change.Change) []*change.Change {
	if c.Members != nil {
		return c.Members
	}
	return []*change.Change{c}
}

// subject returns the site whose link a change's comment is about, or "".
func subject(c *change.Change, own string) (site string) {
	if c.Diff.SiteLinks[own].Retitled() {
		return own
	}
	for other, link := range c.Diff.SiteLinks {
		if link.Retitled() && site != "" {
			return ""
		} else if link.Retitled() {
			site = other
		}
	}
	return site
}

func (w wording) comment(c *change.Change) string {
	var parts []string
	for _, member := range membersOf(c) {
		parts = append(parts, w.commentOfOne(member))
	}
	return shortened(strings.Trim(strings.Join(parts, "; "), " \t\n\r\x00\v"))
}

func shortened(text string) string {
	if characters := []rune(text); len(characters) > maxComment {
		return string(characters[:maxComment-3]) + "..."
	}
	return text
}

func (w wording) commentOfOne(c *change.Change) string {
	site := subject(c, w.site)
	link := c.Diff.SiteLinks[site]
	switch own := site == w.site; {
	case site == "":
		return cmp.Or(c.Comment, w.messages["update"])
	case own && (c.Action == change.Remove || c.Action == change.Restore):
		return w.messages[c.Action]
	case own && link.Old == "":
		return w.messages["linked"]
	case own && link.New == "":
		return w.messages["unlink"]
	case link.Old == "":
		return w.message("sitelink-add", w.link(site, link.New), "")
	case link.New == "":
		return w.message("sitelink-remove", w.link(site, link.Old), "")
	default:
		return w.message("sitelink-change", w.link(site, link.Old), w.link(site, link.New))
	}
}

func (w wording) link(site, title string) string {
	if prefix := w.interwiki[site]; prefix != "" {
		return "[[:" + prefix + ":" + title + "]]"
	}
	return site + ":" + title
}

func userOf(c *change.Change) string { return cmp.Or(c.User, "Unknown user") }

// foreignName is how MediaWiki writes a user of another wiki.
func foreignName(prefix string, c *change.Change) string {
	name := prefix + ">" + userOf(c)
	return strings.ToValidUTF8(name[:min(len(name), maxActorName)], "")
}

// Interwiki returns the first interwiki prefix of each of the sites that has one in the client's site tables.
func (w *Wiki) Interwiki(ctx context.Context, sites []string) (map[string]string, error) {
	prefixes := map[string]string{}
	if len(sites) == 0 {
		return prefixes, nil
	}
	err := w.DB.Query(ctx, fmt.Sprintf(`SELECT site_global_key, MIN(si_key) FROM %s JOIN %s ON si_site = site_id
		WHERE si_type = 'interwiki' AND site_global_key IN (%s) GROUP BY site_global_key`,
		w.DB.Table("sites"), w.DB.Table("site_identifiers"), sqltext.Literals(sites)), func(r sqlwiki.Row) { prefixes[r.Text(0)] = r.Text(1) })
	if sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) {
		err = nil
	}
	return prefixes, err
}

// comment is a row of that table. Data is empty for NULL.
type comment struct{ text, data string }

func (c comment) hash() int32 {
	return int32(crc32.ChecksumIEEE([]byte(c.text)) ^ crc32.ChecksumIEEE([]byte(c.data)))
}

// commentIDs finds or adds comments.
func (w *Wiki) commentIDs(ctx context.Context, s *sqlwiki.Session, comments []comment) (map[comment]uint64, error) {
	table := w.DB.Table("comment")
	return findOrAdd(comments, func(wanted []comment, found func(comment, uint64)) error {
		hashes := make([]int32, len(wanted))
		for i, c := range wanted {
			hashes[i] = c.hash()
		}
		return s.Query(ctx, fmt.Sprintf("SELECT comment_id, comment_text, comment_data FROM %s WHERE comment_hash IN (%s)", table, sqltext.Numbers(hashes)),
			func(r sqlwiki.Row) { found(comment{r.Text(1), r.Text(2)}, r.Uint(0)) })
	}, func(missing []comment) error {
		rows := make([]string, len(missing))
		for i, c := range missing {
			data := "NULL"
			if c.data != "" {
				data = sqltext.Literal(c.data)
			}
			rows[i] = fmt.Sprintf("(%d,%s,%s)", c.hash(), sqltext.Literal(c.text), data)
		}
		return insert(ctx, s, "INSERT INTO "+table+" (comment_hash, comment_text, comment_data)", rows, len(rows))
	})
}

// actorIDs finds or adds actors who have no account.
func (w *Wiki) actorIDs(ctx context.Context, s *sqlwiki.Session, names []string) (map[string]uint64, error) {
	table, locking := w.DB.Table("actor"), ""
	return findOrAdd(names, func(wanted []string, found func(string, uint64)) error {
		return s.Query(ctx, fmt.Sprintf("SELECT actor_id, actor_name FROM %s WHERE actor_name IN (%s)%s", table, sqltext.Literals(wanted), locking),
			func(r sqlwiki.Row) { found(r.Text(1), r.Uint(0)) })
	}, func(missing []string) error {
		locking = " LOCK IN SHARE MODE" // to see a row that someone else has added meanwhile
		rows := make([]string, len(missing))
		for i, name := range missing {
			rows[i] = "(" + sqltext.Literal(name) + ")"
		}
		return insert(ctx, s, "INSERT IGNORE INTO "+table+" (actor_name)", rows, len(rows))
	})
}

// accounts returns those of the names that are local users.
func (w *Wiki) accounts(ctx context.Context, names []string) (map[string]bool, error) {
	exist := map[string]bool{}
	if len(names) == 0 {
		return exist, nil
	}
	return exist, w.DB.Query(ctx, fmt.Sprintf("SELECT actor_name FROM %s WHERE actor_user > 0 AND actor_name IN (%s)", w.DB.Table("actor"), sqltext.Literals(names)),
		func(r sqlwiki.Row) { exist[r.Text(0)] = true })
}

// findOrAdd returns the id of each key, after adding those that find does not know.
func findOrAdd[K comparable](keys []K, find func([]K, func(K, uint64)) error, add func([]K) error) (map[K]uint64, error) {
	ids, missing := map[K]uint64{}, map[K]bool{}
	for _, key := range keys {
		missing[key] = true
	}
	found := func(key K, id uint64) {
		if missing[key] {
			ids[key] = id
			delete(missing, key)
		}
	}
	lookUp := func(keys []K) error { return find(keys, found) }
	for _, step := range []func([]K) error{lookUp, add, lookUp} {
		if len(missing) > 0 {
			if err := step(slices.Collect(maps.Keys(missing))); err != nil {
				return nil, err
			}
		}
	}
	if len(missing) > 0 {
		return nil, fmt.Errorf("%d actors or comments cannot be read back as they were written; the tables must have the character set binary", len(missing))
	}
	return ids, nil
}
