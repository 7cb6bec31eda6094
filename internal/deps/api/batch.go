package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"net/http"

	"github.com/wikisync/wikisync/internal/deps"
)

// Decoded JSON can take fifteen times the memory of its text, so an update is measured before it is decoded.
const (
	// maxCommas and maxTextBytes leave ample room for all the fields besides the dependencies.
	maxCommas    = deps.MaxDependencies + 100
	maxTextBytes = deps.MaxDependencyBytes + 64<<10
	// commasAtOnce bounds the part of a batch that is held decoded.
	commasAtOnce = 200_000

	jsonBlanks = " \t\r\n"
)

var errBatchTooLong = &Error{http.StatusRequestEntityTooLarge, fmt.Sprintf("the batch has more than %d updates; send it in parts", MaxBatch)}

// item is the JSON of one update, with its size.
type item struct {
	json   []byte
	commas int
	// textBytes is at most the length of all its strings.
	textBytes int
}

// firstItem measures JSON up to the comma or bracket that follows its first value. It does not check the syntax.
func firstItem(text []byte) item {
	it := item{json: text}
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
		case inString:
			it.textBytes++
			if bytes.HasPrefix(text[i:], []byte(`\u`)) {
				i += len(`u0000`)
			} else if c == '\\' {
				i++
			}
		case c == '{' || c == '[':
			depth++
		case depth == 0 && (c == ',' || c == ']'):
			it.json = text[:i]
			return it
		case c == '}' || c == ']':
			depth--
		case c == ',':
			it.commas++
		}
	}
	return it
}

// wholeItem takes a body for one update. Whatever follows that is refused when it is decoded.
func wholeItem(body []byte) item {
	it := firstItem(body)
	it.json = body
	return it
}

// splitBatch returns the items of an array, each of which is complete JSON.
func splitBatch(body []byte) ([]item, error) {
	var items []item
	rest := bytes.TrimLeft(bytes.TrimPrefix(body, []byte("[")), jsonBlanks)
	for more := !bytes.HasPrefix(rest, []byte("]")); more; {
		if len(items) == MaxBatch {
			return nil, errBatchTooLong
		}
		it := firstItem(rest)
		if !json.Valid(it.json) {
			cause := json.Unmarshal(it.json, &struct{}{})
			return nil, deps.Invalidf("item %d is not complete JSON: %v", len(items)+1, cause)
		}
		items = append(items, it)
		rest, more = bytes.CutPrefix(rest[len(it.json):], []byte(","))
	}
	switch {
	case len(rest) == 0:
		return nil, deps.Invalidf("this is not complete JSON: the array has no end")
	case len(bytes.TrimRight(rest, jsonBlanks)) > len("]"):
		return nil, errMoreFollows
	}
	return items, nil
}

// groupsOf cuts a batch into parts that take little memory once they are decoded.
func groupsOf(items []item) iter.Seq[[]item] {
	return func(yield func([]item) bool) {
		start, commas := 0, 0
		for i, it := range items {
			commas += it.commas
			if commas < commasAtOnce && i < len(items)-1 {
				continue
			}
			if !yield(items[start : i+1]) {
				return
			}
			start, commas = i+1, 0
		}
	}
}

// decode returns the URL, if it can be read, even with an error.
func (it item) decode() (deps.Update, error) {
	var u deps.Update
	var err error
	switch {
	case it.commas > maxCommas:
		err = deps.Invalidf("there are too many dependencies; the limit is %d", deps.MaxDependencies)
	case it.textBytes > maxTextBytes:
		err = deps.Invalidf("the update has too many bytes; the limit is %d for its dependencies together, and %d for a URL",
			deps.MaxDependencyBytes, deps.MaxURL)
	default:
		err = Decode(it.json, &u)
		return u, err
	}
	var named struct {
		URL string `json:"url"`
	}
	_ = json.Unmarshal(it.json, &named) // the size is the fault to report
	return deps.Update{URL: named.URL}, err
}
