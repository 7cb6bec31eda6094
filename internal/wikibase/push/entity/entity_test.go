package entity

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

func version(t require.TestingT, revision uint64, fields string) Version {
	v, err := Parse("Q1", revision, []byte(`{"id":"Q1",`+fields+`}`))
	require.NoError(t, err)
	return v
}

func TestCanonicalForm(t *testing.T) {
	for given, want := range map[string]string{
		`{ "b": 1, "a": [true, null, {}] }`:                `{"a":[true,null,{}],"b":1}`,
		`[1.0, -0, 1E2, 1e21, 0.000001, 1e-7, 52.5166667]`: `[1,0,100,1e+21,0.000001,1e-7,52.5166667]`,
		`"\u00e4\/<\u2028\u007f\u001f\n\"\\"`:              "\"ä/<\u2028\u007f" + `\u001f\n\"\\"`,
		// In UTF-16 the surrogates come before the last letters of the first plane.
		`{"\ufb33":1,"\ud83d\ude00":2,"z":3,"":4}`: "{\"\":4,\"z\":3,\"😀\":2,\"\ufb33\":1}",
	} {
		assert.Equal(t, `{"id":"Q1","x":`+want+`}`, string(version(t, 1, `"x":`+given).Data))
	}
}

func TestParseKnowsRedirectsAndStrangers(t *testing.T) {
	v, err := Parse("Q1", 4, []byte(`{"entity":"Q1","redirect":"Q2"}`))
	require.NoError(t, err)
	assert.Equal(t, State{Status: Redirect, Revision: 4, Target: "Q2"}, v.State)
	for _, text := range []string{`{"id":"Q2"}`, `{"entity":"Q3","redirect":"Q2"}`, `null`, `[]`, `{{Template}}`, ``} {
		_, err := Parse("Q1", 4, []byte(text))
		assert.Error(t, err, text)
	}
}

var padding = `"padding":"` + strings.Repeat("x", 5000) + `",`

func TestPatchesAreSmall(t *testing.T) {
	for _, c := range []struct{ before, after, patch string }{
		{`[1,2,3]`, `[1,9,2,3]`, `{"op":"add","path":"/x/1","value":9}`},
		{`[1,2,3]`, `[2,3]`, `{"op":"remove","path":"/x/0"}`},
		{`[]`, `{"en":1}`, `{"op":"replace","path":"/x","value":{"en":1}}`},
		{`{"a/~":{"v":1}}`, `{"a/~":{"v":null}}`, `{"op":"replace","path":"/x/a~1~0/v","value":null}`},
		{`1`, `1`, ``},
	} {
		s := version(t, 2, padding+`"x":`+c.after).Since(version(t, 1, padding+`"x":`+c.before))
		assert.Equal(t, "["+c.patch+"]", string(s.Patch))
		assert.Nil(t, s.Data)
	}
	small := version(t, 2, `"x":2`)
	assert.Equal(t, small.State, small.Since(version(t, 1, `"x":1`)), "the patch would be longer")
	assert.Equal(t, small.State, small.Since(Version{}))
}

func anyJSON(depth int) *rapid.Generator[any] {
	choices := []*rapid.Generator[any]{rapid.SampledFrom([]any{nil, true, 0.0, 1.5, "", "ä<", "\x00"})}
	if depth > 0 {
		key := rapid.SampledFrom([]string{"a", "b", "0", "-", "~1", "a/b", "ü"})
		choices = append(choices, rapid.SliceOfN(anyJSON(depth-1), 0, 4).AsAny(), rapid.MapOfN(key, anyJSON(depth-1), 0, 4).AsAny())
	}
	return rapid.OneOf(choices...)
}

// The patches are applied by a library that knows only the standard.
func TestEveryPatchLeadsToItsHash(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(revision uint64) Version {
			text, _ := json.Marshal(rapid.SliceOfN(anyJSON(3), 0, 3).Draw(t, "value"))
			return version(t, revision, padding+`"x":`+string(text))
		}
		before, after := draw(1), draw(2)
		whole, err := after.Since(before).Whole("Q1", before.State)
		require.NoError(t, err)
		require.Equal(t, after.State, whole)
	})
}

func TestWholeRefusesWhatDoesNotMatch(t *testing.T) {
	before, after := version(t, 1, padding+`"x":1`), version(t, 2, padding+`"x":2`)
	delta, forged := after.Since(before), after.State
	forged.Data = before.Data
	for name, c := range map[string]struct{ state, known State }{
		"no base":        {delta, State{}},
		"another base":   {delta, version(t, 3, padding+`"x":1`).State},
		"a damaged base": {delta, version(t, 1, `"x":1`).State},
		"other data":     {forged, State{}},
		"a new status":   {State{Status: "hidden"}, State{}},
		"no target":      {State{Status: Redirect}, State{}},
	} {
		_, err := c.state.Whole("Q1", c.known)
		assert.ErrorIs(t, err, ErrMismatch, name)
	}
}

func FuzzPatch(f *testing.F) {
	f.Add(`[{"op":"replace","path":"/x/0","value":2}]`, `[1,{"a":null}]`)
	f.Add(`[{"op":"copy","from":"","path":"/x/1/a/b"},{"op":"test","path":"/x/1/a"}]`, `{"b":[null]}`)
	f.Fuzz(func(t *testing.T, patch, value string) {
		before := version(t, 1, padding+`"x":[1,{"a":null}]`)
		_, _ = State{Status: Present, Revision: 2, Base: 1, Patch: []byte(patch)}.Whole("Q1", before.State)
		if after, err := Parse("Q1", 2, []byte(`{"id":"Q1",`+padding+`"x":`+value+`}`)); err == nil {
			whole, err := after.Since(before).Whole("Q1", before.State)
			require.NoError(t, err)
			require.Equal(t, after.State, whole)
		}
	})
}

func TestEntityData(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch strings.TrimPrefix(r.URL.Path, "/wiki/Special:EntityData") {
		case "":
		case "/Q1.json", "/Q2.json":
			fmt.Fprint(w, `{"entities":{"Q1":{"pageid":3,"ns":120,"title":"Item:Q1","lastrevid":57,"modified":"2026-01-01T00:00:00Z","id":"Q1","x":1}}}`)
		case "/Q5.json":
			w.WriteHeader(http.StatusBadGateway)
		default:
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	source := NewEntityData(server.URL+"/wiki/Special:EntityData", "")
	states, err := source.Latest(t.Context(), []string{"Q3", "Q1", "Q2"})
	require.NoError(t, err)
	assert.Equal(t, map[string]State{"Q1": version(t, 57, `"x":1`).State, "Q2": {Status: Redirect, Target: "Q1"}, "Q3": {Status: Deleted}}, states)

	_, err = source.Latest(t.Context(), []string{"Q5"})
	assert.Equal(t, ReasonUnreachable, trouble.Reason(err))
	_, err = NewEntityData(server.URL+"/mistyped", "").Latest(t.Context(), []string{"Q1"})
	assert.ErrorContains(t, err, "check entity_data_url", "a wrong address must not pass for deletions")
}
