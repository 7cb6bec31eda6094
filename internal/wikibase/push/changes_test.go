package push

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// reply is an answer of the station.
type reply struct {
	code   int
	header http.Header
	body   []byte
}

func (s *station) ask(method, route string, header http.Header, body string) reply {
	s.t.Helper()
	response, err := outbound.Do(s.t.Context(), outbound.Direct, method, s.url+route, header, []byte(body))
	require.NoError(s.t, err)
	defer response.Body.Close()
	return reply{response.StatusCode, response.Header, outbound.Read(response, 8<<20)}
}

func (s *station) get(route string) reply { return s.ask("GET", route, nil, "") }

// listed gives the range of ids in an answer of /changes, and how it goes on.
func (s *station) listed(query string) string {
	s.t.Helper()
	r := s.get("/changes" + query)
	require.Equal(s.t, 200, r.code, "%s", r.body)
	var l topic.Listing
	require.NoError(s.t, json.Unmarshal(r.body, &l))
	if len(l.Changes) == 0 {
		return fmt.Sprint("none, next ", l.Next, " ", l.More)
	}
	return fmt.Sprint(l.Changes[0].ID, " to ", l.Changes[len(l.Changes)-1].ID, ", next ", l.Next, " ", l.More)
}

func (s *station) addChanges(n int) (last uint64) {
	edits := make([]wikibasetest.Edit, n)
	for i := range edits {
		edits[i] = wikibasetest.Edit{Entity: fmt.Sprint("Q", i+1), User: "Zoë", Comment: "Größe <b>&\x01 ☃"}
	}
	return s.repo.Add(edits...) + uint64(n-1)
}

func TestChangesArePaged(t *testing.T) {
	s := newStation(t)
	s.configure()
	assert.Equal(t, `{"version":1,"repo":"repowiki","changes":[],"next":0,"more":false}`+"\n", string(s.get("/changes").body))
	s.addChanges(130)
	for query, want := range map[string]string{
		"":                    "31 to 130, next 130 false",
		"?after=0":            "1 to 100, next 100 true",
		"?after=30&unknown=1": "31 to 130, next 130 false",
		"?after=7&limit=2":    "8 to 9, next 9 true",
		"?after=130":          "none, next 130 false",
	} {
		assert.Equal(t, want, s.listed(query), query)
	}
	for _, query := range []string{"after=x", "after=-1", "after=99999999999999999999", "limit=0", "limit=1001", "format=rss"} {
		r := s.get("/changes?" + query)
		assert.Equal(t, 400, r.code, query)
		assert.Contains(t, string(r.body), `{"error":`)
	}
	assert.Equal(t, "<"+s.url+`/changes>; rel="self"`, s.get("/changes?after=3").header.Get("Link"), "no hub is named while it is off")
	assert.Equal(t, 404, s.ask("POST", "/websub", nil, "").code)
}

func TestChangesWaitForAnOpenTransaction(t *testing.T) {
	s := newStation(t)
	s.configure()
	s.addChanges(1)
	_, first := s.repo.Begin(wikibasetest.Edit{Entity: "Q1"})
	s.addChanges(1)
	_, second := s.repo.Begin(wikibasetest.Edit{Entity: "Q2"})
	s.addChanges(1)
	assert.Equal(t, "1 to 1, next 1 false", s.listed("?after=0"))
	assert.Equal(t, "none, next 1 false", s.listed("?after=1&limit=1"))
	first(true)
	assert.Equal(t, "2 to 3, next 3 false", s.listed("?after=1"))
	second(false)
	assert.Equal(t, "5 to 5, next 5 false", s.listed("?after=3"))
}

func TestChangesThatWerePruned(t *testing.T) {
	s := newStation(t)
	require.NoError(t, s.configure().repo.Setup(t.Context()))
	s.addChanges(5)
	s.prune(time.Now())
	s.addChanges(2)
	r := s.get("/changes?after=4")
	assert.Equal(t, 410, r.code)
	assert.Contains(t, string(r.body), "go on from after=5")
	assert.Equal(t, "6 to 7, next 7 false", s.listed("?after=5"))
	assert.Equal(t, "6 to 7, next 7 false", s.listed("?after=0"))
}

type atom struct {
	XMLName xml.Name `xml:"http://www.w3.org/2005/Atom feed"`
	Links   []struct {
		Rel  string `xml:"rel,attr"`
		Href string `xml:"href,attr"`
	} `xml:"link"`
	Entries []struct {
		ID      string    `xml:"id"`
		Updated time.Time `xml:"updated"`
		Author  string    `xml:"author>name"`
		Content string    `xml:"content"`
	} `xml:"entry"`
}

func parseAtom(t *testing.T, body []byte) (feed atom) {
	require.NoError(t, xml.Unmarshal(body, &feed))
	return feed
}

func TestChangesAsAtom(t *testing.T) {
	s := newStation(t)
	s.configure("[push]\nwebsub = true\npublic_url = https://sync.example/w/")
	s.addChanges(3)
	r := s.get("/changes?format=atom&after=1")
	assert.Equal(t, "application/atom+xml", r.header.Get("Content-Type"))
	feed := parseAtom(t, r.body)
	assert.Equal(t, "[{self https://sync.example/w/changes?format=atom} {hub https://sync.example/w/websub} {next https://sync.example/w/changes?format=atom&after=3}]", fmt.Sprint(feed.Links))
	require.Len(t, feed.Entries, 2)
	var event wire.Event
	require.NoError(t, json.Unmarshal([]byte(feed.Entries[0].Content), &event))
	assert.Equal(t, []any{"urn:wikisync:repowiki:change:2", "Zoë", event.Time, "Größe <b>&\x01 ☃"},
		[]any{feed.Entries[0].ID, feed.Entries[0].Author, feed.Entries[0].Updated, event.Comment})

	for accept, self := range map[string]string{
		"*/*": "", "application/atom+xml": "?format=atom", "application/json, application/atom+xml;q=0.5": "",
		"application/json; q=0.1, Application/Atom+XML": "?format=atom",
	} {
		assert.Equal(t, `<https://sync.example/w/websub>; rel="hub", <https://sync.example/w/changes`+self+`>; rel="self"`,
			s.ask("HEAD", "/changes", http.Header{"Accept": {accept}}, "").header.Get("Link"), accept)
	}
}
