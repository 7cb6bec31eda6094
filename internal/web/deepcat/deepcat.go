// Package deepcat reads the one SPARQL query that CirrusSearch sends for its deepcat: keyword.
// It takes any layout of that query, and refuses everything else.
package deepcat

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Example is the query's form.
const Example = `SELECT ?out WHERE { SERVICE mediawiki:categoryTree { ` +
	`bd:serviceParam mediawiki:start <https://example.org/wiki/Category:Physics> . ` +
	`bd:serviceParam mediawiki:direction "Reverse" . bd:serviceParam mediawiki:depth 5 . } } ORDER BY ASC(?depth) LIMIT 257`

// The variables that a query may select.
const (
	Out   = "out"
	Depth = "depth"
)

// defaultDepth is that of Wikimedia's service.
const defaultDepth = 8

// Query is what a query asks for.
type Query struct {
	Variables []string
	// Title is the category's, as the database has it. Base is what comes before it in its address.
	Title, Base string
	// Upwards is the direction Forward, to the parents.
	Upwards bool
	Depth   uint32
	// Limit is [math.MaxInt32] if the query has none.
	Limit int
}

// tokenPattern matches a comment, an address, a string, a word, or any other character.
var tokenPattern = regexp.MustCompile(`#[^\n]*|<[^<>\s]*>|"[^"\n]*"|'[^'\n]*'|[?$]?[\w:]+|\S`)

// parser keeps the first failure, and reads nothing after it.
type parser struct {
	tokens []string
	err    error
}

// Parse reads a query.
func Parse(text string) (Query, error) {
	p := &parser{tokens: slices.DeleteFunc(tokenPattern.FindAllString(text, -1), func(token string) bool { return token[0] == '#' })}
	if len(p.tokens) == 0 {
		return Query{}, errors.New("the query is empty")
	}
	q := Query{Depth: defaultDepth, Limit: math.MaxInt32}
	for p.accept("PREFIX") {
		p.take("a prefix", func(token string) bool { return strings.HasSuffix(token, ":") })
		p.take("an address", isAddress)
	}
	p.expect("SELECT")
	p.accept("DISTINCT")
	for p.err == nil && (len(q.Variables) == 0 || !p.accept("WHERE") && p.peek() != "{") {
		q.Variables = append(q.Variables, p.variable(Out, Depth))
	}
	p.expect("{", "SERVICE", "mediawiki:categoryTree", "{")
	p.serviceParameters(&q)
	p.accept(".")
	p.expect("}")
	p.ending(&q)
	if p.err == nil && q.Title == "" {
		p.err = errors.New("the query has no mediawiki:start")
	}
	return q, p.err
}

func (p *parser) serviceParameters(q *Query) {
	for sameSubject := false; p.err == nil && !p.accept("}"); {
		if !sameSubject {
			p.expect("bd:serviceParam")
		}
		switch {
		case p.accept("mediawiki:start"):
			if q.Title != "" {
				p.fail("only one mediawiki:start")
			} else if address := p.take("a category's address", isAddress); p.err == nil {
				q.Base, q.Title, p.err = splitAddress(address[1 : len(address)-1])
			}
		case p.accept("mediawiki:direction"):
			q.Upwards = strings.Contains(p.take(`"Reverse" or "Forward"`, func(token string) bool {
				return slices.Contains([]string{`"Reverse"`, `'Reverse'`, `"Forward"`, `'Forward'`}, token)
			}), "Forward")
		case p.accept("mediawiki:depth"):
			q.Depth = uint32(p.number())
		default:
			p.fail("mediawiki:start, mediawiki:direction or mediawiki:depth")
		}
		if sameSubject = p.accept(";"); !sameSubject && p.peek() != "}" {
			p.expect(".")
		}
	}
}

func (p *parser) ending(q *Query) {
	if p.accept("ORDER") {
		if p.expect("BY"); p.accept("ASC") {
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

func isAddress(token string) bool { return len(token) > 1 && token[0] == '<' }

func (p *parser) peek() string {
	if p.err != nil || len(p.tokens) == 0 {
		return ""
	}
	return p.tokens[0]
}

func (p *parser) fail(wanted string) {
	switch {
	case p.err != nil:
	case len(p.tokens) == 0:
		p.err = fmt.Errorf("unsupported SPARQL: expected %s, but the query ends", wanted)
	default:
		p.err = fmt.Errorf("unsupported SPARQL: expected %s, but found %.60q", wanted, p.tokens[0])
	}
}

// accept takes the next token if it is the word, in either case.
func (p *parser) accept(word string) bool {
	found := strings.EqualFold(p.peek(), word)
	if found {
		p.tokens = p.tokens[1:]
	}
	return found
}

func (p *parser) expect(words ...string) {
	for _, word := range words {
		if !p.accept(word) {
			p.fail(word)
		}
	}
}

// take returns the next token if it fits, and otherwise fails.
func (p *parser) take(wanted string, fits func(token string) bool) string {
	token := p.peek()
	if token == "" || !fits(token) {
		p.fail(wanted)
		return ""
	}
	p.tokens = p.tokens[1:]
	return token
}

func (p *parser) variable(names ...string) string {
	return strings.TrimLeft(p.take("?"+strings.Join(names, " or ?"), func(token string) bool {
		return (token[0] == '?' || token[0] == '$') && slices.Contains(names, token[1:])
	}), "?$")
}

// number takes any number above the greatest for that one.
func (p *parser) number() int {
	digits := p.take("a whole number", func(token string) bool { return strings.Trim(token, "0123456789") == "" })
	n, _ := strconv.ParseInt(digits, 10, 32)
	return int(n)
}
