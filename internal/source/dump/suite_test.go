package dump

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sourcetest"
	"github.com/wikisync/wikisync/internal/wiki"
)

// redumpedWiki is dumped anew after each edit.
type redumpedWiki struct {
	t          *testing.T
	dump       *Dump
	dir        string
	edits      uint32
	ids        map[wiki.Title]uint32
	categories map[wiki.Title][]string
}

func (w *redumpedWiki) save(title wiki.Title, categories, _ []string) uint32 {
	if w.ids[title] == 0 {
		w.ids[title] = w.edits + 1
	}
	w.categories[title] = categories
	w.write()
	return w.ids[title]
}

func (w *redumpedWiki) delete(title wiki.Title) {
	delete(w.ids, title)
	w.write()
}

func (w *redumpedWiki) write() {
	var pageRows, linkRows []string
	for title, id := range w.ids {
		pageRows = append(pageRows, fmt.Sprintf("(%d,%d,0x%x)", id, title.Namespace, title.Text))
		for _, category := range w.categories[title] {
			linkRows = append(linkRows, fmt.Sprintf("(%d,0x%x)", id, category))
		}
	}
	text := dumped("wiki", table("page", "page_id page_namespace page_title", strings.Join(pageRows, ",")),
		table("categorylinks", "cl_from cl_to", strings.Join(linkRows, ",")))
	w.dump.Close()
	_ = os.Remove(w.file())
	w.edits++
	require.NoError(w.t, os.WriteFile(w.file(), []byte(text), 0o600))
}

func (w *redumpedWiki) file() string { return filepath.Join(w.dir, fmt.Sprintf("edit%d.sql", w.edits)) }

func TestTheSuiteOfAllSources(t *testing.T) {
	sourcetest.Run(t, func(t *testing.T) sourcetest.Subject {
		w := &redumpedWiki{t: t, dir: t.TempDir(), ids: map[wiki.Title]uint32{}, categories: map[wiki.Title][]string{}}
		w.dump = open(t, Options{Place: w.dir})
		return sourcetest.Subject{Source: w.dump.Alone(), Save: w.save, Delete: w.delete}
	})
}
