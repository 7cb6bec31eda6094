// Package wire is what a sender and a receiver say to each other, and how they sign it.
// Its JSON is a public interface, which docs/push.rst describes: fields may be added, and none changed.
package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// Version changes when a receiver could misread a body.
const Version = 1

// HashLength is that of a SHA-256 in hexadecimal.
const HashLength = 64

// JSONType is the content type of every body.
const JSONType = "application/json"

// Push is the body of a push.
type Push struct {
	Version int    `json:"version"`
	Repo    string `json:"repo"`
	// Reset says that changes were lost, so that everything must be fetched anew.
	Reset bool `json:"reset,omitempty"`
	// Hidden are the revisions whose comment or user the repo has hidden since they may have been pushed.
	Hidden  []change.Hiding `json:"hidden,omitempty"`
	Changes []Event         `json:"changes"`
}

// Marshal writes one of this package's values. Unlike [json.Marshal], it keeps entities canonical.
func Marshal(value any) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}

// Assemble returns the body of a push, from an envelope without Changes and events that are
// already marshalled. The body has room to append its hash.
func Assemble(envelope Push, events [][]byte) []byte {
	const tail = "]}"
	envelope.Version = Version
	envelope.Changes = []Event{}
	head := bytes.TrimSuffix(Marshal(envelope), []byte(tail))
	size := len(head) + len(tail) + HashLength
	for _, event := range events {
		size += len(event) + len(",")
	}
	body := make([]byte, 0, size)
	body = append(body, head...)
	for i, event := range events {
		if i > 0 {
			body = append(body, ',')
		}
		body = append(body, event...)
	}
	return append(body, tail...)
}

// ParsePush reads the body of a push whose signature is good.
func ParsePush(body []byte) (Push, error) {
	var push Push
	err := json.Unmarshal(body, &push)
	switch {
	case push.Version > Version: // a later version need not parse
		return push, fmt.Errorf("the push has version %d, and this release reads version %d; upgrade the receiver",
			push.Version, Version)
	case err != nil:
		return push, fmt.Errorf("the body is no push: %w", err)
	case push.Version < 1:
		return push, errors.New("the body is no push: it has no version")
	}
	for _, event := range push.Changes {
		if !event.isValid() {
			return push, fmt.Errorf("the change %d needs an id, and an entity such as Q42", event.ID)
		}
	}
	for _, hiding := range push.Hidden {
		if !entity.ValidID(hiding.Entity) || hiding.Revision == 0 {
			return push, errors.New("what is hidden needs a revision, and an entity such as Q42")
		}
	}
	return push, nil
}

// Answer is a receiver's reply.
type Answer struct {
	Error string `json:"error,omitempty"`
	// Sequence is that of the last push taken, and Hash the SHA-256 of its body.
	Sequence uint64 `json:"sequence,omitempty"`
	Hash     string `json:"hash,omitempty"`
}
