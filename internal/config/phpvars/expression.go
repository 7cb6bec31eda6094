package phpvars

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const (
	computed = "is computed by code"
	// maxLength stops a file that doubles a string again and again.
	maxLength = 1 << 16
)

var (
	singleQuoteEscapes = strings.NewReplacer(`\\`, `\`, `\'`, `'`)
	simpleEscapes      = map[byte]string{'n': "\n", 'r': "\r", 't': "\t", 'v': "\v", 'e': "\x1b", 'f': "\f", '\\': `\`, '$': "$", '"': `"`}
	// stringPart matches all that is special between double quotes: escapes, variables, and the start of anything harder.
	stringPart = regexp.MustCompile(`\\(?:[nrtvef\\$"]|[0-7]{1,3}|x[[:xdigit:]]{1,2}|u\{[[:xdigit:]]{1,6}\})` +
		`|\{\$\w+\}|\$\{\w+\}|\$[A-Za-z_\x{80}-\x{10FFFF}][\w\x{80}-\x{10FFFF}]*(?:\[|->[A-Za-z_])?|\{\$|\$\{`)
	decimal = regexp.MustCompile(`^(0|[1-9]\d{0,17})$`)
)

// evaluate returns the value of an expression; start gives the line of its statement.
func (s *Script) evaluate(start token, tokens []token) Value {
	for i := 0; i < len(tokens); i = afterGroup(tokens, i) {
		if !tokens[i].is("?") {
			continue
		}
		if !at(tokens, i+1).is(":") {
			return s.unknown(start, "depends on a condition")
		}
		left := s.evaluate(start, tokens[:i])
		if left.True() || left.Unknown != "" && !isCallOf("getenv", tokens[:i]) || left.Unknown == computed {
			return left
		}
		return s.evaluate(start, tokens[i+2:])
	}
	return s.concatenate(start, tokens)
}

func isCallOf(function string, tokens []token) bool {
	return len(tokens) > 3 && tokens[0].is(function) && tokens[1].is("(") && afterGroup(tokens, 1) == len(tokens)
}

func (s *Script) concatenate(start token, tokens []token) Value {
	result := Value{File: s.file(), Line: start.line}
	for {
		end := 0
		for end < len(tokens) && !tokens[end].is(".") {
			end = afterGroup(tokens, end)
		}
		term := s.term(start, tokens[:end])
		if term.Unknown != "" {
			return term
		}
		if result.Text += term.Text; len(result.Text) > maxLength {
			return s.unknown(start, "is too long")
		}
		if end == len(tokens) {
			return result
		}
		tokens = tokens[end+1:]
	}
}

func (s *Script) term(start token, tokens []token) Value {
	switch {
	case len(tokens) == 1:
		return s.atom(tokens[0])
	case len(tokens) > 2 && tokens[0].is("(") && afterGroup(tokens, 0) == len(tokens):
		return s.evaluate(start, tokens[1:len(tokens)-1])
	case isCallOf("getenv", tokens), isCallOf("dirname", tokens):
		argument := s.term(start, tokens[1:])
		if argument.Unknown != "" {
			break
		}
		if tokens[0].is("dirname") {
			return Value{Text: filepath.Dir(filepath.Clean(argument.Text))}
		}
		if text, set := os.LookupEnv(argument.Text); set {
			return Value{Text: text}
		}
		return s.unknown(start, "comes from the environment variable "+strconv.Quote(argument.Text)+", which is not set here")
	}
	return s.unknown(start, computed)
}

func (s *Script) atom(t token) Value {
	switch {
	case t.kind == singleQuoted:
		return Value{Text: singleQuoteEscapes.Replace(t.text)}
	case t.kind == doubleQuoted:
		return s.interpolate(t)
	case t.kind == variable:
		return s.lookup(t, t.text)
	case t.is("true"):
		return Value{Text: "1"}
	case t.is("false", "null"):
		return Value{}
	case t.is("__DIR__"):
		return Value{Text: filepath.Dir(s.realFile())}
	case t.is("__FILE__"):
		return Value{Text: s.realFile()}
	case t.kind == word && decimal.MatchString(t.text):
		return Value{Text: t.text}
	}
	if value, defined := s.constants[t.text]; defined && t.kind == word {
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

// lookup does not name a missing variable, as it may be a piece of a password in double quotes.
func (s *Script) lookup(t token, name string) Value {
	if value, set := s.Variables[name]; set {
		return value
	}
	return s.unknown(t, "uses a variable that is not set before")
}

func (s *Script) interpolate(t token) Value {
	var failure Value
	text := stringPart.ReplaceAllStringFunc(t.text, func(part string) string {
		if part[0] == '\\' {
			return unescape(part[1:])
		}
		value := s.unknown(t, computed)
		if name := strings.Trim(part, "${}"); name != "" && nameLength(name) == len(name) {
			value = s.lookup(t, name)
		}
		if value.Unknown != "" {
			failure = value
		}
		return value.Text
	})
	if failure.Unknown != "" {
		return failure
	}
	return Value{Text: text}
}

// unescape is given what follows the backslash.
func unescape(escape string) string {
	if text, simple := simpleEscapes[escape[0]]; simple {
		return text
	}
	digits, base := escape, 8
	if escape[0] == 'x' || escape[0] == 'u' {
		digits, base = strings.Trim(escape[1:], "{}"), 16
	}
	code, _ := strconv.ParseInt(digits, base, 32)
	if escape[0] == 'u' {
		return string(rune(code))
	}
	return string([]byte{byte(code)})
}
