package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const internalPath = "github.com/wikisync/wikisync/internal/"

// mayImport lists, for each folder in internal/, what its code may import from the others. Each may also import base.
// A name that ends in a slash stands for all packages in that folder.
var mayImport = map[string][]string{
	"base":      {},
	"wiki":      {},
	"source":    {"wiki/"},
	"graphserv": {"wiki/"},
	"state":     {"wiki/", "source"},
	"category":  {"wiki/", "source", "state/", "graphserv/client"},
	"wikibase":  {"wiki/", "source/sqlwiki", "state/status", "web/access", "web/httpserver"},
	"deps":      {"wiki/", "source/", "web/access"},
	"web":       {"category/search", "state/status"},
	"config":    {"source/dump/files", "wiki/titles", "source/sqlwiki", "source/api", "wikibase/options", "graphserv/protocol"},
	"daemon":    {"wiki/", "source/", "graphserv/", "state/", "category/", "wikibase/", "web/", "config"},
	"demo":      {"wiki/", "graphserv/client", "config", "daemon"},
}

// onlyForTests are the folders whose code is not in the program, and may import anything.
var onlyForTests = []string{"test/", "source/sourcetest/"}

func matches(patterns []string, pkg string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		return pattern == pkg || strings.HasSuffix(pattern, "/") && strings.HasPrefix(pkg+"/", pattern)
	})
}

func TestImportsRunDownTheArchitecture(t *testing.T) {
	internal, checked := os.DirFS("../.."), 0
	require.NoError(t, fs.WalkDir(internal, ".", func(file string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go") || matches(onlyForTests, file) {
			return err
		}
		folder, _, _ := strings.Cut(file, "/")
		allowed, isKnown := mayImport[folder]
		require.True(t, isKnown, "a new folder needs a place here and in docs/architecture.rst: %s", folder)
		allowed = append([]string{"base/", folder + "/"}, allowed...)

		text, err := fs.ReadFile(internal, file)
		require.NoError(t, err)
		parsed, err := parser.ParseFile(token.NewFileSet(), file, text, parser.ImportsOnly)
		require.NoError(t, err)
		for _, spec := range parsed.Imports {
			if pkg, isOurs := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), internalPath); isOurs {
				checked++
				assert.True(t, matches(allowed, pkg) && !matches(onlyForTests, pkg), "%s imports %s", file, pkg)
			}
		}
		return nil
	}))
	assert.Positive(t, checked)
}
