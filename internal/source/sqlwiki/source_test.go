package sqlwiki

import (
	"cmp"
	"database/sql"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/source/sourcetest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

// fixture is an empty wiki, and a source that reads it with no right but SELECT.
type fixture struct {
	*samplewiki.Wiki
	t      *testing.T
	db     *sql.DB
	source *Source
}

func sourceFor(t *testing.T, settings Options) *Source {
	pool := &Pool{}
	t.Cleanup(pool.Close)
	return pool.Source(settings)
}

func onSQLite(t *testing.T, layout samplewiki.Layout) *fixture {
	path := filepath.Join(t.TempDir(), "a wiki?#%.sqlite")
	db, err := samplewiki.OpenSQLite(path)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	w, err := samplewiki.Create(t.Context(), db, samplewiki.Options{Layout: layout})
	require.NoError(t, err)
	return &fixture{w, t, db, sourceFor(t, Options{Name: "w", SQLite: path})}
}

// inWALMode is how MediaWiki's installer leaves a database. Between two requests, nobody has it open.
func inWALMode(t *testing.T, layout samplewiki.Layout) *fixture {
	f := onSQLite(t, layout)
	f.exec("PRAGMA journal_mode = WAL")
	f.db.SetMaxIdleConns(0)
	return f
}

func onMariaDB(t *testing.T, layout samplewiki.Layout) *fixture {
	return onServer(t, testenv.SharedMariaDB(t), layout)
}

func onMySQL(t *testing.T, layout samplewiki.Layout) *fixture {
	return onServer(t, testenv.FlavorMySQL.Shared(t), layout)
}

func onServer(t *testing.T, server *testenv.SQLServer, layout samplewiki.Layout) *fixture {
	database, w := server.SampleWiki(t, layout, "")
	user := server.NewUser(t, "pw", "SELECT ON "+database+".*")
	account := MySQL{Host: server.Host, Port: server.Port, User: user, Password: "pw", MaxConnections: 2, IdleTimeout: time.Second}
	return &fixture{w, t, server.Root(t, database), sourceFor(t, Options{Name: "w", Database: database, MySQL: account})}
}

func everySchema(t *testing.T, test func(*testing.T, *fixture)) {
	for name, create := range map[string]func(*testing.T, samplewiki.Layout) *fixture{
		"SQLite": onSQLite, "MariaDB": onMariaDB, "MySQL": onMySQL, "PostgreSQL": onPostgres,
	} {
		for _, layout := range samplewiki.Layouts {
			t.Run(fmt.Sprint(name, "/", layout), func(t *testing.T) { test(t, create(t, layout)) })
		}
	}
}

func TestTheSuiteOfAllSources(t *testing.T) {
	for name, create := range map[string]func(*testing.T, samplewiki.Layout) *fixture{
		"SQLite": onSQLite, "MariaDB": onMariaDB, "MySQL": onMySQL, "PostgreSQL": onPostgres,
	} {
		for _, layout := range []samplewiki.Layout{samplewiki.MW119, samplewiki.MW139, samplewiki.MW146} {
			t.Run(fmt.Sprint(name, "/", layout), func(t *testing.T) {
				sourcetest.Run(t, func(t *testing.T) sourcetest.Subject { return create(t, layout).subject() })
			})
		}
	}
}

func (f *fixture) subject() sourcetest.Subject {
	return sourcetest.Subject{
		Source:  f.source.Parts(),
		Catalog: f.source.pool.Catalog(f.source.options),
		Save: func(title wiki.Title, categories, templates []string) uint32 {
			content := samplewiki.Content{Categories: categories, Templates: templates}
			id, err := f.Save(f.t.Context(), samplewiki.Title(title), content)
			require.NoError(f.t, err)
			return id
		},
		Delete: func(title wiki.Title) { require.NoError(f.t, f.Delete(f.t.Context(), samplewiki.Title(title))) },
	}
}

func (f *fixture) save(title samplewiki.Title, categories ...string) uint32 {
	id, err := f.Save(f.t.Context(), title, samplewiki.Content{Categories: categories})
	require.NoError(f.t, err)
	return id
}

func (f *fixture) exec(statement string) {
	_, err := f.db.ExecContext(f.t.Context(), statement)
	require.NoError(f.t, err)
}

func (f *fixture) joined() []arc.Arc {
	arcs, err := f.Arcs(f.t.Context())
	require.NoError(f.t, err)
	return arcs
}

// requireArcs reads all arcs in each of the three ways.
func (f *fixture) requireArcs(want []arc.Arc, limit int) {
	f.t.Helper()
	ctx := f.t.Context()
	var audited []arc.Arc
	var ids []uint32
	for done := uint32(0); done < arc.MaxID; {
		parents, last, err := f.source.ParentsFrom(ctx, done+1, limit)
		require.NoError(f.t, err)
		for _, page := range parents.Pages {
			ids = append(ids, page.ID)
		}
		audited, done = append(audited, parents.Arcs()...), last
	}
	exported := f.exported(limit)
	parents, err := f.source.Parents(ctx, ids)
	require.NoError(f.t, err)
	require.NotEmpty(f.t, want)
	require.Equal(f.t, want, audited)
	require.Equal(f.t, want, exported)
	require.Equal(f.t, want, parents.Arcs())
}

// scanned reads all pages in slices.
func (f *fixture) scanned(limit int) (pages []wiki.PageInfo) {
	for done := uint32(0); done < arc.MaxID; {
		scan, err := f.source.Scan(f.t.Context(), done+1, limit)
		require.NoError(f.t, err)
		require.Equal(f.t, done+1, scan.Range.First)
		pages, done = append(pages, scan.Pages...), scan.Range.Last
	}
	return pages
}

// exported joins the pages to the links, as an import does.
func (f *fixture) exported(limit int) (arcs []arc.Arc) {
	pages := f.scanned(max(limit, 100))
	var categories wiki.Dictionary
	parents := map[uint32]uint32{}
	for _, page := range pages {
		if page.Title.IsCategory() {
			parents[categories.Number([]byte(page.Title.Text))] = page.ID
		}
	}
	read, err := f.source.Links(f.t.Context(), &categories)
	require.NoError(f.t, err)
	for done := uint32(0); done < arc.MaxID; {
		links, last, err := read(f.t.Context(), done+1, limit)
		require.NoError(f.t, err)
		require.True(f.t, slices.IsSortedFunc(links, func(a, b wiki.Link) int { return cmp.Compare(a.Member, b.Member) }))
		for _, link := range links {
			member := wiki.FindPage(pages, link.Member)
			if parents[link.Category] != 0 && member != nil && f.source.isTracked(member.Title.Namespace) {
				arcs = append(arcs, arc.Arc{Parent: parents[link.Category], Child: link.Member})
			}
		}
		done = last
	}
	return arc.Normalize(arcs)
}

func TestEveryWayOfReadingEqualsTheJoin(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		require.NoError(t, f.Populate(t.Context(), 1))
		random := rand.New(rand.NewPCG(1, 0))
		for range 30 {
			_, err := f.RandomEdit(t.Context(), random)
			require.NoError(t, err)
		}
		f.exec("DELETE FROM page WHERE page_id % 50 = 0") // leaves orphan links at both ends
		f.requireArcs(f.joined(), 700)
	})
}

