package api

import (
	"context"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/sourcetest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

// The suite calls a source directly, so these wait for its listings.
type (
	patientSnapshot struct{ source.Snapshot }
	patientReader   struct{ source.Reader }
)

func scanPatiently(ctx context.Context, from source.Scanner, first uint32, limit int) (wiki.Scan, error) {
	for {
		if scan, err := from.Scan(ctx, first, limit); !source.IsPending(err) {
			return scan, err
		}
	}
}

func (s patientSnapshot) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	return scanPatiently(ctx, s.Snapshot, first, limit)
}

func (r patientReader) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	return scanPatiently(ctx, r.Reader, first, limit)
}

func (r patientReader) ParentsFrom(ctx context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	for {
		if parents, last, err := r.Reader.ParentsFrom(ctx, first, count); !source.IsPending(err) {
			return parents, last, err
		}
	}
}

func TestSuiteOnMediaWiki(t *testing.T) {
	t.Parallel()
	mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Release: testenv.Release143, Settings: `$wgRateLimits = [];`})
	address := mw.APIURL(t)
	sourcetest.Run(t, func(t *testing.T) sourcetest.Subject {
		for _, table := range []string{"page", "revision", "categorylinks", "templatelinks", "recentchanges", "logging"} {
			_, err := mw.DB.Exec("DELETE FROM " + table)
			require.NoError(t, err)
		}
		client, edits := clientOf(address), 0
		src := client.Source(Options{Namespaces: []int{0, 10, wiki.CategoryNamespace}})
		src.Snapshot, src.Reader = patientSnapshot{src.Snapshot}, patientReader{src.Reader}
		return sourcetest.Subject{
			Source:  src,
			Catalog: client.Catalog(nil),
			Save: func(title wiki.Title, categories, templates []string) uint32 {
				edits++
				text := strings.Repeat(".", edits)
				for _, category := range categories {
					text += "[[Category:" + category + "]]"
				}
				for _, template := range templates {
					text += "{{" + template + "}}"
				}
				saved := mw.API(t, url.Values{"action": {"edit"}, "title": {title.String()}, "text": {text}})
				return uint32(saved["edit"].(map[string]any)["pageid"].(float64))
			},
			Delete: func(title wiki.Title) { mw.API(t, url.Values{"action": {"delete"}, "title": {title.String()}}) },
		}
	})
}
