package phpvars

import (
	"encoding/json"
	"errors"
	"strings"
)

// FromJSON makes a script of the variables that PHP itself has worked out and written as a JSON object.
func FromJSON(text string) (*Script, error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	all, err := decode(decoder)
	if err != nil || all.Kind != Array {
		return nil, errors.New("not a JSON object") // the decoder's own error may quote a password
	}
	s := &Script{Variables: map[string]Value{}}
	for _, e := range all.Entries {
		s.Variables[e.Key] = e.Value
	}
	return s, nil
}

// decode keeps the order of an object's keys, since a wiki's primary server is the first of its list.
func decode(decoder *json.Decoder) (Value, error) {
	first, err := decoder.Token()
	switch first := first.(type) {
	case string:
		return Value{Text: first}, nil
	case json.Number:
		return Value{Text: first.String()}, nil
	case bool:
		return boolean(first), nil
	case json.Delim:
		return decodeArray(decoder, first == '{')
	}
	return Value{Kind: Null}, err
}

func decodeArray(decoder *json.Decoder, hasKeys bool) (array Value, err error) {
	array.Kind = Array
	for decoder.More() {
		key := Value{Text: array.nextKey()}
		if hasKeys {
			key, err = decode(decoder)
			if err != nil {
				return array, err
			}
		}
		value, err := decode(decoder)
		if err != nil {
			return array, err
		}
		array.set(key.Text, value)
	}
	_, err = decoder.Token()
	return array, err
}
