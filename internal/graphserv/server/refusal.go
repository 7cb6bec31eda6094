package server

import (
	"errors"
	"fmt"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

// refusal is a reply other than success.
type refusal struct {
	head             protocol.Head
	text             string
	isUnknownCommand bool // HTTP has a status of its own for that
}

func (r *refusal) Error() string { return string(r.head) + " " + r.text }

var (
	errNone = &refusal{head: protocol.None, text: "not found"}
	errBusy = failed("the memory for queries is used up; try again later")
)

func failed(format string, args ...any) *refusal {
	return &refusal{head: protocol.Failed, text: fmt.Sprintf(format, args...)}
}

func unknownCommand(format, name string) *refusal {
	r := failed(format, name)
	r.isUnknownCommand = true
	return r
}

// storeRefusals are the store's errors that the client has caused, as opposed to failures of the disk.
var storeRefusals = []error{
	store.ErrExists,
	store.ErrDropped,
	store.ErrNoImport,
	store.ErrNoVariable,
	store.ErrTooManyMetas,
}

// refusalFor turns any error into a reply.
func refusalFor(err error) *refusal {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r
	}
	if errors.Is(err, graph.ErrNotFound) {
		return errNone
	}
	for _, known := range storeRefusals {
		if errors.Is(err, known) {
			return failed("%v", err)
		}
	}
	return &refusal{head: protocol.Error, text: err.Error()}
}

// statusLine keeps the text on one line, and ends it so that it cannot announce a data set.
func (r *refusal) statusLine() string {
	return string(r.head) + " " + strings.Join(strings.Fields(r.text), " ") + "."
}
