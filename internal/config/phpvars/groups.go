package phpvars

// afterGroup returns the index after the bracket that closes the one at tokens[open].
func afterGroup(tokens []token, open int) int {
	depth := 0
	for i := open; i < len(tokens); i++ {
		if tokens[i].is("(", "[", "{") {
			depth++
		} else if tokens[i].is(")", "]", "}") {
			depth--
		}
		if depth <= 0 {
			return i + 1
		}
	}
	return len(tokens)
}

// tokenAt returns tokens[i], or a token that matches nothing.
func tokenAt(tokens []token, i int) token {
	if i < 0 || i >= len(tokens) {
		return token{kind: opaque}
	}
	return tokens[i]
}

// afterSubscripts returns the index after tokens[i] and the subscripts that follow it.
func afterSubscripts(tokens []token, i int) int {
	i++
	for tokenAt(tokens, i).is("[") {
		i = afterGroup(tokens, i)
	}
	return i
}

// cut splits the tokens at the first symbol that is outside all brackets.
func cut(tokens []token, symbol string) (before, after []token, found bool) {
	for i := 0; i < len(tokens); i = afterGroup(tokens, i) {
		if tokens[i].is(symbol) {
			return tokens[:i], tokens[i+1:], true
		}
	}
	return tokens, nil, false
}

// split is [cut] at every such symbol.
func split(tokens []token, symbol string) (parts [][]token) {
	for {
		part, rest, found := cut(tokens, symbol)
		parts = append(parts, part)
		if !found {
			return parts
		}
		tokens = rest
	}
}

// isCall reports whether the tokens are name(...) and no more.
func isCall(tokens []token) bool {
	if len(tokens) < 3 || tokens[0].kind != word {
		return false
	}
	return tokens[1].is("(") && afterGroup(tokens, 1) == len(tokens) && tokens[len(tokens)-1].is(")")
}
