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
		return fmt.Sprintf("GraphServ at %s did not answer in time; check the server, or raise [graphserv] timeout",
			e.Address)
	}
	return fmt.Sprintf("cannot reach GraphServ at %s: %v; check that it runs, and [graphserv] host and port",
		e.Address, e.Cause)
}

func (e *ConnError) Unwrap() error { return e.Cause }

func connError(address string, cause error) error {
	timeout := os.IsTimeout(cause)
	if op, ok := errors.AsType[*net.OpError](cause); ok {
		cause = op.Err // This leaves out the local port, which would make every repeat read differently.
	}
	if errors.Is(cause, io.EOF) {
		cause = errors.New("it closed the connection")
	}
	return trouble.Errorf(trouble.GraphUnreachable, "%w", &ConnError{Address: address, Timeout: timeout, Cause: cause})
}

// isBrokenConnection reports whether err is a [ConnError] other than a timeout.
func isBrokenConnection(err error) bool {
	lost, ok := errors.AsType[*ConnError](err)
	return ok && !lost.Timeout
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

func refusal(address, line string, reply status) error {
	command, _, _ := strings.Cut(line, " ")
	reason := trouble.GraphError
	if reply.head == protocol.Denied {
		reason = trouble.GraphDenied
	}
	return trouble.Errorf(reason, "%w", &RefusedError{
		Address: address,
		Command: strings.TrimSuffix(command, ":"),
		Head:    reply.head,
		Text:    reply.text,
	})
}

func isRefusal(err error, head protocol.Head) bool {
	refused, ok := errors.AsType[*RefusedError](err)
	return ok && refused.Head == head
}

func graphError(format string, args ...any) error {
	return trouble.Errorf(trouble.GraphError, format, args...)
}
