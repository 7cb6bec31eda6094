package files

import (
	"context"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// databaseLine is in the opening comment of a dump.
var databaseLine = regexp.MustCompile(`(?m)^-- Host: .*Database: ([\w-]+)`)

func findLocal(ctx context.Context, place string) (*Set, error) {
	info, err := os.Stat(place)
	if err != nil {
		return nil, cannotRead(err)
	}
	if !info.IsDir() {
		return findWhole(ctx, place)
	}
	entries, err := os.ReadDir(place)
	if err != nil {
		return nil, cannotRead(err)
	}
	var names []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return findInFolder(ctx, place, names)
}

func cannotRead(err error) error {
	return unreachable("cannot read the dump: %w; give a folder of SQL dumps, one file with all tables, "+
		"or the address of a dump run", err)
}

// findWhole takes a file for one with all tables.
func findWhole(ctx context.Context, path string) (*Set, error) {
	file, err := localFile(path)
	if err != nil {
		return nil, err
	}
	return &Set{Files: []*File{file}, Wiki: file.database(ctx)}, nil
}

// groups has the names of the files by stem, and then by table.
type groups map[string]map[string]string

func findInFolder(ctx context.Context, dir string, names []string) (*Set, error) {
	found := groups{}
	for _, name := range names {
		stem, table := splitName(name)
		if table == "" {
			continue
		}
		if found[stem] == nil {
			found[stem] = map[string]string{}
		}
		// The names are sorted, so a packed file wins over its unpacked copy. Only it has a checksum.
		found[stem][table] = name
	}
	if len(found) == 0 {
		return findOnlyFile(ctx, dir, names)
	}
	stem, err := found.choose(dir)
	if err != nil {
		return nil, err
	}
	set, err := localSet(ctx, dir, stem, found[stem])
	if err != nil {
		return nil, err
	}
	delete(found, stem)
	set.Ignored = found.names()
	return set, nil
}

func findOnlyFile(ctx context.Context, dir string, names []string) (*Set, error) {
	hasXML := slices.ContainsFunc(names, xmlFile.MatchString)
	names = slices.DeleteFunc(names, func(name string) bool { return !sqlFile.MatchString(name) })
	switch {
	case len(names) == 1:
		return findWhole(ctx, filepath.Join(dir, names[0]))
	case len(names) > 1:
		return nil, unusable("the folder %s has %d SQL files, but none for the tables page and categorylinks; "+
			"add those, or name the one file that has all tables", dir, len(names))
	case hasXML:
		return nil, unusable("the folder %s has only XML dumps; %s", dir, xmlRemedy)
	default:
		return nil, unusable("the folder %s has no SQL dumps; it needs the files of the tables page, "+
			"categorylinks and linktarget", dir)
	}
}

// choose returns the stem of the one dump that has the needed tables, or of the newest of one wiki's.
func (g groups) choose(dir string) (string, error) {
	var complete []string
	for _, stem := range slices.Sorted(maps.Keys(g)) {
		if g[stem][Page] != "" && g[stem][CategoryLinks] != "" {
			complete = append(complete, stem)
		}
	}
	if len(complete) == 0 {
		return "", g.explainIncomplete(dir)
	}
	newest := complete[len(complete)-1]
	newestWiki, _ := splitStem(newest)
	for _, stem := range complete[:len(complete)-1] {
		wiki, _ := splitStem(stem)
		if wiki == "" || wiki != newestWiki {
			return "", unusable("the folder %s mixes two dumps, %s and %s; give each wiki a folder of its own",
				dir, g[stem][Page], g[newest][Page])
		}
	}
	return newest, nil
}

func (g groups) explainIncomplete(dir string) error {
	for _, table := range []string{Page, CategoryLinks} {
		hasTable := func(tables map[string]string) bool { return tables[table] != "" }
		if !slices.ContainsFunc(slices.Collect(maps.Values(g)), hasTable) {
			return unusable("the folder %s lacks the table %s; add its file from the same dump run", dir, table)
		}
	}
	return unusable("the folder %s mixes two wikis or dump runs: %s; take all files from one run of one wiki",
		dir, strings.Join(g.names(), ", "))
}

func (g groups) names() (names []string) {
	for _, tables := range g {
		names = slices.AppendSeq(names, maps.Values(tables))
	}
	slices.Sort(names)
	return names
}

func localSet(ctx context.Context, dir, stem string, names map[string]string) (*Set, error) {
	set := &Set{}
	set.Wiki, set.Day = splitStem(stem)
	checksums := localChecksums(dir, stem)
	for _, table := range Tables {
		if names[table] == "" {
			continue
		}
		file, err := localFile(filepath.Join(dir, names[table]))
		if err != nil {
			return nil, err
		}
		file.Table = table
		file.checksum = checksums[file.Name]
		set.Files = append(set.Files, file)
	}
	if set.Wiki == "" {
		set.Wiki = set.Files[0].database(ctx)
	}
	for _, name := range siteInfoNames {
		file, err := localFile(filepath.Join(dir, stem+name))
		if err != nil {
			continue
		}
		file.checksum = checksums[file.Name]
		set.SiteInfo, err = file.readAll(ctx)
		return set, err
	}
	return set, nil
}

func localFile(path string) (*File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, cannotRead(err)
	}
	if !info.Mode().IsRegular() {
		return nil, unusable("%s is not a regular file; save the dump to a file first", path)
	}
	open := func(context.Context) (io.ReadCloser, error) {
		file, err := os.Open(path)
		if err != nil {
			return nil, cannotRead(err)
		}
		return file, nil
	}
	return &File{
		Name:    info.Name(),
		Size:    info.Size(),
		version: strconv.FormatInt(info.ModTime().UnixNano(), 10),
		open:    open,
	}, nil
}

// database returns the name in the file's opening comment, or "". What is wrong with the file shows later.
func (f *File) database(ctx context.Context) string {
	const commentSize = 1024
	raw, err := f.open(ctx)
	if err != nil {
		return ""
	}
	defer raw.Close()
	text, err := unpack(raw, f.Name)
	if err != nil {
		return ""
	}
	start, _ := io.ReadAll(io.LimitReader(text, commentSize))
	match := databaseLine.FindSubmatch(start)
	if match == nil {
		return ""
	}
	return string(match[1])
}
