package textfile

import (
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func encodeUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestDecodeGivesOneForm(t *testing.T) {
	const want = "a = Äpfel\nb = 🍎\n"
	for name, data := range map[string]string{
		"plain":          want,
		"mark":           "\uFEFF" + want,
		"joined files":   "\uFEFFa = Äpfel\n\uFEFFb = 🍎\n",
		"CRLF and CR":    "a = Äpfel\r\nb = 🍎\r",
		"Ctrl-Z":         want + "\x1a",
		"UTF-16LE":       encodeUTF16(want, binary.LittleEndian),
		"UTF-16BE":       encodeUTF16(want, binary.BigEndian),
		"UTF-16LE, mark": encodeUTF16("\uFEFF"+want, binary.LittleEndian),
		"UTF-16BE, mark": encodeUTF16("\uFEFF"+want, binary.BigEndian),
	} {
		got, err := Decode([]byte(data))
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

func TestDecodeToleratesLegacyBytesInComments(t *testing.T) {
	got, err := Decode([]byte("# M\xfcller\na ; \xe4\n"))
	require.NoError(t, err)
	assert.Equal(t, "# M\uFFFDller\na ; \uFFFD\n", got)
}

func TestDecodeNamesTheLine(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\nM\xfcller # b\n":             "line 2: the text is not UTF-8",
		"a#\xfc":                           "line 1: the text is not UTF-8",
		"some text\nand\nmore \x00 text\n": "line 3: a NUL byte",
		"\xff\xfe\x00\x00a\x00\x00\x00":    "line 1: a NUL byte",
		"\xff\xfea\x00\n\x00b":             "line 2: the UTF-16 text is damaged",
		"\xff\xfe\x00\xd8a\x00":            "line 1: the UTF-16 text is damaged",
	} {
		_, err := Decode([]byte(data))
		assert.ErrorContains(t, err, want, "%q", data)
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list")
	_, err := Read(path)
	require.ErrorIs(t, err, fs.ErrNotExist)

	require.NoError(t, os.WriteFile(path, []byte("M\xfcller\r\n"), 0o600))
	_, err = Read(path)
	require.ErrorIs(t, err, ErrNotUTF8)
	assert.ErrorContains(t, err, path)

	text, err := ReadLenient(path)
	require.NoError(t, err)
	assert.Equal(t, "M\xfcller\n", text)
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("a\r\n# \xe4\n"))
	f.Add([]byte("\xff\xfea\x00\x3c\xd8\x4e\xdf"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil {
			assert.True(t, utf8.ValidString(text))
			assert.NotContains(t, text, "\r")
			assert.NotContains(t, text, "\x00")
		}
	})
}
