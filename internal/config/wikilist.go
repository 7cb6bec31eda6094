package config

import (
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/textfile"
)

// ReadWikiList reads a file with one wiki name on each line, and returns the names in its order,
// without repeats. As in Wikimedia's .dblist files, a line such as "%% all.dblist - closed"
// stands for the lists beside the file, combined from left to right by +, - and &.
func ReadWikiList(path string) ([]string, error) {
	path, err := resolvePath("", path)
	if err != nil {
		return nil, err
	}
	return readWikiList(path, nil)
}

// readWikiList is given the lists whose expressions have led to this one.
func readWikiList(file string, outer []string) ([]string, error) {
	text, err := textfile.ReadLenient(file)
	if err != nil {
		return nil, err
	}
	var names []string
	for i, line := range strings.Split(text, "\n") {
		at := place{file, i + 1}
		line, _, _ = strings.Cut(line, "#")
		// Spreadsheets leave separators for empty cells.
		line = strings.TrimRight(strings.TrimSpace(plainComment.ReplaceAllString(line, "")), ",; \t")
		var more []string
		if expression, found := strings.CutPrefix(line, "%%"); found {
			more, err = evaluateLists(at, strings.Fields(expression), append(slices.Clip(outer), file))
		} else if line != "" {
			more, err = listedName(at, line)
		}
		if err != nil {
			return nil, err
		}
		names = append(names, more...)
	}
	return withoutRepeats(names), nil
}

func listedName(at place, line string) ([]string, error) {
	if !utf8.ValidString(line) {
		return nil, at.errorf("%w", textfile.ErrNotUTF8)
	}
	if match := quotedValue.FindStringSubmatch(line); match != nil && !strings.Contains(line, ",") {
		line = strings.TrimSpace(match[1] + match[2])
	} else if strings.ContainsAny(line, `,;="[`) || strings.ContainsFunc(line, unicode.IsSpace) {
		return nil, at.errorf("expected one wiki name; put each on a line of its own, in quotes if it has blanks, and # before a comment")
	}
	if line == "" {
		return nil, nil
	}
	if err := checkWikiName(line); err != nil {
		return nil, at.errorf("%w", err)
	}
	return []string{line}, nil
}

func evaluateLists(at place, words, outer []string) ([]string, error) {
	malformed := at.errorf("expected list names with +, - or & between them, and blanks around those")
	if len(words)%2 == 0 {
		return nil, malformed
	}
	var names []string
	for pair := range slices.Chunk(append([]string{"+"}, words...), 2) {
		operator, list := pair[0], pair[1]
		if operator != "+" && operator != "-" && operator != "&" {
			return nil, malformed
		}
		file := filepath.Join(filepath.Dir(at.file), filepath.Base(list))
		if !strings.HasSuffix(file, ".dblist") && (isRegularFile(file+".dblist") || !isRegularFile(file)) {
			file += ".dblist"
		}
		if slices.Contains(outer, file) {
			return nil, at.errorf("%s is defined through itself; take it out of the expression", list)
		}
		operand, err := readWikiList(file, outer)
		if err != nil {
			return nil, at.errorf("%w", err)
		}
		if operator == "+" {
			names = append(names, operand...)
			continue
		}
		slices.Sort(operand)
		names = slices.DeleteFunc(names, func(name string) bool {
			_, found := slices.BinarySearch(operand, name)
			return found == (operator == "-")
		})
	}
	return names, nil
}
