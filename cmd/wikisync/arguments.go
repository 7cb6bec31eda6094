package main

import (
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// endOfFlags makes all that follows it an argument.
const endOfFlags = "--"

// gatherArguments puts a command's arguments next to each other, so that flags may stand between them.
// The parser would end a list of arguments at the first flag.
func gatherArguments(command *kong.Node, words []string) []string {
	var head, flags, arguments []string
	for len(words) > 0 {
		word := words[0]
		switch {
		case word == endOfFlags && len(arguments) > 0:
			return slices.Concat(head, flags, words[:1], arguments, words[1:])
		case word == endOfFlags:
			return slices.Concat(head, flags, words)
		case strings.HasPrefix(word, "-") && word != "-":
			length := min(wordsOfFlag(command, word), len(words))
			flags = append(flags, words[:length]...)
			words = words[length:]
			continue
		case len(arguments) == 0 && subcommand(command, word) != nil:
			command = subcommand(command, word)
			head = slices.Concat(head, flags, words[:1])
			flags = nil
		case len(command.Positional) == 0, command.Passthrough:
			return slices.Concat(head, flags, words)
		default:
			arguments = append(arguments, word)
		}
		words = words[1:]
	}
	return slices.Concat(head, arguments, flags)
}

func subcommand(command *kong.Node, name string) *kong.Node {
	for _, child := range command.Children {
		if child.Name == name {
			return child
		}
	}
	return nil
}

// wordsOfFlag is 2 if the next word is the flag's value, and else 1.
func wordsOfFlag(command *kong.Node, word string) int {
	for _, flag := range slices.Concat(command.AllFlags(false)...) {
		isNamed := word == "--"+flag.Name || flag.Short != 0 && word == "-"+string(flag.Short)
		if isNamed && !flag.IsBool() && !flag.IsCounter() {
			return 2
		}
	}
	return 1
}
