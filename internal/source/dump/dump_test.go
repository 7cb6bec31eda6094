package dump

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func table(name, columns, rows string) string {
	text := fmt.Sprintf("CREATE TABLE `%s` (\n  `%s` blob\n);\n", name, strings.ReplaceAll(columns, " ", "` blob,\n  `"))
	if rows == "" {
		return text
	}
	return text + fmt.Sprintf("INSERT INTO `%s` VALUES\n%s;\n", name, rows)
}

func dumped(database string, tables ...string) string {
	return "-- MariaDB dump 10.19\n-- Host: localhost    Database: " + database + "\n" + strings.Join(tables, "") +
		"-- Dump completed on 2026-03-01  9:00:00\n"
}

func gzipped(text string) string {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = writer.Write([]byte(text))
	_ = writer.Close()
	return packed.String()
}

// The sample's rows are out of order. Page 8 and the target 77 do not exist, and Wanted has no page.
var (
	pages = table("page", "page_id page_namespace page_title page_is_redirect page_touched page_links_updated page_len",
		`(9,0,'It\'s',0,'20260301080000',NULL,90),(1,14,'Top',0,'20260101000000','20260102030405',10),`+
			`(2,14,'Süb',0,'20260101000000',NULL,20),(3,14,'Old',1,'20260101000000',NULL,30),(4294967295,2,'Ada',0,'',NULL,5)`)
	linksByTitle = table("categorylinks", "cl_from cl_to cl_sortkey",
		`(9,'Süb','Top'),(2,'Top','),('),(8,'Top',''),(9,'Wanted',''),(4294967295,'Top','')`)
	linksByID = table("categorylinks", "cl_from cl_sortkey cl_target_id",
		`(9,'Top',5000000000),(2,'),(',1),(8,'',1),(9,'',3),(9,'',77),(4294967295,'',1)`)
	linksByBoth = table("categorylinks", "cl_from cl_to cl_target_id",
		`(2,'Top',NULL),(9,'',5000000000),(9,'Wanted',3),(4294967295,'',1)`)
	targets    = table("linktarget", "lt_id lt_namespace lt_title", `(77,0,'Top'),(5000000000,14,'Süb'),(1,14,'Top'),(3,14,'Wanted')`)
	properties = table("page_props", "pp_page pp_propname pp_value", `(1,'other',''),(2,'hiddencat',''),(9,'hiddencat','')`)
	redirects  = table("redirect", "rd_from rd_namespace rd_title rd_interwiki", `(1,14,'Stale',''),(3,14,'Top',NULL)`)

	samplePages = []wiki.PageInfo{
		{Page: wiki.Page{ID: 1, Title: wiki.Category("Top")}, Size: 10},
		{Page: wiki.Page{ID: 2, Title: wiki.Category("Süb")}, Size: 20, IsHidden: true},
		{Page: wiki.Page{ID: 3, Title: wiki.Category("Old")}, Size: 30, IsRedirect: true, RedirectsTo: "Top"},
		{Page: wiki.Page{ID: 9, Title: wiki.Title{Text: "It's"}}, Size: 90},
		{Page: wiki.Page{ID: arc.MaxID, Title: wiki.Title{Namespace: 2, Text: "Ada"}}, Size: 5},
	}
	sampleLinks = []string{"2 Top", "9 Süb", "9 Wanted", "4294967295 Top"}
)

type folder map[string]string

// run returns the sample as Wikimedia would publish it.
func run(database, day string) folder {
	made := folder{database + "-" + day + "-siteinfo-namespaces.json.gz": gzipped(`{"query":{}}`)}
	for name, text := range map[string]string{
		"page": pages, "categorylinks": linksByID, "linktarget": targets, "page_props": properties, "redirect": redirects,
	} {
		made[database+"-"+day+"-"+name+".sql.gz"] = gzipped(dumped(database, text))
	}
	return made
}

// with returns a copy that has more files, and none of those that are given as empty.
func (f folder) with(more folder) folder {
	merged := maps.Clone(f)
	maps.Copy(merged, more)
	maps.DeleteFunc(merged, func(_, text string) bool { return text == "" })
	return merged
}

