// Package phpvars works out the global variables that a MediaWiki settings file sets, without running it.
//
// It follows plain assignments and includes at the top level. Whatever else may change a variable
// makes that variable unknown, with the line to blame. What may change any variable is a [Gap].
// Messages never quote the source, but for the names of files and environment variables.
package phpvars

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

// namespaceConstants are in the order of their values, from firstNamespace on.
var namespaceConstants = []string{
	"NS_MEDIA", "NS_SPECIAL", "NS_MAIN", "NS_TALK", "NS_USER", "NS_USER_TALK", "NS_PROJECT", "NS_PROJECT_TALK",
	"NS_FILE", "NS_FILE_TALK", "NS_MEDIAWIKI", "NS_MEDIAWIKI_TALK", "NS_TEMPLATE", "NS_TEMPLATE_TALK",
	"NS_HELP", "NS_HELP_TALK", "NS_CATEGORY", "NS_CATEGORY_TALK",
}

const firstNamespace = -2

// Script is the outcome of reading a file.
type Script struct {
	// Variables are named without the dollar sign.
	Variables map[string]Value
	// Gaps are in the order of reading, at most one for a line.
	Gaps []Gap
	// Missed is the first include that PHP would run and that could not be followed, if any.
	Missed *Value
	// Extensions are those that are certainly loaded by their names.
	Extensions []string

	constants map[string]Value
	// included holds each file that was entered; open holds those not yet left.
	included map[string]bool
	open     []string
	// returned says that the file being read has ended early.
	returned bool
}

// Gap is code that was not followed and may set any variable.
type Gap struct {
	File string
	Line int
	// What is a clause such as "the name of the file included here is computed".
	What string
}

// Read follows the file at an absolute path, starting with the given variables.
func Read(path string, preset map[string]string) (*Script, error) {
	s := &Script{Variables: map[string]Value{}, constants: map[string]Value{}, included: map[string]bool{}}
	for name, text := range preset {
		s.Variables[name] = Value{Text: text}
	}
	return s, s.runFile(path, true)
}

// Constant returns a constant that the file defines, or one of MediaWiki's own for a namespace.
func (s *Script) Constant(name string) (_ Value, defined bool) {
	if i := slices.Index(namespaceConstants, name); i >= 0 {
		return Value{Text: strconv.Itoa(firstNamespace + i)}, true
	}
	value, defined := s.constants[name]
	return value, defined
}

// file is the one being read.
func (s *Script) file() string { return s.open[len(s.open)-1] }

func (s *Script) unknown(t token, why string) Value {
	return Value{Unknown: why, File: s.file(), Line: t.line}
}

func (s *Script) noteGap(t token, what string) {
	onThisLine := func(g Gap) bool { return g.File == s.file() && g.Line == t.line }
	if !slices.ContainsFunc(s.Gaps, onThisLine) {
		s.Gaps = append(s.Gaps, Gap{File: s.file(), Line: t.line, What: what})
	}
}

// runFile is told whether it is certain that PHP would run the file.
func (s *Script) runFile(path string, certain bool) error {
	source, err := textfile.ReadLenient(path)
	if err != nil {
		return err
	}
	tokens, err := tokenize(source)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	s.included[path] = true
	s.open = append(s.open, path)
	defer func() {
		s.open = s.open[:len(s.open)-1]
		s.returned = false
	}()
	if !certain {
		return s.markUnknown(tokens)
	}
	return s.run(tokens)
}
