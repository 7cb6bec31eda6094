// Package deepcat reads the SPARQL query that CirrusSearch sends for its deepcat: keyword.
// Until May 2026 that called the service mediawiki:categoryTree; since then it is a union of
// property paths. It takes any layout of either form, and refuses everything else.
package deepcat

import (
	"errors"
	"math"
	"strings"
)

// Example is a query in the older, shorter form.
const Example = `SELECT ?out WHERE { SERVICE mediawiki:categoryTree { ` +
	`bd:serviceParam mediawiki:start <https://example.org/wiki/Category:Physics> . ` +
	`bd:serviceParam mediawiki:direction "Reverse" . bd:serviceParam mediawiki:depth 5 . } } ` +
	`ORDER BY ASC(?depth) LIMIT 257`

// The variables that a query may select.
const (
	Out   = "out"
	Depth = "depth"
)

// Query is what a query asks for.
type Query struct {
	Variables []string
	// Title is the category's, as the database has it. Base is what comes before it in its address.
	Title, Base string
	// Upwards is the direction Forward, to the parents.
	Upwards bool
	Depth   uint32
	// BindsStart says that the category is among the results even if it does not exist.
	BindsStart bool
	// Limit is [math.MaxInt32] if the query has none.
	Limit int
}

// Parse reads a query.
func Parse(text string) (Query, error) {
	p := newParser(text)
	if len(p.tokens) == 0 {
		return Query{}, errors.New("the query is empty")
	}
	q := Query{Limit: math.MaxInt32}
	p.prefixes()
	grouped := p.selection(&q)
	p.expect("{")
	if grouped {
		p.paths(&q)
	} else {
		p.service(&q)
	}
	p.modifiers(&q)
	if p.err == nil && q.Title == "" {
		p.err = errors.New("the query has no mediawiki:start")
	}
	return q, p.err
}

func (p *parser) prefixes() {
	for p.accept("PREFIX") {
		p.take("a prefix", func(token string) bool { return strings.HasSuffix(token, ":") })
		p.take("an address", isAddress)
	}
}

// selection reads the SELECT clause, and reports whether it has the aggregate that marks the newer form.
func (p *parser) selection(q *Query) (grouped bool) {
	p.expect("SELECT")
	p.accept("DISTINCT")
	for p.err == nil {
		if p.accept("(") {
			p.expect("MIN", "(", "?d", ")", "AS", "?depth", ")")
			q.Variables = append(q.Variables, Depth)
			grouped = true
		} else {
			q.Variables = append(q.Variables, p.variable(Out, Depth))
		}
		if p.accept("WHERE") || p.peek() == "{" {
			break
		}
	}
	return grouped
}

// modifiers reads ORDER BY and LIMIT, which end the query.
func (p *parser) modifiers(q *Query) {
	if p.accept("ORDER") {
		p.expect("BY")
		if p.accept("ASC") {
			p.expect("(")
			p.variable(Depth)
			p.expect(")")
		} else {
			p.variable(Depth)
		}
	}
	if p.accept("LIMIT") {
		q.Limit = p.number()
	}
	if len(p.tokens) > 0 {
		p.fail("the end")
	}
}
