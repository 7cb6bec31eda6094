package phpvars

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

type kind int

const (
	symbol kind = iota
	// A word is a keyword, a name or a number.
	word
	// A variable's text lacks the dollar sign.
	variable
	// A string's text lacks the quotes, and still has its escapes.
	singleQuoted
	doubleQuoted
	// opaque is a heredoc or a shell command.
	opaque
)

type token struct {
	kind kind
	text string
	line int
}

// is reports whether the token is one of the given symbols or words; words match in any case.
func (t token) is(texts ...string) bool {
	for _, text := range texts {
		if (t.kind == symbol || t.kind == word) && strings.EqualFold(t.text, text) {
			return true
		}
	}
	return false
}

var (
	openTag      = regexp.MustCompile(`(?i)<\?(php\b|\s)`)
	lineComment  = regexp.MustCompile(`^(?:#|//).*?(\?>|\n|$)`)
	heredocStart = regexp.MustCompile(`^<<<[ \t]*["']?(\w+)["']?\n`)
	globalsEntry = regexp.MustCompile(`^\$GLOBALS\s*\[\s*["'](\w+)["']\s*\]`)
	longSymbol   = regexp.MustCompile(`^(?:&&|[=!]==?|=>|\?\?=?|->|::|[-+*/.|&<>]=)`)
)

// scanner cuts PHP source into tokens, dropping blanks, comments and text outside the PHP tags.
type scanner struct {
	rest   string
	line   int
	tokens []token
}

func tokenize(source string) ([]token, error) {
	s := scanner{rest: source, line: 1}
	s.skipToCode()
	for s.rest != "" {
		if unclosed := s.next(); unclosed != "" {
			return nil, fmt.Errorf("line %d: a %s starts here and never ends; check the file with php -l",
				s.line, unclosed)
		}
	}
	return s.tokens, nil
}

func (s *scanner) skip(n int) {
	s.line += strings.Count(s.rest[:n], "\n")
	s.rest = s.rest[n:]
}

func (s *scanner) emit(k kind, text string, length int) {
	s.tokens = append(s.tokens, token{kind: k, text: text, line: s.line})
	s.skip(length)
}

func (s *scanner) skipToCode() {
	if tag := openTag.FindStringIndex(s.rest); tag != nil {
		s.skip(tag[1])
	} else {
		s.rest = ""
	}
}

// next consumes one token, blank or comment. If that has no end, it returns what it is.
func (s *scanner) next() (unclosed string) {
	switch c := s.rest[0]; {
	case c <= ' ':
		s.skip(1)
	case c == '#' || strings.HasPrefix(s.rest, "//"):
		s.skip(lineComment.FindStringSubmatchIndex(s.rest)[2])
	case strings.HasPrefix(s.rest, "/*"):
		end := strings.Index(s.rest[2:], "*/")
		if end < 0 {
			return "comment"
		}
		s.skip(end + 4)
	case strings.HasPrefix(s.rest, "?>"):
		s.emit(symbol, ";", 2)
		s.skipToCode()
	case c == '\'':
		return s.quoted(singleQuoted)
	case c == '"':
		return s.quoted(doubleQuoted)
	case c == '`':
		return s.quoted(opaque)
	case c == '<' && heredocStart.MatchString(s.rest):
		label := heredocStart.FindStringSubmatch(s.rest)[1]
		end := regexp.MustCompile(`\n[ \t]*` + label + `\b`).FindStringIndex(s.rest)
		if end == nil {
			return "heredoc"
		}
		s.emit(opaque, "", end[1])
	case c == '$' && globalsEntry.MatchString(s.rest):
		match := globalsEntry.FindStringSubmatch(s.rest)
		s.emit(variable, match[1], len(match[0]))
	case c == '$' && nameLength(s.rest[1:]) > 0:
		n := 1 + nameLength(s.rest[1:])
		s.emit(variable, s.rest[1:n], n)
	case nameLength(s.rest) > 0:
		n := nameLength(s.rest)
		s.emit(word, s.rest[:n], n)
	default:
		n := max(1, len(longSymbol.FindString(s.rest)))
		s.emit(symbol, s.rest[:n], n)
	}
	return ""
}

func (s *scanner) quoted(k kind) (unclosed string) {
	for i := 1; i < len(s.rest); i++ {
		switch s.rest[i] {
		case '\\':
			i++
		case '{', '$':
			// The key of an element may stand in the same quotes as the string.
			if k == doubleQuoted {
				i += max(len(bracedVariable.FindString(s.rest[i:]))-1, 0)
			}
		case s.rest[0]:
			s.emit(k, s.rest[1:i], i+1)
			return ""
		}
	}
	return "string"
}

// nameLength returns the length of the name or number that s starts with.
func nameLength(s string) int { return len(s) - len(strings.TrimLeftFunc(s, isNameRune)) }

func isNameRune(r rune) bool {
	return r >= utf8.RuneSelf || r == '_' || unicode.IsDigit(r) || unicode.IsLetter(r)
}