func (f folder) write(t *testing.T, dir string) string {
	for name, text := range f {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return dir
}

func open(t *testing.T, options Options) *Dump {
	if options.Dir == "" {
		options.Dir = t.TempDir()
	}
	d := New(options)
	t.Cleanup(d.Close)
	return d
}

func openFolder(t *testing.T, f folder) *Dump {
	return open(t, Options{Place: f.write(t, t.TempDir())})
}

// assertSample reads the snapshot in the smallest slices.
func assertSample(t *testing.T, d *Dump) {
	t.Helper()
	var got []wiki.PageInfo
	for last := uint32(0); last < arc.MaxID; {
		scan, err := d.Scan(t.Context(), last+1, 1)
		require.NoError(t, err)
		assert.Zero(t, scan.Lacks)
		got = append(got, scan.Pages...)
		last = scan.Range.Last
	}
	assert.Equal(t, samplePages, got)

	var categories wiki.Dictionary
	read, err := d.Links(t.Context(), &categories)
	require.NoError(t, err)
	var links []string
	for last := uint32(0); last < arc.MaxID; {
		var slice []wiki.Link
		slice, last, err = read(t.Context(), last+1, 1)
		require.NoError(t, err)
		for _, link := range slice {
			if wiki.FindPage(got, link.Member) != nil {
				links = append(links, fmt.Sprintf("%d %s", link.Member, categories.Titles.At(link.Category)))
			}
		}
	}
	assert.ElementsMatch(t, sampleLinks, links)
}

func prefixed(prefix, text string) string {
	return strings.NewReplacer("TABLE `", "TABLE `"+prefix, "INTO `", "INTO `"+prefix).Replace(text)
}

func TestEveryLayoutGivesTheSameWiki(t *testing.T) {
	lookalike := table("pagetriage_page", "ptrp_page_id", "(1)")
	latin1 := strings.NewReplacer("` blob", "` varchar(255)", "\n);", "\n) DEFAULT CHARSET=latin1;", "ü", "Ã¼")
	for name, f := range map[string]folder{
		"a run":           run("aawiki", "20260301"),
		"the newest run":  run("aawiki", "20260301").with(folder{"aawiki-20260201-page.sql": "x", "aawiki-20260201-categorylinks.sql": "x", "aawiki-20260401-page.sql": "x"}),
		"by title":        run("aawiki", "20260301").with(folder{"aawiki-20260301-categorylinks.sql.gz": linksByTitle, "aawiki-20260301-linktarget.sql.gz": "not needed"}),
		"bare names":      {"page.sql": pages, "categorylinks.sql": linksByTitle, "page_props.sql": properties, "redirect.sql": redirects},
		"one file":        {"all.sql": dumped("db", linksByID, targets, pages, properties, lookalike, redirects)},
		"in a migration":  {"all.sql.gz": gzipped(dumped("db", linksByBoth, targets, pages, properties, redirects))},
		"a prefix":        {"all.sql": dumped("db", prefixed("mw_", linksByTitle+pages+properties+lookalike+redirects))},
		"joined files":    {"all.sql.gz": gzipped(dumped("db", pages, redirects)) + gzipped(dumped("db", linksByTitle, properties))},
		"Latin-1 columns": {"all.sql": "/*!40101 SET NAMES utf8 */;\n" + latin1.Replace(linksByTitle+pages+properties+redirects)},
	} {
		t.Run(name, func(t *testing.T) { assertSample(t, openFolder(t, f)) })
	}
}

func TestOneWikiIsChosenFromSeveral(t *testing.T) {
	sample := linksByTitle + pages + properties + redirects
	other := table("page", "page_id page_namespace page_title", "(1,0,'Other')")
	dir := folder{"all.sql": "USE a;" + prefixed("x_", other) + "USE b;" + other + prefixed("x_", sample)}.write(t, t.TempDir())
	assertSample(t, open(t, Options{Place: dir, Database: "b", TablePrefix: "x_"}))
}

func TestADumpTellsOfItself(t *testing.T) {
	dir := run("aawiki", "20260301").write(t, t.TempDir())
	d := open(t, Options{Place: dir})
	before, err := d.Describe(t.Context())
	require.NoError(t, err)
	assert.Equal(t, "aawiki", before.Wiki)
	assert.JSONEq(t, `{"query":{}}`, string(before.SiteInfo))
	assertSample(t, d)
	read, total := d.progress()
	assert.Equal(t, []int64{before.Size, before.Size}, []int64{read, total})
	assert.Equal(t, Report{
		Date: time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), ReplayFrom: time.Date(2026, 2, 28, 0, 0, 0, 0, time.UTC),
		Pages: 5, Links: 6, WithoutMember: 1, WithoutTarget: 1,
		Notes: []string{"of the dump's 6 links, 1 have no page and 1 have no row in linktarget; they are left out"},
	}, d.Report())

	identity := func() string {
		d.Close()
		description, err := d.Describe(t.Context())
		require.NoError(t, err)
		return description.Identity
	}
	assert.Equal(t, before.Identity, identity())
	require.NoError(t, os.Chtimes(filepath.Join(dir, "aawiki-20260301-redirect.sql.gz"), time.Time{}, time.Now().Add(time.Hour)))
	assert.NotEqual(t, before.Identity, identity())
}