// awkward titles differ under no text collation, need quoting, or look like numbers and times.
var awkward = []string{"Äpfel", "Apfel", "apfel", "😀", "😁", `a'b"c\`, "100%", "007", "7", "2020-01-01T00:00:00Z", "?"}

func (f *fixture) checkAwkwardTitles() {
	t, ctx := f.t, f.t.Context()
	var want []arc.Arc
	for i, text := range awkward {
		a := arc.Arc{Parent: f.save(samplewiki.Category(text)), Child: f.save(samplewiki.Article(fmt.Sprint("Member", i)), text)}
		want = append(want, a)
	}
	for i, text := range awkward {
		title := wiki.Category(text)
		pages, err := f.source.Pages(ctx, nil, []wiki.Title{title})
		require.NoError(t, err)
		assert.Equal(t, []wiki.Page{{ID: want[i].Parent, Title: title}}, pages)
		members, err := f.source.Dependents(ctx, wiki.Members, []wiki.Title{title}, 10)
		require.NoError(t, err)
		assert.Equal(t, []wiki.Dependent{{On: title, Page: want[i].Child}}, slices.Compact(members))
	}
	everywhere := f.save(samplewiki.Article("Everywhere"), awkward...)
	for _, a := range slices.Clone(want) {
		want = append(want, arc.Arc{Parent: a.Parent, Child: everywhere})
	}
	f.requireArcs(want, 3) // fewer than one page has links
}

func TestTitlesAreBytes(t *testing.T) {
	everySchema(t, func(_ *testing.T, f *fixture) { f.checkAwkwardTitles() })
}

func TestTitlesInALatin1TableAreBytesToo(t *testing.T) {
	f := onMariaDB(t, samplewiki.MW119)
	f.exec("ALTER TABLE page MODIFY page_title VARCHAR(255) CHARACTER SET latin1 COLLATE latin1_bin NOT NULL;" +
		"ALTER TABLE categorylinks MODIFY cl_to VARCHAR(255) CHARACTER SET latin1 COLLATE latin1_bin NOT NULL")
	f.checkAwkwardTitles()
}

func TestTheGreatestPageIDAndNamespacesAreHonoured(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		top, sub, article := f.save(samplewiki.Category("Top")), f.save(samplewiki.Category("Sub"), "Top"), f.save(samplewiki.Article("A"), "Top")
		if f.source.options.MySQL.Postgres { // MediaWiki's own ids are signed there.
			f.exec("ALTER TABLE page ALTER page_id TYPE BIGINT; ALTER TABLE categorylinks ALTER cl_from TYPE BIGINT")
		}
		f.exec(fmt.Sprintf("UPDATE page SET page_id = 4294967295 WHERE page_id = %d", sub))
		f.exec(fmt.Sprintf("UPDATE categorylinks SET cl_from = 4294967295 WHERE cl_from = %d", sub))
		f.requireArcs([]arc.Arc{{Parent: top, Child: article}, {Parent: top, Child: arc.MaxID}}, 1)

		f.source.options.Namespaces = []int{wiki.CategoryNamespace}
		f.requireArcs([]arc.Arc{{Parent: top, Child: arc.MaxID}}, 1)
		scan, err := f.source.Scan(t.Context(), 1, 3)
		require.NoError(t, err)
		require.Len(t, scan.Pages, 2)
		assert.Equal(t, wiki.Page{ID: top, Title: wiki.Category("Top")}, scan.Pages[0].Page)
		assert.Equal(t, wiki.Page{ID: arc.MaxID, Title: wiki.Category("Sub")}, scan.Pages[1].Page)
		assert.WithinDuration(t, time.Now(), scan.Pages[1].Linked.Std(), time.Minute)
	})
}

func TestTemplateUsersComeInSlices(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		var want []uint32
		for i := range 20 {
			id, err := f.Save(t.Context(), samplewiki.Article(fmt.Sprint("U", i)), samplewiki.Content{Templates: []string{"Stub", fmt.Sprint("T", i)}})
			require.NoError(t, err)
			want = append(want, id)
		}
		assert.Equal(t, want, f.allDependents(wiki.Users, wiki.Title{Namespace: 10, Text: "Stub"}))
	})
}

// allDependents reads slices of three, and returns each page once.
func (f *fixture) allDependents(relation wiki.Relation, title wiki.Title) (pages []uint32) {
	var slice wiki.DependentSlice
	for !slice.End {
		var err error
		slice, err = f.source.DependentsAfter(f.t.Context(), relation, title, slice.Next, 3)
		require.NoError(f.t, err)
		require.LessOrEqual(f.t, len(slice.Pages), 3)
		pages = append(pages, slice.Pages...)
		require.Less(f.t, len(pages), 1000, "the slices do not move on")
	}
	slices.Sort(pages)
	return slices.Compact(pages)
}

func TestMembersComeInSlicesWhateverTheirSortKeys(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		sortKeys := []string{"''", "'B'", "X'00ff'", "'A'", "'7'", "X''", "'2020-01-01T00:00:00Z'"}
		if f.source.options.MySQL.Postgres { // Its keys are text, in which it ignores case at first.
			sortKeys[2], sortKeys[5] = `'ä''\'`, "'a'"
		}
		var want []uint32
		for i := range 60 {
			id := f.save(samplewiki.Article(fmt.Sprint("M", i)), "Big", "Other")
			f.exec(fmt.Sprintf("UPDATE categorylinks SET cl_sortkey = %s, cl_type = '%s' WHERE cl_from = %d",
				sortKeys[i%len(sortKeys)], memberTypes[i/25], id))
			want = append(want, id)
		}
		subcategory := f.save(samplewiki.Category("Sub"), "Big")
		assert.Equal(t, append(want, subcategory), f.allDependents(wiki.Members, wiki.Category("Big")))
		f.source.options.Namespaces = []int{wiki.CategoryNamespace}
		assert.Equal(t, []uint32{subcategory}, f.allDependents(wiki.Members, wiki.Category("Big")))
	})
}

