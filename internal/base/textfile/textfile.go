// Package textfile reads text files however an editor saved them: in UTF-8 or UTF-16,
// with or without a byte-order mark, and with any line ending. It gives UTF-8 with LF.
//
// Errors never quote the text, which may hold passwords.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// ErrNotUTF8 is the cause given for text in a legacy code page, which can't be told from the others.
var ErrNotUTF8 = errors.New("the text is not UTF-8; save the file as UTF-8")

var (
	lineEndings = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	comment     = regexp.MustCompile(`(^|[ \t])(#|;|//).*`)
)

// Read returns the text of a file, as [Decode] gives it.
func Read(path string) (string, error) { return read(path, Decode) }

// ReadLenient is [Read] for a parser with its own idea of comments. It leaves bytes that are
// not UTF-8 as they are, so the caller must refuse the values that have any, with [ErrNotUTF8].
func ReadLenient(path string) (string, error) { return read(path, decodeLenient) }

func read(path string, decode func([]byte) (string, error)) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode returns data as UTF-8 with LF line endings. Bytes of a legacy code page are an error,
// except in a comment (after #, ; or // at the start of a line or a word), where they become U+FFFD.
func Decode(data []byte) (string, error) {
	text, err := decodeLenient(data)
	if err != nil {
		return "", err
	}
	if utf8.ValidString(text) {
		return text, nil
	}
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(comment.ReplaceAllString(line, "")) {
			return "", fmt.Errorf("line %d: %w", i+1, ErrNotUTF8)
		}
	}
	return strings.ToValidUTF8(text, string(utf8.RuneError)), nil
}

func decodeLenient(data []byte) (string, error) {
	text := string(data)
	complete := true
	if order := utf16Order(data); order != nil {
		text, complete = decodeUTF16(data, order)
	}
	// Files joined with cat have marks on later lines too.
	text = strings.ReplaceAll(lineEndings.Replace(text), "\n\uFEFF", "\n")
	text = strings.TrimLeft(text, "\uFEFF")
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", fmt.Errorf("line %d: a NUL byte, so this is not UTF-8 or UTF-16 text; save the file as UTF-8",
			lastLine(before))
	}
	if !complete {
		return "", fmt.Errorf("line %d: the UTF-16 text is damaged; save the file as UTF-8", lastLine(text))
	}
	// DOS tools end a file with Ctrl-Z.
	return strings.TrimSuffix(text, "\x1a"), nil
}

func lastLine(text string) int { return strings.Count(text, "\n") + 1 }

// utf16Order returns nil unless data is UTF-16. Without a mark, the zero halves of ASCII characters give it away.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}):
		return binary.BigEndian
	}
	var zeros [2]int // at even and at odd offsets
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case max(zeros[0], zeros[1]) <= len(data)/8:
		return nil
	case zeros[0] > zeros[1]:
		return binary.BigEndian
	default:
		return binary.LittleEndian
	}
}

// decodeUTF16 returns the text up to the first damage, and whether that is all of it.
func decodeUTF16(data []byte, order binary.ByteOrder) (text string, complete bool) {
	var out strings.Builder
	for len(data) >= 2 {
		r := rune(order.Uint16(data))
		data = data[2:]
		if utf16.IsSurrogate(r) {
			if len(data) < 2 {
				return out.String(), false
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(data)))
			if r == utf8.RuneError {
				return out.String(), false
			}
			data = data[2:]
		}
		out.WriteRune(r)
	}
	return out.String(), len(data) == 0
}
