package sqlwiki

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki"
)

const allFacts = wiki.Sizes | wiki.RedirectFlags | wiki.RedirectTargets | wiki.HiddenFlags

// saveFacts saves a page of each kind, and returns what is to be known of them, but for the time.
func (f *fixture) saveFacts() (want []wiki.PageInfo) {
	save := func(title samplewiki.Title, content samplewiki.Content, info wiki.PageInfo) {
		id, err := f.Save(f.t.Context(), title, content)
		require.NoError(f.t, err)
		info.Page, info.Size = wiki.Page{ID: id, Title: wiki.Title(title)}, 1000+id
		want = append(want, info)
	}
	plain, article := samplewiki.Category("Plain"), samplewiki.Article("Article")
	save(plain, samplewiki.Content{Categories: []string{"Hidden"}}, wiki.PageInfo{})
	save(samplewiki.Category("Hidden"), samplewiki.Content{Hidden: true}, wiki.PageInfo{IsHidden: true})
	save(article, samplewiki.Content{Hidden: true, Categories: []string{"Plain", "Wanted"}}, wiki.PageInfo{})
	save(samplewiki.Article("Shortcut"), samplewiki.Content{RedirectTo: plain}, wiki.PageInfo{IsRedirect: true})
	save(samplewiki.Category("Alias"), samplewiki.Content{RedirectTo: plain, Hidden: true}, wiki.PageInfo{IsRedirect: true, IsHidden: true, RedirectsTo: "Plain"})
	save(samplewiki.Category("Outward"), samplewiki.Content{RedirectTo: article}, wiki.PageInfo{IsRedirect: true})
	save(samplewiki.Category("Abroad"), samplewiki.Content{RedirectTo: plain}, wiki.PageInfo{IsRedirect: true})
	f.exec("UPDATE page SET page_len = 1000 + page_id")
	f.exec("UPDATE redirect SET rd_interwiki = CASE WHEN rd_from = 7 THEN 'de' END")
	f.exec("INSERT INTO redirect (rd_from, rd_namespace, rd_title) VALUES (1, 14, 'Stale')")
	f.exec("INSERT INTO page_props VALUES (1, 'noindex', '')")
	return want
}

// requireFacts reads all pages in each way. The facts that the wiki lacks must be zero.
func (f *fixture) requireFacts(all []wiki.PageInfo, lacks wiki.Facts) {
	f.t.Helper()
	t, ctx := f.t, f.t.Context()
	scan, err := f.source.Scan(ctx, 1, 100)
	require.NoError(t, err)
	require.Len(t, scan.Pages, len(all))
	var want []wiki.PageInfo
	var ids []uint32
	var titles []wiki.Title
	for i, page := range all {
		page.Linked = scan.Pages[i].Linked
		require.WithinDuration(t, time.Now(), page.Linked.Std(), 5*time.Minute)
		if lacks&wiki.Sizes != 0 {
			page.Size = 0
		}
		if lacks&wiki.RedirectTargets != 0 {
			page.RedirectsTo = ""
		}
		page.IsRedirect = page.IsRedirect && lacks&wiki.RedirectFlags == 0
		page.IsHidden = page.IsHidden && lacks&wiki.HiddenFlags == 0
		want, ids, titles = append(want, page), append(ids, page.ID), append(titles, page.Title)
	}
	require.Equal(t, want, scan.Pages)
	require.Equal(t, lacks, scan.Lacks)

	parents, err := f.source.Parents(ctx, ids)
	require.NoError(t, err)
	require.Equal(t, want, parents.Pages)
	require.Equal(t, lacks, parents.Lacks)

	catalog := sourceFor(t, f.source.options).pool.Catalog(f.source.options)
	described, err := catalog.Describe(ctx, ids[1:3], slices.Concat(titles[:1], titles[3:]))
	require.NoError(t, err)
	require.ElementsMatch(t, want, described)
	told, err := catalog.Lacks(ctx)
	require.NoError(t, err)
	require.Equal(t, lacks, told)
}

func TestFactsOfPages(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		pages := f.saveFacts()
		f.requireFacts(pages, 0)

		parents, err := f.source.Parents(t.Context(), []uint32{1, 3})
		require.NoError(t, err)
		links := []wiki.Membership{
			{Member: 1, Category: pages[1].Page},
			{Member: 3, Category: pages[0].Page},
			{Member: 3, Category: wiki.Page{Title: wiki.Category("Wanted")}},
		}
		assert.Equal(t, links, parents.Links)
		assert.Equal(t, strings.HasSuffix(t.Name(), samplewiki.MW119.String()), parents.LinkedIsVague)

		f.source.options.Namespaces = []int{0}
		parents, err = f.source.Parents(t.Context(), []uint32{1, 3})
		require.NoError(t, err)
		assert.Len(t, parents.Pages, 2, "a category is there even if it is not tracked")
		assert.Equal(t, links[1:], parents.Links)
	})
}

func TestFactsOfMoreCategoriesThanAreListed(t *testing.T) {
	f := onSQLite(t, samplewiki.MW145)
	require.NoError(t, f.Synthesize(t.Context(), 8000, 1))
	var hidden, redirects int
	for _, page := range f.scanned(10_000) {
		if page.IsHidden {
			hidden++
		}
		if page.IsRedirect {
			redirects++
		}
	}
	assert.Equal(t, []int{20, 400}, []int{hidden, redirects})
	assert.Equal(t, f.joined(), f.exported(10_000))
}

