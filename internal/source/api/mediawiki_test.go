package api

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const unlimited = 1_000_000

func clientOf(address string) *Client {
	return new(Pool).Client(Site{URL: address, RequestsPerMinute: unlimited})
}

// importAll reads a whole snapshot, and returns its pages by title and its arcs.
func importAll(t *testing.T, snapshot source.Snapshot) (map[wiki.Title]wiki.PageInfo, []arc.Arc) {
	scan, err := snapshot.Scan(t.Context(), 1, unlimited)
	for source.IsPending(err) {
		scan, err = snapshot.Scan(t.Context(), 1, unlimited)
	}
	require.NoError(t, err)
	pages := map[wiki.Title]wiki.PageInfo{}
	for _, p := range scan.Pages {
		pages[p.Title] = p
	}
	var names wiki.Dictionary
	read, err := snapshot.Links(t.Context(), &names)
	require.NoError(t, err)
	links, _, err := read(t.Context(), 1, unlimited)
	require.NoError(t, err)
	var arcs []arc.Arc
	for _, link := range links {
		if parent, ok := pages[wiki.Category(string(names.Titles.At(link.Category)))]; ok {
			arcs = append(arcs, arc.Arc{Parent: parent.ID, Child: link.Member})
		}
	}
	return pages, arc.Normalize(arcs)
}

func readFeed(t *testing.T, feed source.Feed, cursor source.Cursor, limit int) (map[wiki.Title]wiki.ChangeKind, source.Cursor) {
	kinds := map[wiki.Title]wiki.ChangeKind{}
	for batch := (source.Batch{More: true}); batch.More; cursor = batch.Next {
		var err error
		batch, err = feed.Read(t.Context(), cursor, limit)
		require.NoError(t, err)
		for _, change := range batch.Changes {
			kinds[change.Title] = max(kinds[change.Title], change.Kind)
		}
	}
	return kinds, cursor
}

