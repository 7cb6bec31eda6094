package entity

import (
	"strconv"
	"strings"

	jsonpatch "github.com/evanphx/json-patch/v5"
)

// maxCopied bounds what the copy operations of a patch may add.
const maxCopied = 16 << 20

// Since returns the state as a JSON Patch (RFC 6902) on an earlier version, or whole if that is no longer.
func (v Version) Since(base Version) State {
	if v.Status != Present || base.Status != Present || base.Revision >= v.Revision {
		return v.State
	}
	p := patch{'['}
	p.compare("", base.tree, v.tree)
	if p = append(p, ']'); len(p) >= len(v.Data) {
		return v.State
	}
	return State{Status: Present, Revision: v.Revision, Hash: v.Hash, Base: base.Revision, Patch: []byte(p)}
}

// patch is a list of operations that lacks its closing bracket.
type patch []byte

var pointerEscapes = strings.NewReplacer("~", "~0", "/", "~1")

func (p *patch) add(op, path string, value any) {
	if len(*p) > 1 {
		*p = append(*p, ',')
	}
	*p = appendString(append(*p, `{"op":"`+op+`","path":`...), path)
	if op != "remove" {
		*p = appendCanonical(append(*p, `,"value":`...), value)
	}
	*p = append(*p, '}')
}

func (p *patch) compare(path string, before, after any) {
	switch a := before.(type) {
	case map[string]any:
		if b, same := after.(map[string]any); same {
			p.compareObjects(path, a, b)
			return
		}
	case []any:
		if b, same := after.([]any); same {
			p.compareLists(path, a, b)
			return
		}
	}
	p.add("replace", path, after)
}

func (p *patch) compareObjects(path string, before, after map[string]any) {
	for _, key := range sortedKeys(before) {
		if _, kept := after[key]; !kept {
			p.add("remove", path+"/"+pointerEscapes.Replace(key), nil)
		}
	}
	for _, key := range sortedKeys(after) {
		if old, had := before[key]; !had {
			p.add("add", path+"/"+pointerEscapes.Replace(key), after[key])
		} else if !equal(old, after[key]) {
			p.compare(path+"/"+pointerEscapes.Replace(key), old, after[key])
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
			p.add("add", path+"/"+strconv.Itoa(i), element)
		} else if !equal(before[i], element) {
			p.compare(path+"/"+strconv.Itoa(i), before[i], element)
		}
	}
	for i := len(before) - 1; i >= len(after); i-- {
		p.add("remove", path+"/"+strconv.Itoa(i), nil)
	}
}

// equal is reflect.DeepEqual for decoded JSON, without its allocations.
func equal(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, same := b.(map[string]any)
		if !same || len(a) != len(b) {
			return false
		}
		for key, value := range a {
			if other, has := b[key]; !has || !equal(value, other) {
				return false
			}
		}
		return true
	case []any:
		b, same := b.([]any)
		for i := 0; same && i < min(len(a), len(b)); i++ {
			same = equal(a[i], b[i])
		}
		return same && len(a) == len(b)
	}
	return a == b
}

// applyPatch returns nil if the patch does not fit the text.
func applyPatch(text, operations []byte) (result []byte) {
	defer func() { _ = recover() }() // the library panics on some paths through null
	decoded, err := jsonpatch.DecodePatch(operations)
	if err == nil {
		result, _ = decoded.ApplyWithOptions(text, &jsonpatch.ApplyOptions{AccumulatedCopySizeLimit: maxCopied})
	}
	return result
}
