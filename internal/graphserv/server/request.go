package server

import (
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// The operators.
const (
	and    = "&&"
	andNot = "&&!"
)

// request is a command line, taken apart but not yet judged.
type request struct {
	name       string
	rest       string // the arguments, and an operator's right side
	hasDataSet bool
	redirect   byte // '<', '>' or 0
	path       string
}

// parseRequest splits a line that has no blanks at either end.
func parseRequest(line string) request {
	var r request
	line, r.hasDataSet = strings.CutSuffix(line, ":")
	if i := strings.IndexAny(line, "<>"); i >= 0 {
		r.redirect = line[i]
		r.path = strings.Trim(line[i+1:], blanks)
		line = line[:i]
	}
	r.name = line
	if i := strings.IndexAny(line, blanks); i >= 0 {
		r.name = line[:i]
		r.rest = line[i+1:]
	}
	return r
}

// cutOperator splits words at the first operator, which is empty if there is none.
func cutOperator(words []string) (left []string, operator string, right []string) {
	i := slices.IndexFunc(words, isOperator)
	if i < 0 {
		return words, "", nil
	}
	return words[:i], words[i], words[i+1:]
}

func isOperator(word string) bool { return word == and || word == andNot }

// arguments are those of one command, checked against its parameters.
type arguments struct {
	words   []string
	numbers [3]uint32 // the value of each word that is a number; 0 for one left out
}

// parseArguments matches words with parameters such as "NODE DEPTH [MAX]".
func parseArguments(parameters string, words []string) (arguments, bool) {
	args := arguments{words: words}
	i := 0
	for parameter := range strings.FieldsSeq(parameters) {
		if i == len(words) {
			isOptional := parameter[0] == '['
			return args, isOptional
		}
		number, ok := parseArgument(parameter, words[i])
		if !ok {
			return args, false
		}
		args.numbers[i] = number
		i++
	}
	return args, i == len(words)
}

// parseArgument checks a word against its parameter, and returns its value if the parameter is a number.
func parseArgument(parameter, word string) (number uint32, ok bool) {
	switch parameter {
	case "NODE", "FROM", "TO":
		number, ok = parseNumber(word)
		return number, ok && number > 0
	case "DEPTH", "[MAX]", "FIRST", "LAST":
		return parseNumber(word)
	case "[q]":
		return 0, word == "q"
	}
	return 0, true
}

func (a arguments) childRange() arc.Range { return arc.Range{First: a.numbers[0], Last: a.numbers[1]} }
