// Package php writes PHP's serialisation, which MediaWiki uses for the parameters of jobs and
// of recent changes.
package php

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"sync"
)

// Map is a PHP array, in its order. Keys are strings or int64. Values are those, and nil, bool,
// float64, Map and [List].
type Map []Entry

// Entry is one element of a [Map].
type Entry struct{ Key, Value any }

// List is a PHP array whose keys count from 0.
type List []any

// Serialized is a value that has been through [Serialize] already.
type Serialized string

// Get returns the value under a key, or nil.
func (m Map) Get(key string) any {
	if i := m.index(key); i >= 0 {
		return m[i].Value
	}
	return nil
}

func (m Map) index(key any) int {
	return slices.IndexFunc(m, func(e Entry) bool { return e.Key == key })
}

// With returns a copy that has more entries. As in PHP, a key that is there keeps its place.
func (m Map) With(entries ...Entry) Map {
	merged := append(make(Map, 0, len(m)+len(entries)), m...)
	for _, e := range entries {
		if i := merged.index(e.Key); i >= 0 {
			merged[i] = e
		} else {
			merged = append(merged, e)
		}
	}
	return merged
}

// Pairs builds a map from alternating keys and values.
func Pairs(keysAndValues ...any) Map {
	m := make(Map, len(keysAndValues)/2)
	for i := range m {
		m[i] = Entry{Key: keysAndValues[2*i], Value: keysAndValues[2*i+1]}
	}
	return m
}

// Serialize is PHP's serialize.
func Serialize(value any) string {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	*buffer = appendValue((*buffer)[:0], value)
	return string(*buffer)
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func appendValue(out []byte, value any) []byte {
	switch value := value.(type) {
	case nil:
		return append(out, "N;"...)
	case bool:
		if value {
			return append(out, "b:1;"...)
		}
		return append(out, "b:0;"...)
	case int64:
		return appendNumber(out, "i:", value, ";")
	case float64:
		out = append(out, "d:"...)
		out = strconv.AppendFloat(out, value, 'G', -1, 64)
		return append(out, ';')
	case string:
		out = appendNumber(out, "s:", int64(len(value)), `:"`)
		out = append(out, value...)
		return append(out, `";`...)
	case Serialized:
		return append(out, value...)
	case List:
		out = appendNumber(out, "a:", int64(len(value)), ":{")
		for i, element := range value {
			out = appendNumber(out, "i:", int64(i), ";")
			out = appendValue(out, element)
		}
		return append(out, '}')
	case Map:
		out = appendNumber(out, "a:", int64(len(value)), ":{")
		for _, entry := range value {
			out = appendValue(out, entry.Key)
			out = appendValue(out, entry.Value)
		}
		return append(out, '}')
	}
	panic(fmt.Sprintf("php: cannot serialize a %T", value))
}

func appendNumber(out []byte, prefix string, number int64, suffix string) []byte {
	out = append(out, prefix...)
	out = strconv.AppendInt(out, number, 10)
	return append(out, suffix...)
}

// FromJSON is PHP's json_decode into arrays, for text that is known to be valid JSON.
func FromJSON(text []byte) (any, error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	return decode(decoder)
}

func decode(decoder *json.Decoder) (any, error) {
	token, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case json.Number:
		if n, err := token.Int64(); err == nil {
			return n, nil
		}
		return token.Float64()
	case json.Delim:
		elements, err := decodeElements(decoder)
		if err != nil {
			return nil, err
		}
		if token == '[' {
			return elements, nil
		}
		return Pairs(elements...), nil
	}
	return token, nil
}

// decodeElements reads the rest of an array or an object. An object's keys and values alternate.
func decodeElements(decoder *json.Decoder) (List, error) {
	elements := List{}
	for decoder.More() {
		element, err := decode(decoder)
		if err != nil {
			return nil, err
		}
		elements = append(elements, element)
	}
	_, err := decoder.Token() // This is the closing bracket.
	return elements, err
}
