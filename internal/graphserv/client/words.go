package client

import (
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

func checkName(name string) error {
	if !protocol.ValidName(name) {
		return graphError("%q is no legal GraphServ name: use letters, digits, _ and -, and no digit first", name)
	}
	return nil
}

// isWord reports whether text can be the last argument of a command without changing its meaning.
func isWord(text string) bool {
	isSpecial := func(r rune) bool { return r <= ' ' || r == 0x7f || r == '<' || r == '>' }
	isOperator := text == "&&" || text == "&&!"
	announcesRows := strings.HasSuffix(text, ":")
	return text != "" && !isOperator && !announcesRows && !strings.ContainsFunc(text, isSpecial)
}

// isGraphWord is isWord for the commands on a graph, where a comma separates words too.
func isGraphWord(text string) bool { return isWord(text) && !strings.Contains(text, ",") }
