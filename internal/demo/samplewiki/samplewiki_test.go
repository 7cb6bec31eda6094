package samplewiki_test

import (
	"database/sql"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	sw "github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

// fixture fails the test where the wiki returns an error.
type fixture struct {
	*sw.Wiki
	t  *testing.T
	db *sql.DB
}

func newFixture(t *testing.T, o sw.Options) fixture {
	f := fixture{t: t}
	var err error
	if o.MySQL {
		m := testenv.SharedMariaDB(t)
		f.db = m.Root(t, m.NewDatabase(t))
	} else {
		f.db, err = sw.OpenSQLite(filepath.Join(t.TempDir(), "a wiki?#%.sqlite"))
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, f.db.Close()) })
	}
	f.Wiki, err = sw.Create(t.Context(), f.db, o)
	require.NoError(t, err)
	return f
}

func (f fixture) save(title sw.Title, c sw.Content) uint32 {
	id, err := f.Save(f.t.Context(), title, c)
	require.NoError(f.t, err)
	return id
}

func (f fixture) id(title sw.Title) uint32 {
	id, err := f.ID(f.t.Context(), title)
	require.NoError(f.t, err)
	return id
}

func (f fixture) arcs() []arc.Arc {
	arcs, err := f.Arcs(f.t.Context())
	require.NoError(f.t, err)
	return arcs
}

func (f fixture) parents(child uint32) (parents []uint32) {
	for _, a := range f.arcs() {
		if a.Child == child {
			parents = append(parents, a.Parent)
		}
	}
	return parents
}

func (f fixture) count(rows string) (n int) {
	require.NoError(f.t, f.db.QueryRow("SELECT COUNT(*) FROM "+rows).Scan(&n))
	return n
}

func in(categories ...string) sw.Content { return sw.Content{Categories: categories} }

func TestEditsInEveryLayout(t *testing.T) {
	for name, mysql := range map[string]bool{"SQLite": false, "MariaDB": true} {
		for _, layout := range sw.Layouts {
			t.Run(name+"/"+layout.String(), func(t *testing.T) {
				f := newFixture(t, sw.Options{MySQL: mysql, Layout: layout, Prefix: "mw-"})
				checkCategoryEdits(t, f)
				checkTemplateEdits(t, f)
			})
		}
	}
}

func checkCategoryEdits(t *testing.T, f fixture) {
	ctx := t.Context()
	old, renamed := sw.Category("Red äpfel"), sw.Category("🍎")
	child := f.save(sw.Article("Boskoop"), in("Red_äpfel", "Wanted"))
	assert.Empty(t, f.parents(child))
	parent := f.save(old, in())
	assert.Equal(t, []uint32{parent}, f.parents(child))

	require.NoError(t, f.Delete(ctx, old))
	assert.Empty(t, f.parents(child))
	assert.Equal(t, 2, f.count("`mw-recentchanges`"), "the child's creation and the deletion")
	require.ErrorIs(t, f.Delete(ctx, old), sw.ErrNoPage)
	require.NoError(t, f.Undelete(ctx, old))
	assert.Equal(t, []uint32{parent}, f.parents(child))

	require.NoError(t, f.Move(ctx, old, renamed, true))
	assert.Equal(t, parent, f.id(renamed))
	assert.Equal(t, []uint32{f.id(old)}, f.parents(child), "the redirect takes over the members")
	assert.Equal(t, 1, f.count("`mw-recentchanges` WHERE rc_log_action = 'move' AND rc_title = 'Red_äpfel' AND rc_cur_id = 2"))
	assert.Equal(t, 1, f.count("`mw-redirect` JOIN `mw-page` ON page_id = rd_from WHERE page_is_redirect = 1 AND rd_namespace = 14 AND rd_title = '🍎'"))
	require.ErrorIs(t, f.Move(ctx, old, renamed, false), sw.ErrPageExists)
	require.NoError(t, f.Move(ctx, renamed, old, false))
	assert.Equal(t, []uint32{parent}, f.parents(child))
	assert.Zero(t, f.count("`mw-redirect`"))
	assert.Equal(t, 2, f.count("`mw-logging` WHERE log_action IN ('delete_redir', 'move_redir')"))
}

