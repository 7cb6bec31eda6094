package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestAWalkOfTheAPIShowsItsProgress(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	oneMember := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page := `{"pageid":1,"ns":14,"title":"Category:A","length":1}`
		if r.URL.Query().Has("generator") {
			page = `{"pageid":2,"ns":0,"title":"B","length":1}`
		}
		_, _ = io.WriteString(w, `{"batchcomplete":true,"curtimestamp":"2026-01-01T00:00:00Z","query":{"pages":[`+page+`],`+
			`"namespaces":{"0":{"id":0,"name":""},"14":{"id":14,"name":"Category"}}}}`)
	}))
	t.Cleanup(oneMember.Close)
	screen, terminal := openTerminal(t)
	cmd := s.command("query", "--url", oneMember.URL+"/api.php", "A")
	cmd.Stderr = terminal
	query := testenv.Start(t, cmd)
	require.NoError(t, terminal.Close())
	shown, _ := io.ReadAll(screen) // it ends with an error when the terminal is closed
	require.Zero(t, query.Wait(t), "%q", shown)
	require.Equal(t, "B\n", query.Output())
	require.Regexp(t, `\d of \d categories so far, with [1-9] members\r\x1b\[Kpages: 1;`, string(shown))
}
