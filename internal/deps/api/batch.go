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

var errBatchTooLong = &Error{
	Status:  http.StatusRequestEntityTooLarge,
	Message: fmt.Sprintf("the batch has more than %d updates; send it in parts", MaxBatch),
}

// item is the JSON of one update, with its size.
type item struct {
	json   []byte
	commas int
	// textBytes is at most the length of all its strings.
	textBytes int
	// decoded is nil unless the item has been decoded already, without an error.
	decoded *deps.Update
}

// firstItem measures JSON up to the comma or bracket that follows its first value. It does not check the syntax.
func firstItem(text []byte) item {
	it := item{json: text}
	depth := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			length, textBytes := measureString(text[i+1:])
			it.textBytes += textBytes
			i += length + len(`"`)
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

// measureString returns the length of JSON up to the quote that ends a string, and the least bytes that it stands for.
func measureString(text []byte) (length, textBytes int) {
	// Most strings have no escape, and looking for two bytes is far quicker than looking at each.
	if end := bytes.IndexByte(text, '"'); end >= 0 && bytes.IndexByte(text[:end], '\\') < 0 {
		return end, end
	}
	for length < len(text) && text[length] != '"' {
		textBytes++
		switch {
		case bytes.HasPrefix(text[length:], []byte(`\u`)):
			length += len(`\u0000`)
		case text[length] == '\\':
			length += len(`\n`)
		default:
			length++
		}
	}
	return length, textBytes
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
	commas := 0
	rest := bytes.TrimPrefix(body, []byte("["))
	rest = bytes.TrimLeft(rest, jsonBlanks)
	more := !bytes.HasPrefix(rest, []byte("]"))
	for more {
		if len(items) == MaxBatch {
			return nil, errBatchTooLong
		}
		it := firstItem(rest)
		commas += it.commas
		if commas < commasAtOnce {
			it.decoded = it.tryDecoding() // that checks the syntax too, and so spares a pass over the text
		}
		if it.decoded == nil && !json.Valid(it.json) {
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
		start := 0
		commas := 0
		for i, it := range items {
			commas += it.commas
			if commas < commasAtOnce && i < len(items)-1 {
				continue
			}
			if !yield(items[start : i+1]) {
				return
			}
			start = i + 1
			commas = 0
		}
	}
}

// tryDecoding returns nil if the item has any fault.
func (it item) tryDecoding() *deps.Update {
	update, err := it.decode()
	if err != nil {
		return nil
	}
	return &update
}

// decode returns the URL, if it can be read, even with an error.
func (it item) decode() (deps.Update, error) {
	if it.decoded != nil {
		return *it.decoded, nil
	}
	if err := it.checkSize(); err != nil {
		return deps.Update{URL: it.url()}, err
	}
	if update, ok := it.decodeQuickly(); ok {
		return update, nil
	}
	var update deps.Update
	err := Decode(it.json, &update)
	return update, err
}

func (it item) checkSize() error {
	if it.commas > maxCommas {
		return deps.Invalidf("there are too many dependencies; the limit is %d", deps.MaxDependencies)
	}
	if it.textBytes > maxTextBytes {
		return deps.Invalidf("the update has too many bytes; "+
			"the limit is %d for its dependencies together, and %d for a URL", deps.MaxDependencyBytes, deps.MaxURL)
	}
	return nil
}

// url decodes nothing else, and so takes little memory. It returns "" if the URL cannot be read.
func (it item) url() string {
	var named struct {
		URL string `json:"url"`
	}
	_ = json.Unmarshal(it.json, &named)
	return named.URL
}
