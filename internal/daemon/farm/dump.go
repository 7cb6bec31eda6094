package farm

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/dump/files"
)

// dumpPlace returns the selection's dump in a form that any process understands.
func (s Selection) dumpPlace() (string, error) {
	if files.IsAddress(s.Dump) {
		return s.Dump, nil
	}
	return filepath.Abs(s.Dump)
}

// NameOfDump returns the wiki that a selection with a dump and no name means: the one that is configured with
// that dump or url, or else the one that the files name. So a wiki keeps its name when a url is added.
func NameOfDump(ctx context.Context, cfg *config.Config, sel Selection) (string, error) {
	place, err := sel.dumpPlace()
	if err != nil {
		return "", err
	}
	if name := cfg.WikiWithDump(place); name != "" {
		return name, nil
	}
	if name, err := cfg.WikiWithURL(sel.URL); err == nil && cfg.Configured(name) {
		return name, nil
	}
	return files.WikiName(ctx, place)
}

// addDump gives a dump to the one wiki that has been named, or else names the wiki of that dump.
func (f Farm) addDump(
	ctx context.Context, sel Selection, names []string, origins map[string]config.Origin,
) ([]string, error) {
	if len(names) > 1 {
		return nil, errors.New("--dump describes one wiki; for several, set dump in each [wiki.NAME]")
	}
	place, err := sel.dumpPlace()
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		name, err := NameOfDump(ctx, f.Config, sel)
		if err != nil {
			return nil, err
		}
		names = []string{name}
	}
	origin := origins[names[0]]
	origin.Dump = place
	origins[names[0]] = origin
	return names, nil
}
