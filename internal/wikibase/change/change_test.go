package change_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

type edit = wikibasetest.Edit

// withDiff parses a row whose compactDiff has these members besides its version.
func withDiff(members string) *change.Change {
	row := edit{Entity: "Q1"}.Row()
	info, _ := json.Marshal(map[string]string{"compactDiff": `{"arrayFormatVersion":1,` + members + `}`})
	row.Info = string(info)
	return change.Parse(row)
}

func TestAspects(t *testing.T) {
	for members, want := range map[string]string{
		`"labelChanges":["en","de"],"siteLinkChanges":[]`:        "L.en L.de L",
		`"descriptionChanges":["fr"],"statementChanges":["P1"]`:  "D.fr D C.P1 C",
		`"otherChanges":true,"labelChanges":["en"]`:              "L.en L O",
		`"otherChanges":false`:                                   "O",
		`"siteLinkChanges":{"other":[null,"A",false]}`:           "S",
		`"siteLinkChanges":{"own":["A","B",true]}`:               "S T",
		`"siteLinkChanges":{"own":["A",null,false]}`:             "S T",
		`"siteLinkChanges":{"own":[null,null,true]}`:             "S",
		`"siteLinkChanges":{"own":["A","A",true]}`:               "S",
		`"labelChanges":{"0":"en","2":"de"}`:                     "L.en L.de L",
		`"aliasChanges":["en"]`:                                  "A.en A",
		`"statementChangesExcludingQualOrRefOnlyChanges":["P1"]`: "C.P1 C CQR.P1 CQR",
		`"statementChangesQualOrRefOnly":["P2"]`:                 "CQR.P2 CQR",
		`"labelChanges":["en"],"someLaterKindOfChanges":[]`:      "L.en L",
	} {
		c := withDiff(members)
		assert.False(t, c.Diff.Everything, members)
		assert.Equal(t, want, strings.Join(c.Diff.Aspects("own"), " "), members)
	}
}

func TestWhatCannotBeReadChangesEverything(t *testing.T) {
	for members, fault := range map[string]string{
		`"someLaterKindOfChanges":["x"]`:  "",
		`"labelChanges":7`:                "compactDiff has 1 values of an unknown shape",
		`"siteLinkChanges":{"own":["A"]}`: "compactDiff has 1 values of an unknown shape",
		`"arrayFormatVersion":2`:          "compactDiff has an unknown version",
		`"`:                               "compactDiff is no JSON object",
	} {
		c := withDiff(members)
		assert.True(t, c.Diff.Everything, members)
		assert.Equal(t, fault, c.Fault, members)
	}
}

func TestEntityIDs(t *testing.T) {
	for id, want := range map[string]string{"Q1": "Q1", "q42": "Q42", "L7-F2": "L7-F2", "M9": "M9", "": "", "Q": "", "Q1'": "", "42": ""} {
		assert.Equal(t, want, edit{Entity: id}.Change().Entity, id)
	}
}

func FuzzParse(f *testing.F) {
	row := edit{Entity: "Q1", Diff: change.Diff{Labels: []string{"en"}, SiteLinks: map[string]change.SiteLink{"own": {New: "A"}}}}.Row()
	f.Add(row.Type, row.Time, row.ObjectID, row.Info)
	f.Add("", "", "", `{"compactDiff":"null","metadata":[1]}`)
	f.Fuzz(func(t *testing.T, kind, at, id, info string) {
		c := change.Parse(change.Row{Type: kind, Time: at, ObjectID: id, Info: info})
		assert.True(t, c.Fault == "" || c.Diff.Everything)
		assert.True(t, c.Entity != "" || !c.Concerns("own"))
		assert.NotEmpty(t, c.Diff.Aspects("own"))
		if !c.At.IsZero() {
			assert.Regexp(t, `^\d{14}$`, c.Time, "it enters SQL as it is")
		}
	})
}

func FuzzCompare(f *testing.F) {
	f.Add([]byte(`{"id":"Q1","claims":{"P1":[{"id":"a"}]},"sitelinks":{"s":{"title":"A"}}}`), []byte(`{"id":"Q1","labels":{"en":1}}`))
	f.Fuzz(func(t *testing.T, before, after []byte) {
		_, _ = change.Compare("Q1", before, after, true)
		if same, err := change.Compare("Q1", after, after, true); err == nil {
			assert.Equal(t, change.Diff{Fine: true}, same)
		}
	})
}