func TestWhatADumpLacksIsSaid(t *testing.T) {
	d := openFolder(t, folder{"all.sql": pages + table("categorylinks", "cl_from cl_target_id", "")})
	scan, err := d.Scan(t.Context(), 1, 10)
	require.NoError(t, err)
	assert.Equal(t, wiki.HiddenFlags|wiki.RedirectTargets, scan.Lacks)
	notes := strings.Join(d.Report().Notes, "\n")
	for _, want := range []string{"categorylinks is empty", "no table page_props", "no table redirect", "all.sql has no closing lines"} {
		assert.Contains(t, notes, want)
	}
	assert.Equal(t, time.Date(2026, 2, 28, 8, 0, 0, 0, time.UTC), d.Date(), "a day before the newest page")
}

func TestABadDumpIsRefusedWithCauseAndRemedy(t *testing.T) {
	const stem = "aawiki-20260301-"
	good := run("aawiki", "20260301")
	links := good[stem+"categorylinks.sql.gz"]
	whole := dumped("db", pages, linksByTitle)
	strays := table("categorylinks", "cl_from cl_to", strings.Repeat("(50,'A'),", 30)+"(9,'A')")
	for _, bad := range []struct {
		files folder
		want  string
	}{
		{good.with(folder{stem + "categorylinks.sql.gz": links[:len(links)-3]}), "categorylinks.sql.gz is truncated"},
		{good.with(folder{stem + "categorylinks.sql.gz": links[:len(links)-8] + "12345678"}), "is damaged"},
		{good.with(folder{stem + "categorylinks.sql.gz": gzipped(dumped("aawiki", pages))}), "does not hold the table categorylinks"},
		{good.with(folder{stem + "md5sums.txt": strings.Repeat("0", 32) + "  " + stem + "page.sql.gz\n"}), "page.sql.gz has a wrong checksum"},
		{good.with(folder{stem + "page.sql.gz": ""}), "lacks the table page"},
		{good.with(folder{stem + "linktarget.sql.gz": ""}), "lacks the table linktarget"},
		{good.with(folder{stem + "linktarget.sql.gz": "", "abwiki-20260301-linktarget.sql": targets}), "mixes in abwiki"},
		{good.with(folder{stem + "page.sql.gz": "", "abwiki-20260301-page.sql": pages}), "mixes two wikis or dump runs"},
		{good.with(run("abwiki", "20260301")), "mixes two dumps"},
		{good.with(folder{stem + "page.sql.gz": dumped("abwiki", pages)}), "mixes two wikis"},
		{good.with(folder{stem + "page.sql.gz": "<!DOCTYPE html><title>404</title>"}), "is a web page"},
		{folder{"all.sql": whole + prefixed("x_", pages)}, "mixes two wikis"},
		{folder{"all.sql": pages + strays}, "30 of its 31 links match no row of the table page"},
		{folder{"all.sql": whole + whole}, "has the table page twice"},
		{folder{"all.sql": whole + pages[strings.Index(pages, "INSERT"):]}, "two pages with the id 1"},
		{folder{"all.sql": whole[:len(whole)/2]}, "is truncated"},
		{folder{"all.sql.gz": gzipped(whole[:strings.Index(whole, "-- Dump c")])}, "is truncated"},
		{folder{"all.sql": pages}, "lacks the table categorylinks"},
		{folder{"all.sql": table("page", "page_id page_namespace page_title", "") + linksByTitle}, "has no pages"},
		{folder{"all.sql": pages[strings.Index(pages, "INSERT"):]}, "does not name the columns"},
		{folder{"all.sql": "Dear reader, this is a letter and no dump at all."}, "is no SQL dump"},
		{folder{"all.sql": ""}, "is empty"},
		{folder{"all.sql": "--\n-- PostgreSQL database dump\n"}, "dump of PostgreSQL"},
		{folder{"all.sql.xz": "\xFD7zXZ\x00"}, "is an archive"},
		{folder{"all.sql.gz": gzipped(`<mediawiki xmlns="">`)}, "is an XML dump"},
		{folder{stem + "pages-articles.xml.bz2": "BZh"}, "only XML dumps"},
		{folder{"a.sql": whole, "b.sql": whole}, "has 2 SQL files"},
		{folder{}, "has no SQL dumps"},
	} {
		_, err := openFolder(t, bad.files).Scan(t.Context(), 1, 10)
		require.ErrorContains(t, err, bad.want)
		assert.Contains(t, err.Error(), "; ", "a remedy")
		assert.Equal(t, trouble.DumpUnusable, trouble.Reason(err), err)
	}

	_, err := openFolder(t, folder{"all.sql": pages + table("categorylinks", "cl_from cl_new", "")}).Scan(t.Context(), 1, 10)
	assert.Equal(t, trouble.SchemaUnknown, trouble.Reason(err), err)
	_, err = open(t, Options{Place: filepath.Join(t.TempDir(), "none")}).Prepare(t.Context())
	assert.Equal(t, trouble.DumpUnreachable, trouble.Reason(err), err)
}

