package web

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/web/deepcat"
)

const (
	resultsType = "application/sparql-results+json"
	sparqlType  = "application/sparql-query"
	formType    = "application/x-www-form-urlencoded"
	// maxSPARQLBytes has room for a depth of 200 in the form that spells out each path.
	maxSPARQLBytes = 512 << 10
	// maxSPARQLRows is above Elasticsearch's default limit of 65,536 terms in one query.
	maxSPARQLRows = 100_000
)

// sparqlResults and its parts are the W3C's SPARQL 1.1 Query Results JSON Format.
type (
	sparqlResults struct {
		Head    sparqlHead     `json:"head"`
		Results sparqlBindings `json:"results"`
	}
	sparqlHead struct {
		Vars []string `json:"vars"`
	}
	sparqlBindings struct {
		Bindings []sparqlRow `json:"bindings"`
	}
	sparqlRow struct {
		Out   sparqlTerm `json:"out,omitzero"`
		Depth sparqlTerm `json:"depth,omitzero"`
	}
	sparqlTerm struct {
		Type     string `json:"type"`
		Value    string `json:"value"`
		Datatype string `json:"datatype,omitempty"`
	}
)

type sparqlForm struct {
	Query string `json:"query"`
}

func (s *server) sparqlRoutes() []route {
	get := route{
		path:       "/sparql/{wiki}",
		name:       "getCategoryTree",
		summary:    "The SPARQL query that CirrusSearch sends for deepcat:, and no other.",
		parameters: []parameter{{name: "query", help: "The query.", required: true}},
		lenient:    true,
		answers:    map[string]any{resultsType: sparqlResults{}},
		handle:     func(w http.ResponseWriter, r *request) error { return s.sparql(w, r, r.text("query", "")) },
	}
	post := get
	post.method = http.MethodPost
	post.name = "postCategoryTree"
	post.parameters = nil
	post.body = map[string]any{formType: sparqlForm{}, sparqlType: ""}
	post.handle = func(w http.ResponseWriter, r *request) error {
		text, err := postedQuery(w, r)
		if err != nil {
			return err
		}
		return s.sparql(w, r, text)
	}
	return []route{get, post}
}

func postedQuery(w http.ResponseWriter, r *request) (string, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxSPARQLBytes))
	if err != nil {
		return "", search.Refuse(search.Invalid, "cannot read the query, which may have %d bytes: %v",
			maxSPARQLBytes, err)
	}
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType == sparqlType {
		return string(body), nil
	}
	form, _ := url.ParseQuery(string(body))
	maps.Copy(r.values, form)
	return r.text("query", ""), nil
}

func (s *server) sparql(w http.ResponseWriter, r *request, text string) error {
	wiki, err := s.searchOf(r)
	if err != nil {
		return err
	}
	query, err := deepcat.Parse(text)
	if err != nil {
		return search.Refuse(search.Invalid, "%v. This endpoint answers only CirrusSearch's deepcat: query, such as %s",
			err, deepcat.Example)
	}
	question := search.FamilyQuery{
		Title:   query.Title,
		Upwards: query.Upwards,
		Depth:   query.Depth,
		Limit:   min(query.Limit, maxSPARQLRows+1),
	}
	tree, err := wiki.Family(r.Context(), question)
	if err != nil {
		return err
	}
	if len(tree.Categories) == 0 && query.BindsStart && query.Limit > 0 {
		tree.Categories = []search.TreeNode{{Page: search.Page{Title: query.Title}}}
	}
	if len(tree.Categories) > maxSPARQLRows {
		return search.Refuse(search.TooLarge, "the answer has more than %d categories; lower the LIMIT or the depth",
			maxSPARQLRows)
	}
	release, err := s.admit(len(tree.Categories))
	if err != nil {
		return err
	}
	defer release()
	describeInHeaders(w.Header(), tree.About)
	stream(w, resultsType, func(out io.Writer) error { return writeSPARQL(out, query, tree.Categories) })
	return nil
}

// writeSPARQL writes [sparqlResults] row by row. Each repeats an address that the client chose,
// so the whole may be far larger than the titles.
func writeSPARQL(out io.Writer, query deepcat.Query, categories []search.TreeNode) error {
	head, err := json.Marshal(sparqlHead{Vars: query.Variables})
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(out)
	_, _ = fmt.Fprintf(buffered, `{"head":%s,"results":{"bindings":[`, head)
	for i, category := range categories {
		if i > 0 {
			_ = buffered.WriteByte(',')
		}
		row, err := json.Marshal(sparqlRowOf(query, category))
		if err != nil {
			return err
		}
		if _, err := buffered.Write(row); err != nil {
			return err
		}
	}
	_, _ = buffered.WriteString("]}}\n")
	return buffered.Flush() // it reports the first error of any write
}

func sparqlRowOf(query deepcat.Query, category search.TreeNode) (row sparqlRow) {
	if slices.Contains(query.Variables, deepcat.Out) {
		row.Out = sparqlTerm{Type: "uri", Value: query.Address(category.Title)}
	}
	if slices.Contains(query.Variables, deepcat.Depth) {
		depth := strconv.FormatUint(uint64(category.Depth), 10)
		row.Depth = sparqlTerm{Type: "literal", Value: depth, Datatype: "http://www.w3.org/2001/XMLSchema#int"}
	}
	return row
}
