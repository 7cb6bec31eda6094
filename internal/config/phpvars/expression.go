package phpvars

import (
	"cmp"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	computed = "is computed by code"
	// maxLength stops a file that doubles a string again and again.
	maxLength = 1 << 16
)

var decimal = regexp.MustCompile(`^(0|[1-9]\d{0,17})$`)

// evaluate returns the value of an expression; start gives the line of its statement.
func (s *Script) evaluate(start token, tokens []token) Value {
	if condition, branches, found := cut(tokens, "?"); found {
		return s.choose(start, condition, branches)
	}
	if left, right, found := cut(tokens, "??"); found {
		return s.coalesce(start, left, right)
	}
	return s.concatenate(start, tokens)
}

// choose evaluates condition ? a : b, and condition ?: b.
func (s *Script) choose(start token, condition, branches []token) Value {
	ifTrue, ifFalse, found := cut(branches, ":")
	tested := s.evaluate(start, condition)
	// An absent value is unknown too, but it is known to be false.
	undecided := tested.Unknown != "" && !tested.absent
	isShortForm := len(ifTrue) == 0
	var result Value
	switch {
	case !found, undecided && !isShortForm:
		return s.unknown(start, "depends on a condition")
	case isShortForm && (undecided || tested.True()):
		return tested
	case tested.True():
		result = s.evaluate(start, ifTrue)
	default:
		result = s.evaluate(start, ifFalse)
	}
	result.Assumed = cmp.Or(result.Assumed, tested.Assumed)
	return result
}

// coalesce evaluates left ?? right.
func (s *Script) coalesce(start token, left, right []token) Value {
	value := s.evaluateIfSet(start, left)
	if value.Kind != Null {
		return value
	}
	fallback := s.evaluate(start, right)
	fallback.Assumed = cmp.Or(fallback.Assumed, value.Assumed)
	return fallback
}

// evaluateIfSet gives null for a variable or element that is not set, as ?? and isset() see it.
func (s *Script) evaluateIfSet(start token, tokens []token) Value {
	first := tokenAt(tokens, 0)
	_, set := s.Variables[first.text]
	isVariable := first.kind == variable && afterSubscripts(tokens, 0) == len(tokens)
	if isVariable && !set && !isEnvironment(first) && !hasDefault(first) {
		return Value{Kind: Null}
	}
	value := s.evaluate(start, tokens)
	if isVariable && value.absent && len(tokens) > 1 {
		return Value{Kind: Null, Assumed: value.Assumed}
	}
	return value
}

// hasDefault reports whether MediaWiki may have set the variable before it reads the file.
func hasDefault(t token) bool { return strings.HasPrefix(t.text, "wg") || t.text == "GLOBALS" }

func (s *Script) concatenate(start token, tokens []token) Value {
	terms := split(tokens, ".")
	if len(terms) == 1 {
		value := s.term(start, tokens)
		if value.Unknown == "" {
			value.File = s.file()
			value.Line = start.line
		}
		return value
	}
	result := Value{File: s.file(), Line: start.line}
	for _, tokens := range terms {
		term := s.asText(start, s.term(start, tokens))
		if term.Unknown != "" {
			return term
		}
		result.Text += term.Text
		result.Assumed = cmp.Or(result.Assumed, term.Assumed)
		if len(result.Text) > maxLength {
			return s.unknown(start, "is too long")
		}
	}
	return result
}

// asText is a value as a part of a string.
func (s *Script) asText(start token, value Value) Value {
	if value.Kind == Array || len(value.Text) > maxLength {
		return s.unknown(start, computed)
	}
	value.absent = false
	return value
}

func (s *Script) term(start token, tokens []token) Value {
	first := tokenAt(tokens, 0)
	isGroup := len(tokens) > 1 && afterGroup(tokens, 0) == len(tokens)
	switch {
	case first.kind == variable && afterSubscripts(tokens, 0) == len(tokens):
		return s.lookup(tokens)
	case len(tokens) == 1:
		return s.atom(first)
	case first.is("@", `\`):
		return s.term(start, tokens[1:])
	case isGroup && first.is("("):
		return s.evaluate(start, tokens[1:len(tokens)-1])
	case isGroup && first.is("["):
		return s.array(start, tokens[1:len(tokens)-1])
	case isCall(tokens) && first.is("array"):
		return s.array(start, tokens[2:len(tokens)-1])
	case isCall(tokens):
		return s.call(start, first, split(tokens[2:len(tokens)-1], ","))
	}
	return s.unknown(start, computed)
}

// array is given what stands between the brackets. Elements may be unknown while the array is known.
func (s *Script) array(start token, tokens []token) Value {
	result := Value{Kind: Array}
	for _, element := range split(tokens, ",") {
		if len(element) == 0 {
			continue
		}
		keyTokens, valueTokens, hasKey := cut(element, "=>")
		var key Value
		if hasKey {
			key = s.evaluate(element[0], keyTokens)
		} else {
			key.Text = result.nextKey()
			valueTokens = element
		}
		if key.Unknown != "" || element[0].is(".") { // the dots of a spread
			return s.unknown(start, computed)
		}
		value := s.evaluate(element[0], valueTokens)
		value.absent = false
		result.set(key.Text, value)
	}
	return result
}

func (s *Script) atom(t token) Value {
	switch {
	case t.kind == singleQuoted:
		return Value{Text: singleQuoteEscapes.Replace(t.text)}
	case t.kind == doubleQuoted:
		return s.interpolate(t)
	case t.is("true", "false"):
		return boolean(t.is("true"))
	case t.is("null"):
		return Value{Kind: Null}
	case t.is("__DIR__"):
		return Value{Text: filepath.Dir(s.realFile())}
	case t.is("__FILE__"):
		return Value{Text: s.realFile()}
	case t.is("DIRECTORY_SEPARATOR"):
		return Value{Text: "/"}
	case t.kind == word && decimal.MatchString(t.text):
		return Value{Text: t.text}
	}
	if value, defined := s.Constant(t.text); defined && t.kind == word {
		return value
	}
	return s.unknown(t, computed)
}

// realFile is the current file with symbolic links resolved, as PHP has it.
func (s *Script) realFile() string {
	if resolved, err := filepath.EvalSymlinks(s.file()); err == nil {
		return resolved
	}
	return s.file()
}

// lookup evaluates $variable[key]... It does not name a missing variable, which may be a piece of a password
// in double quotes.
func (s *Script) lookup(tokens []token) Value {
	name := tokens[0]
	value, set := s.Variables[name.text]
	if !set {
		if !isEnvironment(name) {
			return s.unknown(name, "uses a variable that is not set before")
		}
		value.Kind = Array
	}
	for i := 1; i < len(tokens) && value.Unknown == ""; i = afterGroup(tokens, i) {
		keyEnd := max(afterGroup(tokens, i)-1, i+1)
		key := s.evaluate(name, tokens[i+1:keyEnd])
		element, found := value.Get(key.Text)
		switch {
		case key.Unknown != "" || value.Kind != Array:
			return s.unknown(name, computed)
		case found:
			value = element
		case i == 1 && isEnvironment(name):
			value = s.environment(name, key.Text)
		default:
			value = s.unknown(name, "uses an element that is not set before")
			value.absent = !hasDefault(name)
		}
		value.Assumed = cmp.Or(value.Assumed, key.Assumed)
	}
	return value
}

func isEnvironment(t token) bool { return t.text == "_ENV" || t.text == "_SERVER" }