func TestChanges(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		id := f.save(samplewiki.Category("Old"))
		f.save(samplewiki.Category("Old"), "X")
		require.NoError(t, f.Move(ctx, samplewiki.Category("Old"), samplewiki.Category("New"), false))
		f.save(samplewiki.Category("New"), "Y")

		rows, err := f.source.Changes(ctx, logfeed.Positions{{Last: 3, Gaps: []wiki.Gap{{First: 1, Last: 1}}}}, 10)
		require.NoError(t, err)
		var got []string
		for _, c := range rows[logfeed.RecentChanges] {
			assert.Equal(t, id, c.Page)
			got = append(got, fmt.Sprint(c.ID, " ", c.Kind, " ", c.Title))
		}
		assert.Equal(t, []string{fmt.Sprint("1 ", wiki.Rebind, " Category:Old"), fmt.Sprint("3 ", wiki.Rebind, " Category:Old"), fmt.Sprint("4 ", wiki.Edit, " Category:New")}, got)

		tail, err := f.source.Tail(ctx, logfeed.Logging, math.MaxUint64, 1)
		require.NoError(t, err)
		require.Equal(t, rows[logfeed.Logging][len(rows[logfeed.Logging])-1:], tail)
		assert.Equal(t, wiki.Rebind, tail[0].Kind)

		old := "20200101000000"
		if f.source.options.MySQL.Postgres {
			old = "2020-01-01 00:00:00+00"
		}
		f.exec("UPDATE recentchanges SET rc_timestamp = '" + old + "' WHERE rc_id < 3")
		for since, want := range map[int]uint64{2020: 1, 2021: 3, 2999: 0} {
			first, err := f.source.FirstSince(ctx, logfeed.RecentChanges, time.Date(since, 1, 1, 0, 0, 0, 0, time.UTC))
			require.NoError(t, err)
			assert.Equal(t, want, first)
		}
	})
}

