package source

import (
	"cmp"
	"encoding/json"
)

// Cursor is a place in a [Feed]. It is JSON that only its feed understands, and it is stored as it is.
// A feed must therefore go on reading the cursors of earlier releases. The empty cursor is before all changes.
type Cursor string

// MarshalJSON writes the cursor itself, not a string that holds it.
func (c Cursor) MarshalJSON() ([]byte, error) { return []byte(cmp.Or(c, "null")), nil }

// UnmarshalJSON is the reverse of [Cursor.MarshalJSON].
func (c *Cursor) UnmarshalJSON(text []byte) error {
	if string(text) != "null" {
		*c = Cursor(text)
	}
	return nil
}

// Numbers returns what operators are shown of a cursor. A feed that counts its changes can make
// its cursor a list of up to two objects with the field "last". For any other cursor they are 0.
func (c Cursor) Numbers() (change, logEntry uint64) {
	var positions [2]struct {
		Last uint64 `json:"last"`
	}
	_ = json.Unmarshal([]byte(c), &positions)
	return positions[0].Last, positions[1].Last
}
