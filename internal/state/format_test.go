package state

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// formatOne is what testdata/state/format-1 holds, beside what fill writes. That folder never changes.
var formatOne = Wiki{
	Key: key,
	Record: fsm.Record{State: fsm.Importing, Restarts: 2, PausedAt: noon, Condition: &fsm.Condition{
		Reason: "database error", Message: "locked", Since: noon, Attempts: 3, NextTry: noon.Add(time.Minute),
	}},
	Progress: Progress{
		Generation: "GENERATION", Serial: 11, Arcs: 7, Rechecks: 1, Fanouts: 1, Changes: 12, ArcsChanged: 13,
		Cursor: logfeed.Positions{{Last: 100, AnchorPage: 3, Gaps: []wiki.Gap{{First: 90, Last: 91}}}, {Last: 50}}.Cursor(),
		Import: Import{Running: true, Cleared: true, Done: 14, Arcs: 15, Pages: 16, TotalPages: 17}, Copied: true, Repairs: 1, TakeOver: true,
		Scan: Sweep{true, 18, 19, noon, noon, 20, 21, 0}, Audit: Sweep{false, 22, 23, noon, noon, 24, 25, 0},
		Tally: Tally{26, true, 27, 28}, Guard: Guard{29, noon, 30, true}, Freshness: Freshness{AsOf: noon, ReplicaLag: time.Second},
	},
}

func TestFormatOneOpensWhole(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("../../testdata/state/format-1")))
	s, err := Open(dir, Options{})
	require.NoError(t, err)
	defer s.Close()
	saved, _ := s.Wiki(key)
	assert.Equal(t, formatOne, saved)
	txn := s.Begin(key)
	recheck, _ := txn.Recheck(Dependent, arc.MaxID)
	assert.Equal(t, Recheck{Page: arc.MaxID, Awaited: 5, Queued: noon, Due: noon.Add(time.Second)}, recheck)
	assert.Equal(t, []Fanout{{
		Relation: wiki.Users, Title: wiki.Title{Namespace: -1, Text: "\xff\x00é"}, Awaited: 6, Done: wiki.Bookmark{Page: 9},
	}}, txn.Fanouts())
	assert.Nil(t, txn.get(key.in(markSpace, pageCopyTag, 0, 0, 0, 0)), "the index replaces the copy of the page table")
	assert.Equal(t, []uint32{8}, txn.TakeMarks(LookAgain, everything))
	history, err := s.History(key)
	require.NoError(t, err)
	assert.Equal(t, []fsm.Note{{At: noon, From: fsm.Unknown, To: fsm.Importing, Message: "hello"}}, history)
}
