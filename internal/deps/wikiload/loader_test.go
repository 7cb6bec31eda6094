package wikiload

import (
	"database/sql"
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/deps/embedded"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

type service struct {
	*api.Client
	t *testing.T
}

func newService(t *testing.T) service {
	s, err := embedded.Open("deps", embedded.Options{FS: vfs.NewMem(), Cache: 1 << 20})
	require.NoError(t, err)
	server := httptest.NewServer(api.Handler(deps.New(s, deps.Options{}), api.Options{}))
	t.Cleanup(func() { server.Close(); _ = s.Close() })
	client, err := api.NewClient(server.URL, "")
	require.NoError(t, err)
	return service{client, t}
}

// rebuild returns what was dirty.
func (s service) rebuild() (urls []string) {
	leased, err := s.Pop(s.t.Context(), 100, time.Minute, 0)
	require.NoError(s.t, err)
	for _, r := range leased {
		_, err := s.Update(s.t.Context(), []deps.Update{{URL: r.URL, Timestamp: time.Now(), Lease: r.Lease, KeepDependencies: true}})
		require.NoError(s.t, err)
		urls = append(urls, r.URL)
	}
	return urls
}

type site struct {
	*samplewiki.Wiki
	service
	name, file string
	db         *sql.DB
}

func (s service) newSite(name string, layout samplewiki.Layout) site {
	file := filepath.Join(s.t.TempDir(), "wiki.sqlite")
	db, err := samplewiki.OpenSQLite(file)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = db.Close() })
	w, err := samplewiki.Create(s.t.Context(), db, samplewiki.Options{Layout: layout})
	require.NoError(s.t, err)
	return site{w, s, name, file, db}
}

func (s site) save(title samplewiki.Title, templates ...string) uint32 {
	id, err := s.Save(s.t.Context(), title, samplewiki.Content{Templates: templates})
	require.NoError(s.t, err)
	return id
}

func (s site) exec(statement string, args ...any) {
	_, err := s.db.Exec(statement, args...)
	require.NoError(s.t, err)
}

// load runs a new loader until it has caught up, and returns what has become dirty.
func (s site) load() []string {
	var pool sqlwiki.Pool
	defer pool.Close()
	loader := &Loader{
		Source: pool.Source(sqlwiki.Options{Name: s.name, SQLite: s.file}), Client: s.Client, Wiki: s.name, EntityPrefix: "wikibase:", Log: slog.New(slog.DiscardHandler),
	}
	require.NoError(s.t, loader.Run(s.t.Context(), true))
	return s.rebuild()
}

func TestTemplates(t *testing.T) {
	layouts := samplewiki.Layouts
	if testing.Short() {
		layouts = []samplewiki.Layout{samplewiki.MW138}
	}
	const berlin, odd, box = "wiki://w/page/0/Berlin", "wiki://w/page/0/A%3F/%C3%BC", "wiki://w/page/10/Box"
	for _, layout := range layouts {
		t.Run(layout.String(), func(t *testing.T) {
			s, ctx := newService(t).newSite("w", layout), t.Context()
			s.save(samplewiki.Template("Box"))
			s.save(samplewiki.Article("Berlin"), "Box")
			s.save(samplewiki.Article("A?/ü"), "Missing")
			assert.Empty(t, s.load())
			assert.Empty(t, s.load())

			s.save(samplewiki.Template("Box"))
			assert.ElementsMatch(t, []string{box, berlin}, s.load())
			s.save(samplewiki.Template("Missing"))
			assert.ElementsMatch(t, []string{"wiki://w/page/10/Missing", odd}, s.load())
			require.NoError(t, s.Delete(ctx, samplewiki.Template("Box")))
			assert.ElementsMatch(t, []string{box, berlin}, s.load())

			require.NoError(t, s.Move(ctx, samplewiki.Article("Berlin"), samplewiki.Article("Bonn"), false))
			assert.ElementsMatch(t, []string{berlin, "wiki://w/page/0/Bonn"}, s.load())
			require.NoError(t, s.Undelete(ctx, samplewiki.Template("Box")))
			assert.ElementsMatch(t, []string{box, "wiki://w/page/0/Bonn"}, s.load())
		})
	}
}

func TestEntities(t *testing.T) {
	service := newService(t)
	client, repo := service.newSite("client", samplewiki.MW139), service.newSite("repo", samplewiki.MW139)
	repo.exec("ALTER TABLE page ADD page_content_model TEXT DEFAULT 'wikibase-item'")
	client.exec("CREATE TABLE wbc_entity_usage (eu_entity_id BLOB, eu_aspect BLOB, eu_page_id INT)")
	repo.save(samplewiki.Article("Q64"))
	client.save(samplewiki.Article("Q64"))
	id := client.save(samplewiki.Article("Berlin"))
	client.exec("INSERT INTO wbc_entity_usage VALUES ('Q64', 'S', ?1), ('Q64', 'L.en', ?1), ('L1-F2', 'X', ?1)", id)
	assert.Empty(t, append(client.load(), repo.load()...))
	berlin, err := service.Lookup(t.Context(), "wiki://client/page/0/Berlin")
	require.NoError(t, err)
	assert.Equal(t, []string{"wiki://client/source/0/Berlin", "wikibase:L1", "wikibase:Q64"}, berlin.Dependencies)

	repo.save(samplewiki.Article("Q64"))
	assert.ElementsMatch(t, []string{berlin.URL, "wiki://repo/page/0/Q64"}, repo.load())
	require.NoError(t, client.Delete(t.Context(), samplewiki.Article("Q64")))
	assert.Equal(t, []string{"wiki://client/page/0/Q64"}, client.load(), "a page is no entity by its name alone")
	require.NoError(t, repo.Delete(t.Context(), samplewiki.Article("Q64")))
	assert.ElementsMatch(t, []string{berlin.URL, "wiki://repo/page/0/Q64"}, repo.load())
}