func TestAnImportNumbersOnlyTheCategoriesThatHaveMembers(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		f.save(samplewiki.Category("Empty"))
		f.save(samplewiki.Article("A"), "Left")
		member := f.save(samplewiki.Article("A"), "Wanted")
		var categories wiki.Dictionary
		read, err := f.source.Links(t.Context(), &categories)
		require.NoError(t, err)
		links, _, err := read(t.Context(), 1, 100)
		require.NoError(t, err)
		assert.Equal(t, []wiki.Link{{Member: member}}, links)
		assert.Equal(t, "Wanted", string(categories.Titles.Bytes))
	})
}

func TestMissingFactsAreNoError(t *testing.T) {
	f := onSQLite(t, samplewiki.MW139)
	pages := f.saveFacts()
	f.requireFacts(pages, 0)
	f.exec("ALTER TABLE redirect DROP COLUMN rd_interwiki")
	pages[6].RedirectsTo = "Plain"
	f.requireFacts(pages, 0)
	f.exec("DROP TABLE page_props")
	f.requireFacts(pages, wiki.HiddenFlags)
	f.exec("ALTER TABLE page DROP COLUMN page_len")
	f.requireFacts(pages, wiki.HiddenFlags|wiki.Sizes)
	f.exec("ALTER TABLE page DROP COLUMN page_is_redirect")
	f.requireFacts(pages, allFacts)
}

func TestDeniedFactsAreNoError(t *testing.T) {
	testenv.OnEachFlavor(t, func(t *testing.T, flavor testenv.Flavor) {
		server := flavor.Shared(t)
		f := onServer(t, server, samplewiki.MW139)
		pages := f.saveFacts()
		user := server.NewUser(t, "pw")
		f.source.options.MySQL.User = user
		grant := func(what string) { f.exec(fmt.Sprintf("GRANT SELECT %s TO %s", what, user)) }
		revoke := func(what string) { f.exec(fmt.Sprintf("REVOKE SELECT %s FROM %s", what, user)) }
		for _, table := range strings.Fields("page categorylinks templatelinks linktarget recentchanges logging page_props redirect") {
			grant("ON " + table)
		}
		f.requireFacts(pages, 0)

		revoke("ON redirect")
		f.requireFacts(pages, wiki.RedirectTargets)
		revoke("ON page_props")
		revoke("ON page")
		grant("(page_id, page_namespace, page_title, page_is_redirect, page_links_updated) ON page")
		lacks := wiki.Sizes | wiki.RedirectTargets | wiki.HiddenFlags
		f.requireFacts(pages, lacks)
		examination, err := f.source.Examine(t.Context())
		require.NoError(t, err)
		assert.Equal(t, []string{
			"the column page_len cannot be read, so searches cannot filter or sort by size; grant SELECT on it",
			"the table redirect cannot be read, so searches cannot follow a category's redirect; grant SELECT on it",
			"the table page_props cannot be read, so searches cannot skip hidden categories; grant SELECT on it",
		}, examination.Notes)

		grant("ON page_props")
		scan, err := f.source.Scan(t.Context(), 1, 100)
		require.NoError(t, err)
		assert.Equal(t, lacks, scan.Lacks, "it is not yet time to look again")
		f.source.schema.detected = time.Now().Add(-optionalInterval - time.Second)
		f.requireFacts(pages, wiki.Sizes|wiki.RedirectTargets)

		revoke("(page_title) ON page")
		_, err = f.source.Scan(t.Context(), 1, 100)
		assert.Equal(t, trouble.DatabaseDenied, trouble.Reason(err))
	})
}

func TestTitlesThatOnlyLookAlikeTakeNoMembersPlace(t *testing.T) {
	f := onMariaDB(t, samplewiki.MW139)
	f.exec("ALTER TABLE categorylinks MODIFY cl_to VARCHAR(255) CHARACTER SET latin1 COLLATE latin1_swedish_ci NOT NULL")
	for i := range 5 {
		f.save(samplewiki.Article(fmt.Sprint("A", i)), "APFEL")
	}
	member := f.save(samplewiki.Article("B"), "Apfel")
	members, err := f.source.pool.Catalog(f.source.options).Members(t.Context(), []wiki.Title{wiki.Category("Apfel")}, 2)
	require.NoError(t, err)
	assert.Equal(t, []wiki.Dependent{{On: wiki.Category("Apfel"), Page: member}}, members)
}

func TestFactsAsMediaWikiWritesThem(t *testing.T) {
	check := func(t *testing.T, mw *testenv.MediaWiki, options Options) {
		want := []wiki.PageInfo{{IsHidden: true}, {IsRedirect: true, RedirectsTo: "Ä_0"}, {IsRedirect: true}}
		for i, text := range []string{"__HIDDENCAT__", "#REDIRECT [[:Category:Ä 0]]", "#REDIRECT [[Ä 0]]"} {
			title := wiki.Category(fmt.Sprint("Ä_", i))
			mw.Edit(t, title.String(), text)
			want[i].Page, want[i].Size = wiki.Page{ID: uint32(2 + i), Title: title}, uint32(len(text))
		}
		options.Namespaces = []int{wiki.CategoryNamespace}
		scan, err := sourceFor(t, options).Scan(t.Context(), 1, 10)
		require.NoError(t, err)
		for i := range scan.Pages {
			assert.WithinDuration(t, time.Now(), scan.Pages[i].Linked.Std(), 5*time.Minute)
			scan.Pages[i].Linked = 0
		}
		assert.Equal(t, want, scan.Pages)
	}
	t.Run("SQLite", func(t *testing.T) {
		mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{})
		check(t, mw, Options{SQLite: mw.SQLiteFile})
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		server := testenv.SharedPostgres(t)
		mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Postgres: server})
		account := MySQL{Postgres: true, Schema: testenv.PostgresSchema, Socket: server.SocketDir, Port: server.Port, User: server.NewReader(t, mw.Database, "pw")}
		check(t, mw, Options{Database: mw.Database, MySQL: account})
	})
}