func TestFilesThatArePutRightAreRead(t *testing.T) {
	dir := run("aawiki", "20260301").with(folder{"aawiki-20260301-page.sql.gz": "CREATE"}).write(t, t.TempDir())
	d := open(t, Options{Place: dir})
	for range 2 {
		_, err := d.Scan(t.Context(), 1, 10)
		require.ErrorContains(t, err, "truncated")
	}
	run("aawiki", "20260301").write(t, dir)
	assertSample(t, d)
}

func TestAFrozenWikiAnswersFromItsDump(t *testing.T) {
	ctx := t.Context()
	f := frozen{Dump: open(t, Options{Place: run("aawiki", "20260301").write(t, t.TempDir()), Namespaces: []int{0}})}
	want := wiki.Parents{Pages: samplePages[:4], Links: []wiki.Membership{
		{Member: 9, Category: samplePages[1].Page}, {Member: 9, Category: wiki.Page{Title: wiki.Category("Wanted")}},
	}}
	parents, last, err := f.ParentsFrom(ctx, 1, 10)
	require.NoError(t, err)
	assert.Equal(t, want, parents)
	assert.EqualValues(t, arc.MaxID, last)
	parents, err = f.Parents(ctx, []uint32{1, 2, 3, 8, 9, arc.MaxID})
	require.NoError(t, err)
	assert.Equal(t, want, parents)

	found, err := f.Pages(ctx, []uint32{8, 3}, []wiki.Title{wiki.Category("Top"), wiki.Category("Wanted"), {Text: "It's"}})
	require.NoError(t, err)
	assert.ElementsMatch(t, []wiki.Page{samplePages[0].Page, samplePages[2].Page, samplePages[3].Page}, found)
	members, err := f.Dependents(ctx, wiki.Members, []wiki.Title{wiki.Category("Top"), wiki.Category("Wanted")}, 10)
	require.NoError(t, err)
	assert.Equal(t, []wiki.Dependent{{On: wiki.Category("Wanted"), Page: 9}}, members)
	slice, err := f.DependentsAfter(ctx, wiki.Members, wiki.Category("Süb"), wiki.Bookmark{}, 1)
	require.NoError(t, err)
	assert.Equal(t, []uint32{9}, slice.Pages)
	slice, err = f.DependentsAfter(ctx, wiki.Members, wiki.Category("Süb"), slice.Next, 1)
	require.NoError(t, err)
	assert.Equal(t, wiki.DependentSlice{End: true}, slice)

	cursor, err := f.Start(ctx, nil)
	require.NoError(t, err)
	assert.EqualValues(t, `{"dumped":"2026-03-01T00:00:00Z","replay_from":"2026-02-28T00:00:00Z"}`, cursor)
	batch, err := frozen{Dump: New(Options{})}.Read(ctx, cursor, 10)
	require.NoError(t, err, "the feed needs no files")
	assert.Equal(t, f.Date(), batch.AsOf)
	assert.Empty(t, batch.Lost)
	batch, err = f.Read(ctx, `[{"last":5}]`, 10)
	require.NoError(t, err)
	assert.NotEmpty(t, batch.Lost)
}

func TestTheEstimateCountsOnlyWhatIsTracked(t *testing.T) {
	place := run("aawiki", "20260301").write(t, t.TempDir())
	for _, c := range []struct {
		namespaces   []int
		pages, links int64
	}{{nil, 5, 6}, {[]int{14}, 3, 3}, {[]int{0}, 4, 1}} {
		size, err := open(t, Options{Place: place, Namespaces: c.namespaces}).Estimate(t.Context())
		require.NoError(t, err)
		assert.Equal(t, source.Size{Pages: c.pages, Links: c.links}, size, "%v", c.namespaces)
	}
}
