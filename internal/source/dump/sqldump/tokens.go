package sqldump

import "strings"

// token is a word, a quoted name or string, or one other character.
type token struct {
	text     string
	isQuoted bool
}

// is reports whether the token is a keyword or sign.
func (t token) is(word string) bool { return !t.isQuoted && strings.EqualFold(t.text, word) }

// lexer splits the statements that hold no rows, and the heads of those that do.
type lexer struct {
	data []byte
	at   int
	// ended says that the data has run out, so that the last token is not to be trusted.
	ended bool
}

func (l *lexer) next() token {
	for l.at < len(l.data) && isSpace(l.data[l.at]) {
		l.at++
	}
	if l.at == len(l.data) {
		l.ended = true
		return token{}
	}
	start := l.at
	first := l.data[start]
	l.at++
	if isQuote(first) {
		return l.quoted(first)
	}
	for isWordByte(first) && l.at < len(l.data) && isWordByte(l.data[l.at]) {
		l.at++
	}
	l.ended = isWordByte(first) && l.at == len(l.data)
	return token{text: string(l.data[start:l.at])}
}

func (l *lexer) quoted(quote byte) token {
	start := l.at
	for {
		end := afterQuote(l.data, l.at, quote)
		if end == short || end == len(l.data) {
			l.at = len(l.data)
			l.ended = true
			return token{}
		}
		l.at = end
		if l.data[end] != quote {
			text := strings.ReplaceAll(string(l.data[start:end-1]), string([]byte{quote, quote}), string(quote))
			return token{text: text, isQuoted: true}
		}
		l.at++
	}
}

// accept uses up the next token if it is one of the words.
func (l *lexer) accept(words ...string) bool {
	before := l.at
	next := l.next()
	for _, word := range words {
		if next.is(word) {
			return true
		}
	}
	l.at = before
	return false
}

// skip uses up any run of the words.
func (l *lexer) skip(words ...string) {
	for {
		if !l.accept(words...) {
			return
		}
	}
}

// tableName reads a name, which may follow that of its database.
func (l *lexer) tableName(current string) (database, name string) {
	name = l.next().text
	if l.accept(".") {
		return name, l.next().text
	}
	return current, name
}

func isWordByte(c byte) bool {
	isLetter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c >= 0x80
	return isLetter || '0' <= c && c <= '9' || c == '_' || c == '$'
}