func TestAMigrationChangesNoArc(t *testing.T) {
	f := onMariaDB(t, samplewiki.MW139)
	require.NoError(t, f.Populate(t.Context(), 1))
	want := f.joined()
	const fill = "UPDATE categorylinks JOIN linktarget ON lt_namespace = 14 AND lt_title = cl_to SET cl_target_id = lt_id"
	for _, stage := range []string{
		"DO 0",
		"ALTER TABLE categorylinks DROP PRIMARY KEY, ADD cl_target_id BIGINT UNSIGNED, ADD KEY (cl_from);" +
			"INSERT IGNORE INTO linktarget (lt_namespace, lt_title) SELECT 14, cl_to FROM categorylinks;" +
			fill + " WHERE cl_from % 3 > 0; UPDATE categorylinks SET cl_to = '' WHERE cl_from % 3 = 1",
		fill + "; UPDATE categorylinks SET cl_to = ''",
		"ALTER TABLE categorylinks DROP cl_to",
	} {
		f.exec(stage)
		f.requireArcs(want, 1000)
	}
}

func TestAReplacedSQLiteFileIsReadAnew(t *testing.T) {
	f, backup := onSQLite(t, samplewiki.MW139), onSQLite(t, samplewiki.MW145)
	f.save(samplewiki.Category("A"), "A")
	f.requireArcs(f.joined(), 10)
	backup.save(samplewiki.Category("A"))
	backup.save(samplewiki.Category("B"), "A")
	want := backup.joined()
	require.NoError(t, os.Rename(backup.source.options.SQLite, f.source.options.SQLite))
	f.requireArcs(want, 10)
}

