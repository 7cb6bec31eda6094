package entity

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	jsonpatch "github.com/evanphx/json-patch/v5"
)

// maxCopied bounds what the copy operations of a patch may add.
const maxCopied = 16 << 20

// Since returns the state as a JSON Patch (RFC 6902) on an earlier version, or whole if a patch would save nothing.
func (v Version) Since(base Version) State {
	if v.Status != Present || base.Status != Present || base.Revision >= v.Revision {
		return v.State
	}
	p := patch{'['}
	p.compare("", base.tree, v.tree)
	p = append(p, ']')
	if len(p) >= len(v.Data) {
		return v.State
	}
	return State{Status: Present, Revision: v.Revision, Hash: v.Hash, Base: base.Revision, Patch: []byte(p)}
}

// patch is a list of operations that lacks its closing bracket.
type patch []byte

var pointerEscapes = strings.NewReplacer("~", "~0", "/", "~1")

func memberPath(path, key string) string { return path + "/" + pointerEscapes.Replace(key) }

func elementPath(path string, index int) string { return path + "/" + strconv.Itoa(index) }

func (p *patch) write(op, path string, value any) {
	out := *p
	if len(out) > len("[") {
		out = append(out, ',')
	}
	out = append(out, `{"op":"`+op+`","path":`...)
	out = appendString(out, path)
	if op != "remove" {
		out = append(out, `,"value":`...)
		out = appendCanonical(out, value)
	}
	*p = append(out, '}')
}

// compare writes the operations that turn the value at a path from before into after.
func (p *patch) compare(path string, before, after any) {
	switch before := before.(type) {
	case map[string]any:
		if after, ok := after.(map[string]any); ok {
			p.compareObjects(path, before, after)
			return
		}
	case []any:
		if after, ok := after.([]any); ok {
			p.compareLists(path, before, after)
			return
		}
	}
	p.write("replace", path, after)
}

func (p *patch) compareObjects(path string, before, after map[string]any) {
	for _, key := range sortedKeys(before) {
		if _, kept := after[key]; !kept {
			p.write("remove", memberPath(path, key), nil)
		}
	}
	for _, key := range sortedKeys(after) {
		old, existed := before[key]
		if !existed {
			p.write("add", memberPath(path, key), after[key])
		} else if !equal(old, after[key]) {
			p.compare(memberPath(path, key), old, after[key])
		}
	}
}

// compareLists leaves out a common end, so that one statement more or less is one operation.
func (p *patch) compareLists(path string, before, after []any) {
	for len(before) > 0 && len(after) > 0 && equal(before[len(before)-1], after[len(after)-1]) {
		before, after = before[:len(before)-1], after[:len(after)-1]
	}
	for i, element := range after {
		if i >= len(before) {
			p.write("add", elementPath(path, i), element)
		} else if !equal(before[i], element) {
			p.compare(elementPath(path, i), before[i], element)
		}
	}
	for i := len(before) - 1; i >= len(after); i-- {
		p.write("remove", elementPath(path, i), nil)
	}
}

// equal is reflect.DeepEqual for decoded JSON, without its allocations.
func equal(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, equal)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, equal)
	}
	return a == b
}

// applyPatch returns nil if the patch does not fit the text.
func applyPatch(text, operations []byte) (result []byte) {
	defer func() { _ = recover() }() // the library panics on some paths through null
	decoded, err := jsonpatch.DecodePatch(operations)
	if err != nil {
		return nil
	}
	result, err = decoded.ApplyWithOptions(text, &jsonpatch.ApplyOptions{AccumulatedCopySizeLimit: maxCopied})
	if err != nil {
		return nil
	}
	return result
}
