package entity

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// appendCanonical writes what encoding/json has decoded in the canonical form of RFC 8785, so
// that a receiver in any language arrives at the same hash.
func appendCanonical(out []byte, value any) []byte {
	switch value := value.(type) {
	case string:
		return appendString(out, value)
	case bool:
		return strconv.AppendBool(out, value)
	case float64:
		if value == 0 { // also the negative one
			return append(out, '0')
		}
		number, _ := json.Marshal(value) // it follows ECMAScript, and a decoded number is finite
		return append(out, number...)
	case []any:
		out = append(out, '[')
		for i, element := range value {
			if i > 0 {
				out = append(out, ',')
			}
			out = appendCanonical(out, element)
		}
		return append(out, ']')
	case map[string]any:
		out = append(out, '{')
		for i, key := range sortedKeys(value) {
			if i > 0 {
				out = append(out, ',')
			}
			out = appendString(out, key)
			out = append(out, ':')
			out = appendCanonical(out, value[key])
		}
		return append(out, '}')
	}
	return append(out, "null"...)
}

func sortedKeys(object map[string]any) []string {
	keys := make([]string, 0, len(object))
	for key := range object {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, compareUTF16)
	return keys
}

// compareUTF16 orders texts by their UTF-16 code units, as the RFC demands.
func compareUTF16(a, b string) int {
	for a != "" && b != "" {
		runeA, size := utf8.DecodeRuneInString(a)
		runeB, _ := utf8.DecodeRuneInString(b)
		if runeA != runeB {
			unitsA := utf16.AppendRune(make([]uint16, 0, 2), runeA)
			unitsB := utf16.AppendRune(make([]uint16, 0, 2), runeB)
			return slices.Compare(unitsA, unitsB)
		}
		a, b = a[size:], b[size:]
	}
	return cmp.Compare(len(a), len(b))
}

var shortEscapes = map[byte]byte{'"': '"', '\\': '\\', '\b': 'b', '\t': 't', '\n': 'n', '\f': 'f', '\r': 'r'}

func appendString(out []byte, text string) []byte {
	const digits = "0123456789abcdef"
	out = append(out, '"')
	copied := 0
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		out = append(out, text[copied:i]...)
		copied = i + 1
		if short, ok := shortEscapes[c]; ok {
			out = append(out, '\\', short)
		} else {
			out = append(out, '\\', 'u', '0', '0', digits[c>>4], digits[c&15])
		}
	}
	out = append(out, text[copied:]...)
	return append(out, '"')
}
