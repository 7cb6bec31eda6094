package sqldump

import "bytes"

// isEscaped reports whether the byte after text is escaped, given that its first one is not.
func isEscaped(text []byte) bool {
	at := len(text)
	for at > 0 && text[at-1] == '\\' {
		at--
	}
	return (len(text)-at)%2 == 1
}

// afterQuote returns the place after the quote that closes a string whose text begins at a place, or short.
// A doubled quote needs no care here: it closes one string and opens the next.
func afterQuote(data []byte, at int, quote byte) int {
	for {
		size := bytes.IndexByte(data[at:], quote)
		if size < 0 {
			return short
		}
		text := data[at : at+size]
		at += size + 1
		if quote == '`' || !isEscaped(text) {
			return at
		}
	}
}

func isQuote(c byte) bool { return c == '\'' || c == '"' || c == '`' }

// endFinder looks for the end of a statement that may come in pieces.
type endFinder struct {
	// quote is the one that is open, or 0. escaped says that the last piece ended in a backslash that counts.
	quote   byte
	escaped bool
}

// find returns the place after the semicolon in the next piece, or short.
func (f *endFinder) find(piece []byte) int {
	at := 0
	if f.escaped && len(piece) > 0 {
		f.escaped = false
		at++
	}
	for at < len(piece) {
		if f.quote != 0 {
			end := afterQuote(piece, at, f.quote)
			if end == short {
				f.escaped = f.quote != '`' && isEscaped(piece[at:])
				return short
			}
			f.quote = 0
			at = end
			continue
		}
		c := piece[at]
		at++
		if c == ';' {
			return at
		}
		if isQuote(c) {
			f.quote = c
		}
	}
	return short
}

// statement uses up a statement that is small enough to keep.
func (in *input) statement() ([]byte, error) {
	return in.take(func(data []byte) int { return new(endFinder).find(data) })
}

// skipStatement uses up a statement of any size.
func (in *input) skipStatement() error {
	var finder endFinder
	for {
		size := finder.find(in.rest())
		if size != short {
			in.at += size
			return nil
		}
		in.at = len(in.buffer)
		if !in.more() {
			return in.cut()
		}
	}
}
