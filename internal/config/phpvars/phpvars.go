// Package phpvars works out the global variables that a PHP settings file sets, without running it.
//
// It follows plain assignments and includes at the top level. Whatever else may change a variable
// makes that variable unknown, with the line to blame. Messages never quote the source.
package phpvars

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/wikisync/wikisync/internal/textfile"
)

// Value is what a variable holds when the file ends.
type Value struct {
	// Text is the value as PHP would print it: true is "1", false and null are "".
	Text string
	// Unknown, if set, says why the value can't be told, as in "is set under a condition".
	Unknown string
	// File and Line are where the value, or the doubt, comes from.
	File string
	Line int
}

// True reports whether PHP takes a known value as true.
func (v Value) True() bool { return v.Text != "" && v.Text != "0" }

// Script is the outcome of reading a file.
type Script struct {
	// Variables are named without the dollar sign.
	Variables map[string]Value
	// Missed is the first include that could not be followed, if any. It might set anything.
	Missed *Value

	constants map[string]Value
	// included holds each file that was entered; open holds those not yet left.
	included map[string]bool
	open     []string
}

// libraryFile matches MediaWiki's own code and that of extensions, which is not where settings are.
var libraryFile = regexp.MustCompile(`/((extensions|skins|vendor)/[^/]+/.*|vendor/autoload\.php|includes/DefaultSettings\.php)$`)

// Read follows the file at an absolute path, starting with the given variables.
func Read(path string, preset map[string]string) (*Script, error) {
	s := &Script{Variables: map[string]Value{}, constants: map[string]Value{}, included: map[string]bool{}}
	for name, text := range preset {
		s.Variables[name] = Value{Text: text}
	}
	return s, s.runFile(path, true)
}

// file is the one being read.
func (s *Script) file() string { return s.open[len(s.open)-1] }

func (s *Script) unknown(t token, why string) Value {
	return Value{Unknown: why, File: s.file(), Line: t.line}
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
	defer func() { s.open = s.open[:len(s.open)-1] }()
	if !certain {
		return s.doubt(tokens)
	}
	return s.run(tokens)
}

func (s *Script) run(tokens []token) error {
	for len(tokens) > 0 {
		n := statementLength(tokens)
		statement := tokens[:n]
		if tokens = tokens[n:]; statement[n-1].is(";") {
			statement = statement[:n-1]
		}
		if at(statement, 0).is("return") {
			return nil
		}
		if err := s.runStatement(statement); err != nil {
			return err
		}
	}
	return nil
}

// statementLength counts the tokens of the first statement. An else counts as a statement of its own.
func statementLength(tokens []token) int {
	colonBlocks := 0
	for i := 0; i < len(tokens); {
		t, next := tokens[i], afterGroup(tokens, i)
		switch {
		case t.is("if", "switch", "for", "foreach", "while") && at(tokens, afterGroup(tokens, next)).is(":"):
			colonBlocks++
		case t.is("endif", "endswitch", "endfor", "endforeach", "endwhile"):
			colonBlocks--
		case colonBlocks > 0:
		case t.is(";"), t.is("{") && tokens[0].kind != variable:
			return next
		}
		i = next
	}
	return len(tokens)
}

func (s *Script) runStatement(tokens []token) error {
	if at(tokens, 0).is("@") {
		tokens = tokens[1:]
	}
	first, second := at(tokens, 0), at(tokens, 1)
	switch {
	case first.kind == variable && second.is("=", ".="):
		operands := tokens[2:]
		if second.is(".=") {
			operands = slices.Concat([]token{first, {text: "."}, {text: "("}}, operands, []token{{text: ")"}})
		}
		value := s.evaluate(first, operands)
		err := s.doubt(operands)
		s.Variables[first.text] = value
		return err
	case isRight(tokens):
		err := s.doubt(tokens)
		s.Variables[rightName(tokens)] = s.evaluate(first, tokens[8:])
		return err
	case isInclude(first):
		return s.include(tokens, true)
	case first.is("define") && second.is("(") && at(tokens, 3).is(",") && at(tokens, len(tokens)-1).is(")"):
		s.constants[tokens[2].text] = s.evaluate(first, tokens[4:len(tokens)-1])
		return nil
	case first.is("if") && s.testsForExistingFile(tokens[1:afterGroup(tokens, 1)]):
		body := tokens[afterGroup(tokens, 1):]
		if at(body, 0).is("{") && len(body) > 1 {
			return s.run(body[1 : len(body)-1])
		} else if isInclude(at(body, 0)) {
			return s.include(body, true)
		}
	}
	return s.doubt(tokens)
}

