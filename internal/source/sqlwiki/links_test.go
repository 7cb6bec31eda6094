package sqlwiki

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestListsThatDoNotComeApartAreReadRowByRow(t *testing.T) {
	server := testenv.StartMariaDB(t, "--skip-log-bin", "--group-concat-max-len=30")
	for _, layout := range samplewiki.Layouts {
		database, w := server.SampleWiki(t, layout, "")
		account := MySQL{Host: server.Host, Port: server.Port, User: "root"}
		f := &fixture{w, t, server.Root(t, database), sourceFor(t, Options{Name: "w", Database: database, MySQL: account})}
		titles := []string{"A", "B", "A|B", "A|", "|"}
		for length := 24; length < 34; length++ {
			titles = append(titles, strings.Repeat("L", length))
		}
		for i, title := range titles {
			f.save(samplewiki.Category(title))
			f.save(samplewiki.Article(fmt.Sprint("Alone", i)), title)
			f.save(samplewiki.Article(fmt.Sprint("Paired", i)), "B", title)
		}
		f.save(samplewiki.Article("Everywhere"), titles...)
		f.requireArcs(f.joined(), 20)
	}
}

func TestHalvesReadAtOnceLeaveNoPageOut(t *testing.T) {
	const pages = 110_000
	f := onMariaDB(t, samplewiki.MW139)
	f.source.options.MySQL.MaxConnections = 4
	// Stretches of sparse and dense ids make the guess at the middle fail both ways.
	id := "IF(seq < 30000, seq * 9, IF(seq < 70000, 300000 + seq, seq * 50))"
	f.exec(fmt.Sprintf(`SET sql_mode = ''; INSERT INTO page (page_id, page_namespace, page_title) SELECT %s, 14, seq FROM seq_1_to_%d;
		INSERT INTO categorylinks (cl_from, cl_to) SELECT page_id, page_title FROM page`, id, pages))
	want := f.joined()
	require.Len(t, want, pages)

	var scanned []arc.Arc
	for _, page := range f.scanned(leastSplit) {
		scanned = append(scanned, arc.Arc{Parent: page.ID, Child: page.ID})
	}
	require.Equal(t, want, f.exported(leastSplit))
	require.Equal(t, want, scanned)
}