func TestCompare(t *testing.T) {
	before := []byte(`{"id":"Q1","labels":{"en":{"value":"a"},"de":{"value":"é"}},"descriptions":[],"aliases":{"en":[{"value":"x"}]},
		"claims":{"P1":[{"id":"1","mainsnak":{"v":1}}],"P2":[{"id":"2","mainsnak":{"v":1}}],"P3":[{"id":"3"}]},
		"sitelinks":{"moved":{"title":"A","badges":[]},"badge":{"title":"A","badges":[]},"gone":{"title":"A"},"same":{"title":"A","badges":["Q1","Q2"]}}}`)
	after := []byte(`{"id":"Q1","labels":{"de":{"value":"\u00e9"}},"descriptions":{"fr":{"value":"b"}},"aliases":[],
		"claims":{"P1":[{"id":"1","mainsnak":{"v":2}}],"P2":[{"id":"2","mainsnak":{"v":1},"qualifiers":{"P9":[1]}}],"P3":[{"id":"3"}]},
		"sitelinks":{"moved":{"title":"B","badges":[]},"badge":{"title":"A","badges":["Q7"]},"same":{"title":"A","badges":["Q2","Q1"]}}}`)
	want := change.Diff{
		Labels: []string{"en"}, Descriptions: []string{"fr"}, Statements: []string{"P1", "P2"}, Other: true,
		SiteLinks: map[string]change.SiteLink{"moved": {Old: "A", New: "B"}, "badge": {Badges: true}, "gone": {Old: "A"}},
	}
	got, err := change.Compare("Q1", before, after, false)
	require.NoError(t, err)
	assert.Equal(t, want, got)

	want.Fine, want.Other, want.Aliases, want.Statements, want.Qualifiers = true, false, []string{"en"}, []string{"P1"}, []string{"P2"}
	got, err = change.Compare("Q1", before, after, true)
	require.NoError(t, err)
	assert.Equal(t, want, got)

	_, err = change.Compare("Q1", before, []byte(`{"entity":"Q1","redirect":"Q2"}`), false)
	assert.Error(t, err)
}

// revisions has every revision: those below 100 are of Q1, and the others of Q2.
func revisions(_ context.Context, ids []uint64) (map[uint64][]byte, error) {
	texts := map[uint64][]byte{}
	for _, id := range ids {
		if id != 0 {
			texts[id] = fmt.Appendf(nil, `{"id":"Q%d","labels":{"en":%d}}`, 1+id/100, id)
		}
	}
	return texts, nil
}

// history numbers edits, which are of Q1 unless they say otherwise, and gives them revisions and times in order.
func history(edits ...edit) (changes []*change.Change) {
	latest := map[string]uint64{"Q1": 1, "Q2": 100}
	for i, e := range edits {
		if e.Entity == "" {
			e.Entity = "Q1"
		}
		if e.Action != change.Add {
			e.Parent = latest[e.Entity]
		}
		latest[e.Entity]++
		e.ID, e.At, e.Revision = uint64(i+1), time.Unix(int64(1e9+i), 0), latest[e.Entity]
		changes = append(changes, e.Change())
	}
	return changes
}

func runsOf(t *testing.T, changes []*change.Change, load change.Revisions) string {
	merged, err := change.Coalesce(t.Context(), changes, "own", load)
	require.NoError(t, err)
	var runs []string
	for _, c := range merged {
		runs = append(runs, fmt.Sprint(c.IDs()))
	}
	return strings.Join(runs, "")
}

func TestRuns(t *testing.T) {
	link := func(site string, l change.SiteLink) edit {
		return edit{Diff: change.Diff{SiteLinks: map[string]change.SiteLink{site: l}}}
	}
	plain, other, moved := edit{}, edit{User: "Bo"}, link("own", change.SiteLink{Old: "A", New: "B"})
	for _, c := range []struct {
		rule, want string
		edits      []edit
	}{
		{"one user", "[1 2 3]", []edit{plain, plain, plain}},
		{"users take turns", "[1 2][3][4]", []edit{plain, plain, other, plain}},
		{"another entity in between", "[2][1 3]", []edit{plain, {Entity: "Q2"}, plain}},
		{"a creation goes on as an update", "[1 2]", []edit{{Action: change.Add}, plain}},
		{"another action", "[1][2][3]", []edit{plain, {Action: change.Remove}, {Action: change.Restore}}},
		{"the own link in mid-run", "[1 2][3][4 5]", []edit{plain, plain, moved, plain, plain}},
		{"the own link at the start", "[1][2 3]", []edit{other, moved, plain}},
		{"badges and others' links", "[1 2 3]", []edit{plain, link("own", change.SiteLink{Badges: true}), link("other", change.SiteLink{New: "A"})}},
	} {
		assert.Equal(t, c.want, runsOf(t, history(c.edits...), revisions), c.rule)
	}

	changes := history(plain, plain, plain, plain)
	none := func(context.Context, []uint64) (map[uint64][]byte, error) { return nil, nil }
	assert.Equal(t, "[1][2][3][4]", runsOf(t, changes, none), "revisions that cannot be loaded")
	_, err := change.Coalesce(t.Context(), changes, "own", func(context.Context, []uint64) (map[uint64][]byte, error) { return nil, errors.ErrUnsupported })
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	changes[1].Diff.Everything = true
	assert.Equal(t, "[1][2][3 4]", runsOf(t, changes, revisions), "an unreadable change stands alone")
	changes[3].Revision = changes[2].Revision
	assert.Equal(t, "[1][2][3][4]", runsOf(t, changes, revisions), "edits of one request")
}

func TestAMergedChange(t *testing.T) {
	merged, err := change.Merge(t.Context(), history(edit{Action: change.Add, Bot: true}, edit{Comment: "last"}), revisions)
	require.NoError(t, err)
	assert.Equal(t, []any{uint64(0), "wikibase-item~add", uint64(0), uint64(3), "last", false, []string{"en"}},
		[]any{merged.ID, merged.Type, merged.Parent, merged.Revision, merged.Comment, merged.Metadata.Get("bot"), merged.Diff.Labels})
}
