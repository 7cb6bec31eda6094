package server

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheReplyMentionsRowsThatAnEmptyLineCutOff(t *testing.T) {
	const warning = "OK. line 2 of the file is empty, so the rest was ignored."
	dir := t.TempDir()
	c := connect(t, start(t, Options{FilesDir: dir})).withGraph()
	for text, want := range map[string]string{
		"1,2":                                    "OK.",
		"1,2\n\n \n":                             "OK.",
		"1,2\n\n\n3,4":                           warning,
		"1,2\r\n \r\n3,4\r\n":                    warning,
		"1,2\n\n" + strings.Repeat("3", MaxLine): warning,
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, "arcs"), []byte(text), 0o600))
		c.send("add-arcs < arcs\n")
		status, _ := c.reply()
		require.Equal(t, want, status, "%.20q", text)
		c.expect("list-arcs 1 9", "OK.: 1,2")
	}
}
