package sqldump

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strconv"
)

// malformed is the size of what is no row.
const malformed = -2

// Row gives the values of a row by the numbers of their columns. It is valid only during the call that gets it.
// A value of the wrong kind is given as zero, and ends the parsing after that call.
type Row struct {
	data []byte
	// bounds has the places of the brackets and commas around the values.
	bounds  []int
	decoded []byte
	problem string
}

// stops are the bytes at which a value ends or a string begins, and those that cannot be in a value.
var stops = [256]bool{',': true, ')': true, '\'': true, '(': true, ';': true, '"': true}

// split finds the values of the row with which data begins. It returns its size, short or malformed.
// An import spends most of its parsing time here.
func (r *Row) split(data []byte) int {
	bounds := r.bounds
	if data[0] != '(' {
		return malformed
	}
	values := 0
	for at := 1; at < len(data); {
		c := data[at]
		at++
		if !stops[c] {
			continue
		}
		if c == '\'' {
			at = afterQuote(data, at, '\'')
			if at == short {
				return short
			}
			continue
		}
		values++
		if values >= len(bounds) {
			return malformed
		}
		bounds[values] = at - 1
		if c == ',' {
			continue
		}
		if c != ')' || values != len(bounds)-1 {
			return malformed
		}
		r.data = data
		return at
	}
	return short
}

func (r *Row) literal(column int) []byte { return r.data[r.bounds[column]+1 : r.bounds[column+1]] }

// Number returns a whole number up to a limit. NULL is 0.
func (r *Row) Number(column int, limit uint64) uint64 {
	const safeDigits = 19
	digits := r.literal(column)
	var number uint64
	isPlain := len(digits) > 0 && len(digits) <= safeDigits
	for _, c := range digits {
		if c-'0' > 9 {
			isPlain = false
		}
		number = number*10 + uint64(c-'0')
	}
	if isPlain && number <= limit {
		return number
	}
	text := r.numberText(column)
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil || number > limit {
		r.refuse(column, fmt.Sprintf("a number from 0 to %d", limit))
		return 0
	}
	return number
}

// Signed returns a number that may be negative. NULL is 0.
func (r *Row) Signed(column int) int {
	digits := r.literal(column)
	if len(digits) == 1 && digits[0]-'0' <= 9 {
		return int(digits[0] - '0')
	}
	number, err := strconv.ParseInt(r.numberText(column), 10, 32)
	if err != nil {
		r.refuse(column, "a number")
		return 0
	}
	return int(number)
}

func (r *Row) numberText(column int) string {
	literal := bytes.Trim(r.literal(column), " \t\r\n'")
	if string(literal) == "NULL" {
		return "0"
	}
	return string(literal)
}

// Text returns the bytes of a string. NULL is empty. They are valid until the next call.
func (r *Row) Text(column int) []byte {
	literal := r.literal(column)
	if !isQuoted(literal) {
		literal = bytes.TrimSpace(literal)
		literal = bytes.TrimSpace(bytes.TrimPrefix(literal, []byte("_binary")))
	}
	switch {
	case isQuoted(literal):
		return r.unescape(literal[1 : len(literal)-1])
	case string(literal) == "NULL":
		return nil
	case bytes.HasPrefix(literal, []byte("0x")):
		return r.unhex(column, literal[2:])
	case len(literal) > 0 && (literal[0] == 'x' || literal[0] == 'X') && isQuoted(literal[1:]):
		return r.unhex(column, literal[2:len(literal)-1])
	default:
		r.refuse(column, "a string")
		return nil
	}
}

func isQuoted(literal []byte) bool {
	return len(literal) >= 2 && literal[0] == '\'' && literal[len(literal)-1] == '\''
}

func (r *Row) unhex(column int, digits []byte) []byte {
	decoded, err := hex.AppendDecode(r.decoded[:0], digits)
	if err != nil {
		r.refuse(column, "a string")
		return nil
	}
	r.decoded = decoded
	return decoded
}

func (r *Row) unescape(text []byte) []byte {
	if bytes.IndexByte(text, '\\') < 0 && bytes.IndexByte(text, '\'') < 0 {
		return text
	}
	decoded := r.decoded[:0]
	for at := 0; at < len(text); at++ {
		c := text[at]
		if (c == '\\' || c == '\'') && at+1 < len(text) {
			at++
			c = unescaped(text[at])
		}
		decoded = append(decoded, c)
	}
	r.decoded = decoded
	return decoded
}

// unescaped returns what a byte stands for after a backslash.
func unescaped(c byte) byte {
	switch c {
	case '0':
		return 0
	case 'b':
		return '\b'
	case 'n':
		return '\n'
	case 'r':
		return '\r'
	case 't':
		return '\t'
	case 'Z':
		return 0x1A
	default:
		return c
	}
}

func (r *Row) refuse(column int, wanted string) {
	r.problem = fmt.Sprintf("%.40q where %s belongs", r.literal(column), wanted)
}
