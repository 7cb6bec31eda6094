package phpvars

import (
	"regexp"
	"slices"
)

const setByOtherCode = "is set under a condition or by other code"

// databaseVariable matches the settings that say where a wiki's tables are.
var databaseVariable = regexp.MustCompile(
	`^wg(DB(name|prefix|type|servers?|user|password|ssl)|LBFactoryConf|SQLiteDataDir)$`)

// markUnknown makes unknown every variable that the tokens may change, and notes the gaps among them.
func (s *Script) markUnknown(tokens []token) error {
	// Variables before targetsEnd are targets of list(), unset() or the like.
	targetsEnd := 0
	// Those before functionEnd are in a function, which may be called at any later time.
	functionEnd := 0
	for i, t := range tokens {
		s.noteBulkSetting(tokens, i)
		switch {
		case isInclude(t) && !namesFunction(tokens, i):
			if err := s.include(tokens[i:afterInclude(tokens, i)], false); err != nil {
				return err
			}
		case t.is("function"):
			functionEnd = max(functionEnd, afterFunction(tokens, i))
		case t.is("list", "unset"):
			targetsEnd = afterGroup(tokens, i+1)
		case isDestructuring(tokens, i):
			targetsEnd = afterGroup(tokens, i)
		case t.kind == variable && (i < targetsEnd || isAssigned(tokens, i)):
			s.store(tokens[i:afterSubscripts(tokens, i)], s.unknown(t, setByOtherCode))
			if (i < functionEnd || isReference(tokens, i)) && databaseVariable.MatchString(t.text) {
				s.noteGap(t, "$"+t.text+" may be changed later through the function or reference here")
			}
		}
	}
	return nil
}

// namesFunction reports whether the word at tokens[i] is a method, or a function being declared, and so not PHP's own.
func namesFunction(tokens []token, i int) bool {
	return tokenAt(tokens, i-1).is("->", "::", "function")
}

// afterInclude returns the index after the include that starts at tokens[i].
func afterInclude(tokens []token, i int) int {
	end := i + 1
	for end < len(tokens) && !tokens[end].is(";", ")", "}") {
		end = afterGroup(tokens, end)
	}
	return end
}

// isDestructuring reports whether a statement such as [$a, $b] = ... starts at tokens[i].
func isDestructuring(tokens []token, i int) bool {
	startsStatement := i == 0 || tokens[i-1].is(";", "{", "}")
	return startsStatement && tokens[i].is("[") && tokenAt(tokens, afterGroup(tokens, i)).is("=")
}

func isAssigned(tokens []token, i int) bool {
	isLoopVariable := tokenAt(tokens, i-1).is("as") || tokenAt(tokens, i-1).is("=>") && tokenAt(tokens, i-3).is("as")
	return isLoopVariable || isReference(tokens, i) || isAssignment(tokenAt(tokens, afterSubscripts(tokens, i)))
}

func isAssignment(t token) bool {
	return t.is("=", ".=", "??=", "+=", "-=", "*=", "/=", "|=", "&=")
}

// isReference tells &$variable from the bitwise and.
func isReference(tokens []token, i int) bool {
	return tokenAt(tokens, i-1).is("&") && tokenAt(tokens, i-2).is("=", "=>", "(", "[", ",", "as")
}

// afterFunction returns the index after the body of the function that starts at tokens[i].
func afterFunction(tokens []token, i int) int {
	for i < len(tokens) && !tokens[i].is("{", ";") {
		i = afterGroup(tokens, i)
	}
	return afterGroup(tokens, i)
}

// noteBulkSetting notes the code at tokens[i] if it sets variables without naming them.
func (s *Script) noteBulkSetting(tokens []token, i int) {
	t := tokens[i]
	next := tokenAt(tokens, i+1)
	switch {
	case t.kind == variable && (t.text == "wgConf" || t.text == "wgSettings") && next.is("->"):
		s.noteGap(t, "$"+t.text+" is used here")
	case t.is("extract", "eval") && next.is("(") && !namesFunction(tokens, i):
		s.noteGap(t, t.text+"() is called here")
	case setsComputedName(tokens, i):
		s.noteGap(t, "the name of the variable set here is computed")
	}
}

// setsComputedName reports whether $$name, ${...} or $GLOBALS[...] is set at tokens[i].
func setsComputedName(tokens []token, i int) bool {
	t := tokens[i]
	next := tokenAt(tokens, i+1)
	switch {
	case t.is("$") && next.kind == variable:
		return isAssignment(tokenAt(tokens, afterSubscripts(tokens, i+1)))
	case t.is("$") && next.is("{"):
		return isAssignment(tokenAt(tokens, afterGroup(tokens, i+1)))
	case t.kind == variable && t.text == "GLOBALS":
		return afterSubscripts(tokens, i) == len(tokens) || isAssigned(tokens, i)
	}
	return false
}

// noteEarlyReturn notes a return under a condition, on which all that follows depends.
// The guard against being run outside MediaWiki is no such condition.
func (s *Script) noteEarlyReturn(statement []token) {
	if slices.ContainsFunc(statement, func(t token) bool { return t.text == "MEDIAWIKI" }) {
		return
	}
	for i := 0; i < len(statement); i++ {
		switch t := statement[i]; {
		case t.is("function"):
			i = afterFunction(statement, i) - 1
		case t.is("return"):
			s.noteGap(t, "the file ends here under a condition")
		}
	}
}
