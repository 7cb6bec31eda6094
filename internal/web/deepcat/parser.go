package deepcat

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// tokenPattern matches a comment, an address, a string, a word, or any other character.
var tokenPattern = regexp.MustCompile(`#[^\n]*|<[^<>\s]*>|"[^"\n]*"|'[^'\n]*'|[?$]?[\w:]+|\S`)

// parser keeps the first failure, and reads nothing after it.
type parser struct {
	tokens []string
	err    error
}

func newParser(text string) *parser {
	tokens := tokenPattern.FindAllString(text, -1)
	return &parser{tokens: slices.DeleteFunc(tokens, isComment)}
}

func isComment(token string) bool { return token[0] == '#' }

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

// variable reads one of the named variables, and returns its name.
func (p *parser) variable(names ...string) string {
	token := p.take("?"+strings.Join(names, " or ?"), func(token string) bool {
		return (token[0] == '?' || token[0] == '$') && slices.Contains(names, token[1:])
	})
	return strings.TrimLeft(token, "?$")
}

// number reads a whole number. One that is too large for 32 bits counts as the largest that is not.
func (p *parser) number() int {
	digits := p.take("a whole number", func(token string) bool { return strings.Trim(token, "0123456789") == "" })
	n, _ := strconv.ParseInt(digits, 10, 32)
	return int(n)
}
