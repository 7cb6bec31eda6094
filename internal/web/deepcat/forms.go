package deepcat

import (
	"slices"
	"strconv"
	"strings"
)

// serviceDepth is the depth that Wikimedia's service takes if none is given.
const serviceDepth = 8

// service reads the body of the older form, which calls a service of Wikimedia's Blazegraph.
func (p *parser) service(q *Query) {
	p.expect("SERVICE", "mediawiki:categoryTree", "{")
	q.Depth = serviceDepth
	p.serviceParameters(q)
	p.accept(".")
	p.expect("}")
}

func (p *parser) serviceParameters(q *Query) {
	sameSubject := false
	for p.err == nil && !p.accept("}") {
		if !sameSubject {
			p.expect("bd:serviceParam")
		}
		switch {
		case p.accept("mediawiki:start"):
			if q.Title != "" {
				p.fail("only one mediawiki:start")
			} else {
				p.start(q)
			}
		case p.accept("mediawiki:direction"):
			direction := p.take(`"Reverse" or "Forward"`, isDirection)
			q.Upwards = strings.Contains(direction, "Forward")
		case p.accept("mediawiki:depth"):
			q.Depth = uint32(p.number())
		default:
			p.fail("mediawiki:start, mediawiki:direction or mediawiki:depth")
		}
		sameSubject = p.accept(";")
		if !sameSubject && p.peek() != "}" {
			p.expect(".")
		}
	}
}

func isDirection(token string) bool {
	return slices.Contains([]string{`"Reverse"`, `'Reverse'`, `"Forward"`, `'Forward'`}, token)
}

// paths reads the body of the newer form: the category itself, then one branch for each depth.
func (p *parser) paths(q *Query) {
	p.expect("BIND", "(")
	address := p.start(q)
	p.expect("AS", "?in", ")", "{", "BIND", "(")
	p.take("the same address again", func(token string) bool { return token == address })
	p.expect("AS", "?out", ")")
	p.endBranch(0)
	q.BindsStart = true
	for p.accept("UNION") {
		p.expect("{", "?out", "mediawiki:isInCategory")
		for range q.Depth {
			p.expect("/", "mediawiki:isInCategory")
		}
		q.Depth++
		p.expect("?in")
		p.endBranch(q.Depth)
	}
	p.expect("}", "GROUP", "BY", "?out")
}

func (p *parser) endBranch(depth uint32) {
	p.accept(".")
	p.expect("BIND", "(", strconv.FormatUint(uint64(depth), 10), "AS", "?d", ")", "}")
}

// start reads the category's address, and returns its token.
func (p *parser) start(q *Query) string {
	address := p.take("a category's address", isAddress)
	if p.err == nil {
		q.Base, q.Title, p.err = splitAddress(address[1 : len(address)-1])
	}
	return address
}
