package config

import (
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

// ReadWikiList reads a file with one wiki name on each line, and returns the names in its order,
// without repeats. As in Wikimedia's .dblist files, a line such as "%% all.dblist - closed"
// stands for the lists beside the file, combined from left to right by +, - and &. The %% may be left out.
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
		more, err := namesOnLine(position{file: file, line: i + 1}, line, outer)
		if err != nil {
			return nil, err
		}
		names = append(names, more...)
	}
	return withoutRepeats(names), nil
}

// namesOnLine returns the wiki that a line names, or those that its expression stands for.
func namesOnLine(at position, line string, outer []string) ([]string, error) {
	line, _, _ = strings.Cut(line, "#")
	line = strings.TrimSpace(plainComment.ReplaceAllString(line, ""))
	// Spreadsheets leave separators for empty cells.
	line = strings.TrimRight(line, ",; \t")
	if line == "" {
		return nil, nil
	}
	expression, marked := strings.CutPrefix(line, "%%")
	words := strings.Fields(expression)
	if marked || isExpression(at.file, words) {
		return evaluateLists(at, words, append(slices.Clip(outer), at.file))
	}
	return listedName(at, line)
}

// isExpression reports whether the words of a line without %% name lists, and not a wiki.
func isExpression(file string, words []string) bool {
	if len(words) == 1 {
		list := listFile(file, words[0])
		isMeant := filepath.Ext(file) == ".dbexpr" || filepath.Ext(words[0]) == ".dblist"
		return isMeant && list != file && isRegularFile(list)
	}
	return len(words) > 1 && isOperator(words[1]) && !strings.ContainsAny(words[0], `"'`)
}

func isOperator(word string) bool { return word == "+" || word == "-" || word == "&" }

// listFile finds a list that an expression in the given file names.
func listFile(beside, list string) string {
	file := filepath.Join(filepath.Dir(beside), filepath.Base(list))
	for _, ending := range []string{".dblist", "", ".dbexpr"} {
		if isRegularFile(file + ending) {
			return file + ending
		}
	}
	return strings.TrimSuffix(file, ".dblist") + ".dblist"
}

func listedName(at position, line string) ([]string, error) {
	if !utf8.ValidString(line) {
		return nil, at.errorf("%w", textfile.ErrNotUTF8)
	}
	if match := quotedValue.FindStringSubmatch(line); match != nil && !strings.Contains(line, ",") {
		line = strings.TrimSpace(match[1] + match[2])
	} else if strings.ContainsAny(line, `,;="[`) || strings.ContainsFunc(line, unicode.IsSpace) {
		return nil, at.errorf("expected one wiki name; " +
			"put each on a line of its own, in quotes if it has blanks, and # before a comment")
	}
	if line == "" {
		return nil, nil
	}
	if err := checkWikiName(line); err != nil {
		return nil, at.errorf("%w", err)
	}
	return []string{line}, nil
}

func evaluateLists(at position, words, outer []string) ([]string, error) {
	malformed := at.errorf("expected list names with +, - or & between them, and blanks around those")
	if len(words)%2 == 0 {
		return nil, malformed
	}
	var names []string
	// The first list is added to nothing, so that each list has an operator before it.
	terms := append([]string{"+"}, words...)
	for pair := range slices.Chunk(terms, 2) {
		operator, list := pair[0], pair[1]
		if !isOperator(operator) {
			return nil, malformed
		}
		file := listFile(at.file, list)
		if slices.Contains(outer, file) {
			return nil, at.errorf("%s is defined through itself; take it out of the expression", list)
		}
		operand, err := readWikiList(file, outer)
		if err != nil {
			return nil, at.errorf("%w", err)
		}
		names = combine(names, operator, operand)
	}
	return names, nil
}

// combine returns the union, difference or intersection of two lists. It may change both.
func combine(names []string, operator string, operand []string) []string {
	if operator == "+" {
		return append(names, operand...)
	}
	slices.Sort(operand)
	return slices.DeleteFunc(names, func(name string) bool {
		_, inOperand := slices.BinarySearch(operand, name)
		if operator == "-" {
			return inOperand
		}
		return !inOperand
	})
}
