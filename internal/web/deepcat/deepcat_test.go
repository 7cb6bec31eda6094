package deepcat

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	base      = "https://example.org/wiki/Category:"
	withPaths = `SELECT ?out (MIN(?d) AS ?depth) WHERE { BIND (<` + base + `Physics> AS ?in)
		{ BIND (<` + base + `Physics> AS ?out) . BIND(0 AS ?d) }
		UNION { ?out mediawiki:isInCategory ?in . BIND(1 AS ?d) }
		UNION { ?out mediawiki:isInCategory/mediawiki:isInCategory ?in . BIND(2 AS ?d) }
	} GROUP BY ?out ORDER BY ASC(?depth) LIMIT 5001`
)

func TestBothForms(t *testing.T) {
	for text, want := range map[string]Query{
		Example:   {Variables: []string{Out}, Title: "Physics", Base: base, Depth: 5, Limit: 257},
		withPaths: {Variables: []string{Out, Depth}, Title: "Physics", Base: base, Depth: 2, BindsStart: true, Limit: 5001},
		`prefix bd: <http://www.bigdata.com/rdf#> # a comment
		select ?depth ?out{service mediawiki:categoryTree{bd:serviceParam mediawiki:direction 'Forward';mediawiki:start <` + base + `A_b>}}limit 3`: {
			Variables: []string{Depth, Out}, Title: "A_b", Base: base, Upwards: true, Depth: serviceDepth, Limit: 3,
		},
	} {
		q, err := Parse(text)
		require.NoError(t, err)
		assert.Equal(t, want, q)
	}
}

func TestAddressesComeBackAsSent(t *testing.T) {
	for address, title := range map[string]string{
		base + "C%2B%2B":                                 "C++",
		base + "Star_Trek:_Voyager":                      "Star_Trek:_Voyager",
		base + "A/B%3F_(100%25)":                         "A/B?_(100%)",
		"http://h:8080/index.php?title=Kategorie:AT%26T": "AT&T",
		"https://h/wiki/%E5%88%86%E7%B1%BB:%F0%A0%AE%B7": "𠮷",
	} {
		q, err := Parse(strings.Replace(Example, base+"Physics", address, 1))
		require.NoError(t, err)
		assert.Equal(t, title, q.Title)
		assert.Equal(t, address, q.Address(title))
	}
}

func TestOtherQueriesAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"":                            "empty",
		"SELECT * WHERE { ?s ?p ?o }": `found "*"`,
		"DROP ALL":                    "expected SELECT",
		Example + " OFFSET 10":        "expected the end",
		strings.Replace(Example, "ASC", "DESC", 1):                    `found "DESC"`,
		strings.Replace(Example, "depth 5", "depth -1", 1):            "a whole number",
		strings.Replace(Example, "Category:", "", 1):                  "not the address of a category",
		strings.Replace(Example, "} }", "} FILTER(?out) }", 1):        `found "FILTER"`,
		strings.Replace(withPaths, "Physics", "Optics", 1):            "the same address",
		strings.Replace(withPaths, "BIND(2", "BIND(3", 1):             "expected 2",
		strings.Replace(withPaths, "/mediawiki:isInCategory", "*", 1): "expected /",
	} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, cause, text)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Example)
	f.Add(withPaths)
	f.Fuzz(func(t *testing.T, text string) {
		if q, err := Parse(text); err == nil {
			_, title, err := splitAddress(q.Address(q.Title))
			require.NoError(t, err)
			require.Equal(t, q.Title, title)
		}
	})
}
