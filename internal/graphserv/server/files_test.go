package server

import (
	"os"
	"path/filepath"
	"regexp"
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

func TestArcsAsSpreadsheetsSaveThem(t *testing.T) {
	dir := t.TempDir()
	c := connect(t, start(t, Options{FilesDir: dir})).withGraph()
	load := func(text string) string {
		c.expect("clear", "OK.")
		require.NoError(t, os.WriteFile(filepath.Join(dir, "arcs"), []byte(text), 0o600))
		c.send("add-arcs < arcs\n")
		status, _ := c.reply()
		return status
	}
	for _, text := range []string{
		"\"4\",\"9\"\r\n\"9\",\"12\"\r\n",
		"4;9\n9;12",
		"4.0,9.00\n9E+00,\"1.2E+01\"",
		"\"4\"\t\"9\"\r\"9\"\t\"12\"\r",
		"\ufeffsep=;\n\"Parent\";\"Child\"\n\"4\"; \"9\";\n;;\n9;12;\n",
		"parent_id,child_id\n4,9,\n,,\n9,12",
	} {
		require.Equal(t, "OK.", load(text), "%q", text)
		c.expect("list-arcs 1 99", "OK.: 4,9 9,12")
	}
	for _, text := range []string{`"1,234"`, `"1,234","5"`, "1,234;", "1 234;", `"4""9"`, "child,parent\n9,4", "4.5;9", "4.000,9", "4,1.2E+03", "4,-9.0"} {
		require.Regexp(t, `^ERROR! row 1 `, load(text), text)
	}
}

func FuzzSpreadsheetRow(f *testing.F) {
	f.Add(`"4"; "9";`)
	digits := regexp.MustCompile(`\d+`)
	f.Fuzz(func(t *testing.T, row string) {
		plain, err := fromSpreadsheet([]byte(row), false)
		if err == nil && !strings.ContainsAny(row, ".eE") {
			require.Equal(t, digits.FindAllString(row, -1), digits.FindAllString(string(plain), -1))
		}
	})
}