// TestOnMediaWiki has a German wiki whose lists take several replies.
func TestOnMediaWiki(t *testing.T) {
	t.Parallel()
	testenv.OnEachRelease(t, func(t *testing.T, release testenv.Release) {
		t.Parallel()
		const settings = `$wgLanguageCode = 'de'; $wgGroupPermissions['*']['read'] = !file_exists( __DIR__ . '/private' );`
		mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Release: release, Settings: settings})
		address := mw.APIURL(t)
		var many strings.Builder
		for i := range 600 {
			fmt.Fprintf(&many, "[[Category:N %d]]", i)
		}
		for _, edit := range [][2]string{
			{"Category:A: b & c", "__HIDDENCAT__ [[Category:N 599]]"},
			{"Category:N 599", "#REDIRECT [[:Category:A: b & c]]"},
			{"Category:N 1", "#REDIRECT [[Crowded]]"},
			{"Crowded", many.String()},
			{"Talk:Zed: 🍎", "__HIDDENCAT__ [[Category:A: b & c]]"},
		} {
			mw.API(t, url.Values{"action": {"edit"}, "title": {edit[0]}, "text": {edit[1]}})
		}
		want := mw.Arcs(t)
		require.Len(t, want, 4)
		odd, talk := wiki.Category("A:_b_&_c"), wiki.Title{Namespace: 1, Text: "Zed:_🍎"}

		t.Run("all parts tell the same of a page", func(t *testing.T) {
			client := clientOf(address)
			src := client.Source(Options{})
			pages, arcs := importAll(t, src.Snapshot)
			assert.Equal(t, want, arcs)
			assert.True(t, pages[odd].IsHidden)
			assert.False(t, pages[talk].IsHidden)
			assert.EqualValues(t, many.Len(), pages[wiki.Title{Text: "Crowded"}].Size)
			assert.Equal(t, odd.Text, pages[wiki.Category("N_599")].RedirectsTo)
			assert.True(t, pages[wiki.Category("N_1")].IsRedirect)
			assert.Empty(t, pages[wiki.Category("N_1")].RedirectsTo)

			parents, err := src.Reader.Parents(t.Context(), []uint32{1, 2, 3, 4, 5, 6, 7, 99})
			require.NoError(t, err)
			assert.Equal(t, want, parents.Arcs())
			assert.Equal(t, 603, len(parents.Links), "with the tracking category of hidden ones")
			require.Len(t, parents.Pages, len(pages))
			for _, p := range parents.Pages {
				assert.Equal(t, pages[p.Title], p)
			}

			catalog := client.Catalog(nil)
			members, err := catalog.Members(t.Context(), []wiki.Title{odd, wiki.Category("No|such"), wiki.Category("No[such")}, 10)
			require.NoError(t, err)
			require.Equal(t, []wiki.Dependent{{On: odd, Page: pages[talk].ID}}, members)
			before := catalog.caller.requests.Load()
			described, err := catalog.Describe(t.Context(), []uint32{pages[talk].ID}, nil)
			require.NoError(t, err)
			assert.Equal(t, []wiki.PageInfo{pages[talk]}, described)
			assert.Equal(t, before, catalog.caller.requests.Load(), "the listing has told it all")
			described, err = catalog.Describe(t.Context(), nil, []wiki.Title{wiki.Category("N_599"), {Text: "crowded"}, {Text: "["}})
			require.NoError(t, err)
			assert.Equal(t, []wiki.PageInfo{pages[wiki.Category("N_599")]}, described)
		})

		t.Run("an import goes on from its file", func(t *testing.T) {
			options := Options{Spool: filepath.Join(t.TempDir(), "listing")}
			first := clientOf(address).Source(options).Snapshot.(*snapshot)
			for first.lister == nil || slices.Contains(first.lister.place.Namespaces, 13) {
				_, err := first.Scan(t.Context(), 1, 10)
				require.True(t, source.IsPending(err), err)
			}
			file, err := os.OpenFile(options.Spool, os.O_APPEND|os.O_WRONLY, 0)
			require.NoError(t, err)
			_, err = file.WriteString(`{"pages":[{"id":77,"ti`)
			require.NoError(t, err)
			require.NoError(t, file.Close())

			second := clientOf(address).Source(options)
			_, arcs := importAll(t, second.Snapshot)
			assert.Equal(t, want, arcs)
			assert.Less(t, second.Snapshot.(*snapshot).caller.requests.Load(), first.caller.requests.Load()/2)
			assert.NoFileExists(t, options.Spool)

			_, err = second.Snapshot.Scan(t.Context(), 1, 10)
			require.True(t, source.IsPending(err), "the next import must list anew")
			require.FileExists(t, options.Spool)
			_, err = second.Feed.Start(t.Context(), nil)
			require.NoError(t, err)
			assert.NoFileExists(t, options.Spool, "a new import must not use an older listing")
		})

		t.Run("the revisions stand in for expired changes", func(t *testing.T) {
			_, err := mw.DB.Exec("DELETE FROM recentchanges; DELETE FROM logging; UPDATE revision SET rev_timestamp = '20200102000000'")
			require.NoError(t, err)
			feed := clientOf(address).Source(Options{}).Feed
			cursor, err := feed.Start(t.Context(), &source.Since{Time: time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)})
			require.NoError(t, err)
			kinds, cursor := readFeed(t, feed, cursor, 2)
			assert.Len(t, kinds, 6)
			assert.Equal(t, wiki.Rebind, kinds[odd])
			kinds, _ = readFeed(t, feed, cursor, 2)
			assert.Empty(t, kinds)
		})

		t.Run("a private wiki takes a bot password", func(t *testing.T) {
			const password = "0123456789abcdef0123456789abcdef"
			mw.Run(t, "createBotPassword", "", "--appid", "sync", "--grants", "basic,highvolume", "Admin", password)
			require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(mw.LocalSettings), "private"), nil, 0o600))
			page := strings.Replace(address, "api.php", "index.php?title=Crowded", 1)
			_, err := clientOf(page).Siteinfo(t.Context())
			require.ErrorIs(t, err, errPrivate)

			wrong := new(Pool).Client(Site{URL: address, User: "Admin@sync", Password: "1123456789abcdef0123456789abcdef"})
			_, err = wrong.Siteinfo(t.Context())
			require.ErrorContains(t, err, "refuses the login")
			wait, _ := wrong.held()
			assert.Greater(t, wait, time.Second, "wrong passwords must not lock the account")

			bot := new(Pool).Client(Site{URL: page, User: "Admin@sync", Password: password, RequestsPerMinute: unlimited})
			siteinfo, err := bot.Siteinfo(t.Context())
			require.NoError(t, err)
			assert.True(t, json.Valid(siteinfo))
			assert.Equal(t, 500, bot.current.ids)
			bot.http.Jar = newHTTPClient().Jar // the session ends
			ids := make([]uint32, 700)
			for i := range ids {
				ids[i] = uint32(i + 1)
			}
			parents, err := bot.Source(Options{}).Reader.Parents(t.Context(), ids)
			require.NoError(t, err)
			assert.Equal(t, want, parents.Arcs())
		})
	})
}