func checkTemplateEdits(t *testing.T, f fixture) {
	category := f.save(sw.Category("Stubs"), in())
	f.save(sw.Template("Outer"), sw.Content{Templates: []string{"Inner", "Outer"}})
	var users []uint32
	for _, name := range []string{"A", "B", "C"} {
		users = append(users, f.save(sw.Article(name), sw.Content{Templates: []string{"Outer"}}))
	}
	changes := f.count("`mw-recentchanges`")
	_, err := f.SaveSilently(t.Context(), sw.Template("Inner"), in("Stubs"))
	require.NoError(t, err)
	assert.Empty(t, f.parents(users[0]))

	require.NoError(t, f.RunJobs(t.Context()))
	for _, user := range users {
		assert.Equal(t, []uint32{category}, f.parents(user))
	}
	assert.Equal(t, changes, f.count("`mw-recentchanges`"))
}

func TestPopulate(t *testing.T) {
	f := newFixture(t, sw.Options{Layout: sw.MW144})
	require.NoError(t, f.Populate(t.Context(), 1))
	require.ErrorIs(t, f.Populate(t.Context(), 1), sw.ErrPageExists)
	assert.InDelta(t, 3000, f.count("page"), 200)
	for _, pair := range [][2]string{
		{sw.RootCategory, sw.QueryCategory}, {"Self-reference", "Self-reference"}, {"Eggs", "Chickens"}, {"Chickens", "Eggs"},
	} {
		assert.Contains(t, f.parents(f.id(sw.Category(pair[1]))), f.id(sw.Category(pair[0])))
	}
	for _, form := range []string{"cl_to = ''", "cl_target_id IS NULL", "cl_to <> '' AND cl_target_id > 0"} {
		assert.Positive(t, f.count("categorylinks WHERE "+form), form)
	}
	assert.Equal(t, 9, f.count("page_props WHERE pp_propname = 'hiddencat'"))
	assert.Equal(t, 1, f.count("redirect WHERE rd_title = 'Mathematics' AND rd_from = (SELECT MAX(page_id) FROM page)"))
	assert.Greater(t, f.count("(SELECT DISTINCT page_len FROM page)"), 1000)
	assert.Zero(t, f.count("page WHERE typeof(page_title) <> 'text' OR typeof(page_touched) <> 'text'"))
	assert.Zero(t, f.count("page WHERE page_links_updated > strftime('%Y%m%d%H%M%S', 'now', '-23 hours')"))
}

func TestRandomEditsDependOnTheSeedAlone(t *testing.T) {
	play := func(o sw.Options) (story []string, arcs []arc.Arc) {
		f := newFixture(t, o)
		require.NoError(t, f.Populate(t.Context(), 1))
		size := f.count("page")
		r := rand.New(rand.NewPCG(2, 0))
		for range 400 {
			description, err := f.RandomEdit(t.Context(), r)
			require.NoError(t, err)
			story = append(story, description)
		}
		assert.InDelta(t, size, f.count("page"), 20)
		return story, f.arcs()
	}
	story, arcs := play(sw.Options{Layout: sw.MW119})
	for _, word := range []string{"added", "removed", "refiled", "created", "deleted", "restored", "moved Category:", "Template:", "job", "silently"} {
		assert.Contains(t, strings.Join(story, "\n"), word)
	}
	otherStory, otherArcs := play(sw.Options{MySQL: true, Layout: sw.MW146})
	assert.Equal(t, story, otherStory)
	assert.Equal(t, arcs, otherArcs)
}

func TestRandomEditsStartAnEmptyWiki(t *testing.T) {
	f := newFixture(t, sw.Options{})
	r := rand.New(rand.NewPCG(1, 0))
	for range 100 {
		_, err := f.RandomEdit(t.Context(), r)
		require.NoError(t, err)
	}
	assert.NotEmpty(t, f.arcs())
}

func TestSynthesize(t *testing.T) {
	const pages = 8000
	f := newFixture(t, sw.Options{MySQL: true})
	require.NoError(t, f.Synthesize(t.Context(), pages, 1))
	assert.Equal(t, pages/8, f.count("page WHERE page_namespace = 14"))
	assert.InEpsilon(t, 5*pages, len(f.arcs()), 0.1)
	assert.Greater(t, f.count("categorylinks FORCE INDEX (cl_sortkey) WHERE cl_to = 'Topic_1'"), pages/10)

	var editors sync.WaitGroup
	for seed := range uint64(4) {
		editors.Go(func() {
			r := rand.New(rand.NewPCG(seed, 0))
			for range 100 {
				_, _, err := f.RandomRecategorize(t.Context(), r)
				assert.NoError(t, err)
			}
		})
	}
	editors.Wait()
	child, parents, err := f.RandomRecategorize(t.Context(), rand.New(rand.NewPCG(9, 0)))
	require.NoError(t, err)
	assert.True(t, slices.Equal(parents, f.parents(child)))
	assert.Equal(t, 401, f.count("recentchanges WHERE rc_source = 'mw.edit'"))
}