func TestAnUnknownSchemaIsNamed(t *testing.T) {
	for statement, want := range map[string]string{
		"ALTER TABLE categorylinks RENAME COLUMN cl_target_id TO cl_other": "neither cl_to nor cl_target_id",
		"DROP TABLE linktarget":                              "linktarget, which is missing",
		"ALTER TABLE page RENAME TO mw_page":                 "has no table page; if it is a wiki, check table_prefix",
		"ALTER TABLE page RENAME COLUMN page_title TO title": "lacks one of the columns",
	} {
		f := onSQLite(t, samplewiki.MW145)
		f.exec(statement)
		err := f.source.Check(t.Context())
		assert.ErrorContains(t, err, want)
		assert.Equal(t, trouble.SchemaUnknown, trouble.Reason(err))
	}
}

func TestAStoppedReplicaIsSeenWithAndWithoutPrivileges(t *testing.T) {
	primary := testenv.StartMariaDB(t)
	users := []string{primary.NewUser(t, "pw", "SELECT ON mysql.*"), primary.NewUser(t, "pw", "SLAVE MONITOR ON *.*")}
	replica := testenv.StartReplica(t, primary)
	run := func(statement string) {
		_, err := replica.Root(t, "").Exec(statement)
		require.NoError(t, err)
	}
	lags := func() (all []wiki.Lag) {
		for _, user := range users {
			account := MySQL{Host: replica.Host, Port: replica.Port, User: user, Password: "pw", MaxLag: time.Hour}
			lag, err := sourceFor(t, Options{MySQL: account}).Lag(t.Context())
			require.NoError(t, err)
			all = append(all, wiki.Lag{Behind: lag.Behind.Truncate(time.Minute), TooHigh: lag.TooHigh})
		}
		return all
	}
	run("SET GLOBAL read_only = 1")
	assert.Equal(t, []wiki.Lag{{}, {}}, lags())
	run("STOP SLAVE")
	assert.Equal(t, []wiki.Lag{{TooHigh: true}, {TooHigh: true}}, lags())
	run("CREATE DATABASE heartbeat_p; CREATE VIEW heartbeat_p.heartbeat AS SELECT 's1' AS shard, 7200.5 AS `lag`; GRANT SELECT ON heartbeat_p.* TO " + users[0])
	assert.Equal(t, wiki.Lag{Behind: 2 * time.Hour, TooHigh: true}, lags()[0])
}

func FuzzTimestamp(f *testing.F) {
	f.Add("20260131235959")
	f.Fuzz(func(t *testing.T, text string) {
		got := row{text}.time(0)
		if want, err := time.Parse(timestampLayout, text); err == nil && len(text) == len(timestampLayout) {
			require.Equal(t, wiki.TimeOf(want), got)
		}
	})
}
