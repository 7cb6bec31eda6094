package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh" help:"The shell: ${enum}."`
}

// Run writes the script from the command line's own description, so the two cannot differ.
func (c *completionCmd) Run(env *environment, parsed *kong.Context) error {
	var words, values strings.Builder
	describeCommand(parsed.Model.Node, "", &words, &values)
	if c.Shell == "zsh" {
		fmt.Fprintln(env.stdout, "autoload -U +X bashcompinit && bashcompinit")
	}
	paths := strings.Join(commandPaths(parsed.Model.Node, ""), "|")
	_, err := fmt.Fprintf(env.stdout, completionScript, paths, values.String(), words.String())
	return err
}

// completionScript takes the commands' paths, and the cases for a flag's values and for a command's words.
// Where it offers nothing, the shell offers files.
const completionScript = `_wikisync_words() {
	local word at= offered= typed=${COMP_WORDS[COMP_CWORD]}
	for word in "${COMP_WORDS[@]:1:$((COMP_CWORD - 1))}"; do
		case $at/$word in %s) at=$at/$word ;; esac
	done
	case "$at ${COMP_WORDS[COMP_CWORD-1]}" in
%s	*) case $at in
%s		esac ;;
	esac
	COMPREPLY=($(compgen -W "$offered" -- "$typed"))
}
complete -o default -F _wikisync_words wikisync
`

func commandPaths(command *kong.Node, path string) (paths []string) {
	for _, child := range command.Children {
		childPath := path + "/" + child.Name
		paths = append(paths, childPath)
		paths = append(paths, commandPaths(child, childPath)...)
	}
	return paths
}

func describeCommand(command *kong.Node, path string, words, values io.Writer) {
	var offered []string
	for _, child := range command.Children {
		offered = append(offered, child.Name)
	}
	for _, argument := range command.Positional {
		offered = append(offered, strings.Fields(strings.ReplaceAll(argument.Enum, ",", " "))...)
	}
	for _, group := range command.AllFlags(true) {
		for _, flag := range group {
			offered = append(offered, "--"+flag.Name)
		}
	}
	fmt.Fprintf(words, "\t\t'%s') offered='%s' ;;\n", path, strings.Join(offered, " "))
	for _, flag := range command.Flags {
		if !flag.IsBool() {
			fmt.Fprintf(values, "\t'%s'*' --%s') offered='%s' ;;\n",
				path, flag.Name, strings.ReplaceAll(flag.Enum, ",", " "))
		}
	}
	for _, child := range command.Children {
		describeCommand(child, path+"/"+child.Name, words, values)
	}
}
