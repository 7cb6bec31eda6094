package config

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func readList(t *testing.T, text string) ([]string, error) {
	inFolder(t, "lists/list.dblist", text, "lists/all.dblist", "a\nb\nc\n", "lists/closed.dblist", "b\n",
		"lists/new-ones.dblist", "d\nb\n", "lists/open.dblist", "%% all - closed")
	return ReadWikiList("lists/list.dblist")
}

func TestWikiLists(t *testing.T) {
	for text, want := range map[string][]string{
		"# M\xfcller\n\n b # note\r\na\n; note\nb": {"b", "a"},
		"\"my wiki\"\nb,,\n\"\"":                   {"my wiki", "b"},
		"# none":                                   nil,
		"%% all.dblist + new-ones - closed # note": {"a", "c", "d"},
		"all - closed":                             {"a", "c"},
		"closed.dblist":                            {"b"},
		"closed":                                   {"closed"},
		"%% all - closed + new-ones":               {"a", "c", "d", "b"},
		"z\n%% open & all.dblist":                  {"z", "a", "c"},
	} {
		names, err := readList(t, text)
		require.NoError(t, err, text)
		assert.Equal(t, want, names, text)
	}
}

func TestWikiListErrors(t *testing.T) {
	for text, want := range map[string]string{
		"a\nb, c":         "line 2: expected one wiki name",
		"a b":             "line 1: expected one wiki name",
		"\xe4wiki":        "line 1: the text is not UTF-8",
		"%% all -":        "line 1: expected list names",
		"%% all * closed": "line 1: expected list names",
		"%% all - gone":   "gone.dblist: no such file",
		"%% all + list":   "list is defined through itself",
	} {
		_, err := readList(t, text)
		assert.ErrorContains(t, err, want, text)
	}
}

func FuzzWikiList(f *testing.F) {
	f.Add("a # b\n%% other & other.dblist\n'c'")
	dir := f.TempDir()
	require.NoError(f, os.WriteFile(filepath.Join(dir, "other.dblist"), []byte("a\nb"), 0o600))
	f.Fuzz(func(t *testing.T, text string) {
		file := filepath.Join(dir, "list.dblist")
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		names, _ := ReadWikiList(file)
		for i, name := range names {
			assert.NoError(t, checkWikiName(name))
			assert.Equal(t, i, slices.Index(names, name))
		}
	})
}
