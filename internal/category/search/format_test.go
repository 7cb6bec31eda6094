package search

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/wiki"
)

func resultsOf(t *testing.T, pages []Page) *Results {
	results := &Results{Listing: Listing{Pages: []Result{}}}
	var infos []wiki.PageInfo
	for slot, page := range pages {
		infos = append(infos, wiki.PageInfo{Page: wiki.Page{ID: page.ID, Title: page.title()}})
		results.slots = append(results.slots, uint32(slot))
	}
	var err error
	results.view, err = index.InMemory(t.Context(), infos, nil)
	require.NoError(t, err)
	t.Cleanup(results.Close)
	return results
}

func TestTitlesStayText(t *testing.T) {
	listing := resultsOf(t, []Page{{1, 0, "=1+1"}, {2, 14, `A,"b"`}, {3, 0, "'Tis"}, {4, 100, "x]]\n{{y}}"}, {5, 6, "@a_b"}})
	for format, want := range map[Format]string{
		CSV:      "id,namespace,title\n1,0,'=1+1\n2,14,\"A,\"\"b\"\"\"\n3,0,''Tis\n4,100,x]]\uFFFD{{y}}\n5,6,'@a_b\n",
		Titles:   "=1+1\nCategory:A,\"b\"\n'Tis\n{{ns:100}}:x]]\uFFFD{{y}}\nFile:@a_b\n",
		Wikitext: "* [[:=1+1]]\n* [[:Category:A,\"b\"]]\n* [[:'Tis]]\n* [[:{{ns:100}}:x&#93;&#93;&#10;&#123;&#123;y&#125;&#125;]]\n* [[:File:@a b]]\n",
	} {
		var out strings.Builder
		require.NoError(t, Write(&out, Style{Format: format}, listing))
		assert.Equal(t, want, out.String())
	}
}
