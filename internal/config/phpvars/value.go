package phpvars

import (
	"slices"
	"strconv"
)

// Kind is as much of PHP's type as settings need.
type Kind int

// The kinds of value.
const (
	// Scalar is a string, a number or a boolean.
	Scalar Kind = iota
	Null
	Array
)

// Value is what a variable holds when the file ends.
type Value struct {
	Kind Kind
	// Text is a scalar as PHP would print it: true is "1", and false is "".
	Text string
	// Entries are an array's, in order. If the array is unknown, they are those that were last seen in it.
	Entries []Entry
	// Unknown, if set, says why the value can't be told, as in "is set under a condition".
	Unknown string
	// Assumed, if set, names an environment variable or file that was taken to be missing for MediaWiki too.
	Assumed string
	// File and Line are where the value, or the reason that it is unknown, comes from.
	File string
	Line int

	// absent marks an unknown value that is not there at all, so that a fallback takes its place.
	absent bool
}

// Entry is an element of an array.
type Entry struct {
	Key   string
	Value Value
}

// True reports whether PHP takes a known value as true.
func (v Value) True() bool { return v.Text != "" && v.Text != "0" || len(v.Entries) > 0 }

// Get follows keys into nested arrays.
func (v Value) Get(keys ...string) (_ Value, found bool) {
	for _, key := range keys {
		i := v.indexOf(key)
		if i < 0 {
			return Value{}, false
		}
		v = v.Entries[i].Value
	}
	return v, true
}

func (v Value) indexOf(key string) int {
	return slices.IndexFunc(v.Entries, func(e Entry) bool { return e.Key == key })
}

// With returns a copy of an array that has one more entry, or another value for a key.
func (v Value) With(key string, value Value) Value {
	v.Entries = slices.Clone(v.Entries)
	v.set(key, value)
	return v
}

func (v *Value) set(key string, value Value) {
	if i := v.indexOf(key); i >= 0 {
		v.Entries[i].Value = value
	} else {
		v.Entries = append(v.Entries, Entry{Key: key, Value: value})
	}
}

// nextKey is the one that PHP gives to an appended element.
func (v Value) nextKey() string {
	next := 0
	for _, e := range v.Entries {
		if n, err := strconv.Atoi(e.Key); err == nil {
			next = max(next, n+1)
		}
	}
	return strconv.Itoa(next)
}

func boolean(holds bool) Value {
	if holds {
		return Value{Text: "1"}
	}
	return Value{}
}
