package phpvars

import (
	"os"
	"path/filepath"
	"slices"
)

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
		t := tokens[i]
		next := afterGroup(tokens, i)
		switch {
		case t.is("if", "switch", "for", "foreach", "while") && tokenAt(tokens, afterGroup(tokens, next)).is(":"):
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
	if tokenAt(tokens, 0).is("@") {
		tokens = tokens[1:]
	}
	first := tokenAt(tokens, 0)
	switch {
	case first.is("return"):
		err := s.markUnknown(tokens[1:])
		s.returned = true
		return err
	case first.kind == variable && tokenAt(tokens, afterSubscripts(tokens, 0)).is("=", ".=", "??="):
		return s.assign(tokens)
	case isInclude(first):
		return s.include(tokens, true)
	case isCall(tokens) && first.is("define") && tokenAt(tokens, 3).is(","):
		s.define(tokens[2], split(tokens[4:len(tokens)-1], ",")[0])
		return nil
	case isCall(tokens) && first.is("wfLoadExtension", "wfLoadExtensions"):
		s.noteExtensions(s.evaluate(first, tokens[2:len(tokens)-1]))
	case first.is("const") && tokenAt(tokens, 2).is("="):
		s.define(tokens[1], tokens[3:])
		return nil
	case first.is("if") && s.testsForExistingFile(tokens[1:afterGroup(tokens, 1)]):
		body := tokens[afterGroup(tokens, 1):]
		if tokenAt(body, 0).is("{") && len(body) > 1 {
			return s.run(body[1 : len(body)-1])
		}
		if !tokenAt(body, 0).is(":") {
			return s.runStatement(body)
		}
	}
	s.noteEarlyReturn(tokens)
	return s.markUnknown(tokens)
}

// assign runs $variable[key]... = value, or the same with .= or ??=.
func (s *Script) assign(statement []token) error {
	n := afterSubscripts(statement, 0)
	target := statement[:n]
	operator := statement[n]
	operands := statement[n+1:]
	expression := operands
	if !operator.is("=") {
		// $a .= b means $a = $a . (b), and likewise for ??=.
		binary := token{text: operator.text[:len(operator.text)-1]}
		expression = slices.Concat(target, []token{binary, {text: "("}}, operands, []token{{text: ")"}})
	}
	value := s.evaluate(target[0], expression)
	err := s.markUnknown(statement[n:])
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
	isKnownScalar := array.Kind != Array && array.Unknown == ""
	if key.Unknown != "" || isKnownScalar {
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

// noteExtensions takes the name of an extension, or a list of names.
func (s *Script) noteExtensions(names Value) {
	if names.Unknown == "" && names.Text != "" {
		s.Extensions = append(s.Extensions, names.Text)
	}
	for _, e := range names.Entries {
		s.noteExtensions(e.Value)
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
