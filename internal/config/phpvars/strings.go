package phpvars

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
)

const (
	namePattern = `[A-Za-z_\x{80}-\x{10FFFF}][\w\x{80}-\x{10FFFF}]*`
	// elementPattern is an element of an array, as it stands between braces in a string.
	elementPattern = `\w+(?:\[\s*(?:'[^']*'|"[^"]*"|\d+)\s*\])*`
)

var (
	singleQuoteEscapes = strings.NewReplacer(`\\`, `\`, `\'`, `'`)
	simpleEscapes      = map[byte]string{
		'n': "\n", 'r': "\r", 't': "\t", 'v': "\v", 'e': "\x1b", 'f': "\f", '\\': `\`, '$': "$", '"': `"`,
	}
	// stringPart matches all that is special between double quotes:
	// escapes, variables, and the start of anything harder.
	stringPart = regexp.MustCompile(`\\(?:[nrtvef\\$"]|[0-7]{1,3}|x[[:xdigit:]]{1,2}|u\{[[:xdigit:]]{1,6}\})` +
		`|(?:\{\$|\$\{)` + elementPattern + `\}|\$` + namePattern + `(?:\[\w+\]|\[|->[A-Za-z_])?|\{\$|\$\{`)
	bracedVariable = regexp.MustCompile(`^(?:\{\$|\$\{)(` + elementPattern + `)\}`)
	plainVariable  = regexp.MustCompile(`^\$(` + namePattern + `)(?:\[(\w+)\])?$`)
)

// interpolate returns the value of a string in double quotes.
func (s *Script) interpolate(t token) Value {
	var result, failure Value
	result.Text = stringPart.ReplaceAllStringFunc(t.text, func(part string) string {
		if part[0] == '\\' {
			return unescape(part[1:])
		}
		value := s.asText(t, s.term(t, variableIn(part, t.line)))
		if value.Unknown != "" {
			failure = value
		}
		result.Assumed = cmp.Or(result.Assumed, value.Assumed)
		return value.Text
	})
	if failure.Unknown != "" {
		return failure
	}
	return result
}

// variableIn returns the tokens of a variable in a string, or none if it is of a harder kind.
func variableIn(part string, line int) []token {
	var source string
	if match := bracedVariable.FindStringSubmatch(part); match != nil {
		source = "$" + match[1]
	} else if match := plainVariable.FindStringSubmatch(part); match != nil && match[2] != "" {
		source = "$" + match[1] + "['" + match[2] + "']"
	} else if match != nil {
		source = part
	}
	tokens, _ := tokenize("<?php " + source)
	for i := range tokens {
		tokens[i].line = line
	}
	return tokens
}

// unescape is given what follows the backslash.
func unescape(escape string) string {
	if text, simple := simpleEscapes[escape[0]]; simple {
		return text
	}
	digits := escape
	base := 8
	if escape[0] == 'x' || escape[0] == 'u' {
		digits = strings.Trim(escape[1:], "{}")
		base = 16
	}
	code, _ := strconv.ParseInt(digits, base, 32)
	if escape[0] == 'u' {
		return string(rune(code))
	}
	return string([]byte{byte(code)})
}
