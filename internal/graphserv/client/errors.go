package client

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// ErrNoGraph means that the server has no graph of the given name.
var ErrNoGraph = errors.New("no such graph")

// ConnError means that no whole reply came. The command may or may not have taken effect.
type ConnError struct {
	Address string
	Timeout bool
	Cause   error
}

func (e *ConnError) Error() string {
	if e.Timeout {
		return fmt.Sprintf("GraphServ at %s did not answer in time; check the server, or raise [graphserv] timeout", e.Address)
	}
	return fmt.Sprintf("cannot reach GraphServ at %s: %v; check that it runs, and [graphserv] host and port", e.Address, e.Cause)
}

func (e *ConnError) Unwrap() error { return e.Cause }

func connError(address string, cause error) error {
	timeout := os.IsTimeout(cause)
	if op, ok := errors.AsType[*net.OpError](cause); ok {
		cause = op.Err // without the local port, which would make every repeat read differently
	}
	if errors.Is(cause, io.EOF) {
		cause = errors.New("it closed the connection")
	}
	return trouble.Errorf(trouble.GraphUnreachable, "%w", &ConnError{address, timeout, cause})
}

// RefusedError is a reply of FAILED!, ERROR! or DENIED!.
type RefusedError struct {
	Address string
	// Command is the command's first word.
	Command string
	Head    protocol.Head
	Text    string
}

func (e *RefusedError) Error() string {
	text := fmt.Sprintf("GraphServ at %s refused %s: %s %s", e.Address, e.Command, e.Head, e.Text)
	if e.Head == protocol.Denied {
		text += "; set [graphserv] user and password to an account with that level"
	}
	return text
}

func refusal(address, line string, s status) error {
	command, _, _ := strings.Cut(line, " ")
	reason := trouble.GraphError
	if s.head == protocol.Denied {
		reason = trouble.GraphDenied
	}
	return trouble.Errorf(reason, "%w", &RefusedError{address, strings.TrimSuffix(command, ":"), s.head, s.text})
}

func refused(err error, head protocol.Head) bool {
	r, ok := errors.AsType[*RefusedError](err)
	return ok && r.Head == head
}

func invalid(format string, args ...any) error {
	return trouble.Errorf(trouble.GraphError, format, args...)
}

func checkName(name string) error {
	if !protocol.ValidName(name) {
		return invalid("%q is no legal GraphServ name: use letters, digits, _ and -, and no digit first", name)
	}
	return nil
}

// isWord reports whether text can be the last argument of a command without changing its meaning.
func isWord(text string) bool {
	special := func(r rune) bool { return r <= ' ' || r == 0x7f || r == '<' || r == '>' }
	return text != "" && !strings.ContainsFunc(text, special) && !strings.HasSuffix(text, ":") && text != "&&" && text != "&&!"
}

// isCoreWord is isWord for the commands on a graph, where a comma separates words too.
func isCoreWord(text string) bool { return isWord(text) && !strings.Contains(text, ",") }