func isInclude(t token) bool { return t.is("include", "include_once", "require", "require_once") }

// testsForExistingFile recognizes the usual guard of an include, (file_exists(PATH)), when it holds.
func (s *Script) testsForExistingFile(condition []token) bool {
	if len(condition) < 5 || !condition[1].is("file_exists", "is_file", "is_readable") {
		return false
	}
	path := s.evaluate(condition[1], condition[2:len(condition)-1])
	_, err := os.Stat(path.Text)
	return path.Unknown == "" && filepath.IsAbs(path.Text) && err == nil
}

// doubt makes unknown every variable that the tokens may change.
func (s *Script) doubt(tokens []token) error {
	// Variables before this index are targets of list(), unset() or the like.
	targetsEnd := 0
	for i, t := range tokens {
		switch {
		case isInclude(t):
			end := i + 1
			for end < len(tokens) && !tokens[end].is(";", ")", "}") {
				end = afterGroup(tokens, end)
			}
			if err := s.include(tokens[i:end], false); err != nil {
				return err
			}
		case t.is("list", "unset"):
			targetsEnd = afterGroup(tokens, i+1)
		case t.is("[") && (i == 0 || tokens[i-1].is(";", "{", "}")) && at(tokens, afterGroup(tokens, i)).is("="):
			targetsEnd = afterGroup(tokens, i)
		case t.kind == variable && (i < targetsEnd || isAssigned(tokens, i)):
			s.Variables[t.text] = s.unknown(t, "is set under a condition or by other code")
			if isRight(tokens[i:]) {
				s.Variables[rightName(tokens[i:])] = s.Variables[t.text]
			}
		}
	}
	return nil
}

func isAssigned(tokens []token, i int) bool {
	if at(tokens, i-1).is("as", "&") || at(tokens, i-1).is("=>") && at(tokens, i-3).is("as") {
		return true
	}
	for i++; at(tokens, i).is("["); {
		i = afterGroup(tokens, i)
	}
	return at(tokens, i).is("=", ".=", "??=", "+=", "-=", "*=", "/=", "|=", "&=")
}

// include follows an include statement if it can, and else notes that it was missed.
func (s *Script) include(statement []token, certain bool) error {
	keyword := statement[0]
	target := s.evaluate(keyword, statement[1:])
	if target.Unknown != "" {
		s.miss(keyword, "may be set in the file included here, whose name is computed")
		return nil
	}
	path := filepath.Clean(target.Text)
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(s.file()), path)
	}
	repeat := s.included[path] && (!certain || keyword.is("include_once", "require_once"))
	if repeat || slices.Contains(s.open, path) || libraryFile.MatchString(filepath.ToSlash(path)) {
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.Mode().IsRegular():
		err = s.runFile(path, certain)
	case errors.Is(err, fs.ErrPermission):
	case certain && keyword.is("require", "require_once"):
		s.miss(keyword, "may be set in the file required here, which does not exist")
		return nil
	default:
		// PHP goes on without it too.
		return nil
	}
	if errors.Is(err, fs.ErrPermission) {
		s.miss(keyword, "may be set in the file included here, which this user may not read")
		return nil
	}
	return err
}

func (s *Script) miss(keyword token, why string) {
	if s.Missed == nil {
		s.Missed = new(s.unknown(keyword, why))
	}
}

// isRight recognizes $variable['group']['right'] = ...
func isRight(tokens []token) bool {
	return at(tokens, 0).kind == variable && at(tokens, 1).is("[") && at(tokens, 4).is("[") && at(tokens, 7).is("=")
}

func rightName(tokens []token) string {
	return tokens[0].text + "[" + tokens[2].text + "][" + tokens[5].text + "]"
}
