// Package phpvars works out the global variables that a MediaWiki settings file sets, without running it.
//
// It follows plain assignments and includes at the top level. Whatever else may change a variable
// makes that variable unknown, with the line to blame. What may change any variable is a [Gap].
// Messages never quote the source, but for the names of files and environment variables.
package phpvars

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

// Script is the outcome of reading a file.
type Script struct {
	// Variables are named without the dollar sign.
	Variables map[string]Value
	// Gaps are in the order of reading, at most one for a line.
	Gaps []Gap
	// Missed is the first include that PHP would run and that could not be followed, if any.
	Missed *Value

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

// file is the one being read.
func (s *Script) file() string { return s.open[len(s.open)-1] }

func (s *Script) unknown(t token, why string) Value {
	return Value{Unknown: why, File: s.file(), Line: t.line}
}

func (s *Script) gap(t token, what string) {
	onThisLine := func(g Gap) bool { return g.File == s.file() && g.Line == t.line }
	if !slices.ContainsFunc(s.Gaps, onThisLine) {
		s.Gaps = append(s.Gaps, Gap{s.file(), t.line, what})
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
		return s.doubt(tokens)
	}
	return s.run(tokens)
}

func (s *Script) run(tokens []token) error {
	for len(tokens) > 0 && !s.returned {
		n := statementLength(tokens)
		statement := tokens[:n]
		tokens = tokens[n:]
		if statement[n-1].is(";") {
			statement = statement[:n-1]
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
	first := at(tokens, 0)
	switch {
	case first.is("return"):
		err := s.doubt(tokens[1:])
		s.returned = true
		return err
	case first.kind == variable && at(tokens, afterSubscripts(tokens, 0)).is("=", ".=", "??="):
		return s.assign(tokens)
	case isInclude(first):
		return s.include(tokens, true)
	case isCall(tokens) && first.is("define") && at(tokens, 3).is(","):
		s.define(tokens[2], split(tokens[4:len(tokens)-1], ",")[0])
		return nil
	case first.is("const") && at(tokens, 2).is("="):
		s.define(tokens[1], tokens[3:])
		return nil
	case first.is("if") && s.testsForExistingFile(tokens[1:afterGroup(tokens, 1)]):
		body := tokens[afterGroup(tokens, 1):]
		if at(body, 0).is("{") && len(body) > 1 {
			return s.run(body[1 : len(body)-1])
		}
		if !at(body, 0).is(":") {
			return s.runStatement(body)
		}
	}
	s.noteEarlyReturn(tokens)
	return s.doubt(tokens)
}

// assign runs $variable[key]... = value, or the same with .= or ??=.
func (s *Script) assign(statement []token) error {
	n := afterSubscripts(statement, 0)
	target, operator, operands := statement[:n], statement[n], statement[n+1:]
	expression := operands
	if !operator.is("=") {
		binary := token{text: operator.text[:len(operator.text)-1]}
		expression = slices.Concat(target, []token{binary, {text: "("}}, operands, []token{{text: ")"}})
	}
	value := s.evaluate(target[0], expression)
	err := s.doubt(statement[n:])
	s.store(target, value)
	return err
}

// store puts a value into $variable[key]...
func (s *Script) store(target []token, value Value) {
	name := target[0].text
	s.noteBulkSetting(target, 0)
	value.absent = value.absent && len(target) == 1
	old, set := s.Variables[name]
	if !set {
		old = Value{Kind: Null}
	}
	s.Variables[name] = s.withElement(target[0], old, target[1:], value)
}

// withElement returns an array in which the subscripts lead to the value.
func (s *Script) withElement(start token, array Value, subscripts []token, value Value) Value {
	if len(subscripts) == 0 {
		return value
	}
	if array.Kind == Null {
		array = Value{Kind: Array, File: s.file(), Line: start.line}
	}
	end := afterGroup(subscripts, 0)
	key := Value{Text: array.nextKey()}
	if end > 2 {
		key = s.evaluate(start, subscripts[1:end-1])
	}
	if key.Unknown != "" || array.Kind != Array && array.Unknown == "" {
		changed := s.unknown(start, setByOtherCode)
		changed.Entries = array.Entries
		return changed
	}
	old, found := array.Get(key.Text)
	if !found {
		old = Value{Kind: Null}
	}
	array.absent = false
	return array.With(key.Text, s.withElement(start, old, subscripts[end:], value))
}

// define keeps a constant's first value, as PHP does.
func (s *Script) define(name token, expression []token) {
	if _, defined := s.constants[name.text]; !defined {
		s.constants[name.text] = s.evaluate(name, expression)
	}
}

// testsForExistingFile recognizes the usual guard of an include, (file_exists(PATH)), when it holds.
func (s *Script) testsForExistingFile(condition []token) bool {
	if len(condition) < 5 || !condition[1].is("file_exists", "is_file", "is_readable") {
		return false
	}
	path := s.evaluate(condition[1], condition[2:len(condition)-1])
	_, err := os.Stat(path.Text)
	return path.Unknown == "" && filepath.IsAbs(path.Text) && err == nil
}
