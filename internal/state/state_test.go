package state

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var (
	key        = Key{Wiki: "w", Graph: "g"}
	everything = arc.Range{First: 1, Last: arc.MaxID}
	noon       = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
)

func open(t *testing.T, fs vfs.FS) *Store {
	s, err := Open("state", Options{FS: fs})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func fill(txn *Txn) {
	txn.Progress.Arcs = 7
	txn.PutRecheck(Dependent, Recheck{Page: arc.MaxID, Awaited: 5, Queued: noon, Due: noon.Add(time.Second)})
	txn.PutFanout(Fanout{Relation: wiki.Users, Title: wiki.Title{Namespace: -1, Text: "\xff\x00é"}, Awaited: 6, Done: wiki.Bookmark{Page: 9}})
	txn.Mark(LookAgain, 8)
	txn.Mark(LookAtMembers, 9)
}

func TestACommitSurvivesAPowerCutWhole(t *testing.T) {
	disk := vfs.NewCrashableMem()
	s := open(t, disk)
	txn := s.Begin(key)
	fill(txn)
	require.NoError(t, txn.Commit(fsm.Record{State: fsm.Synced}, []fsm.Note{{At: noon, Message: "hello"}}))
	s.Begin(key).Reset() // never committed
	neighbour := s.Begin(Key{Wiki: "w", Graph: "g2"})
	fill(neighbour)
	neighbour.Reset()
	require.NoError(t, neighbour.Commit(fsm.Record{}, nil))

	after := open(t, disk.CrashClone(vfs.CrashCloneCfg{}))
	assert.Equal(t, s.ID(), after.ID())
	saved, _ := after.Wiki(key)
	assert.Equal(t, Wiki{key, fsm.Record{State: fsm.Synced}, Progress{Arcs: 7, Rechecks: 1, Fanouts: 1}}, saved)
	txn = after.Begin(key)
	recheck, _ := txn.Recheck(Dependent, arc.MaxID)
	assert.Equal(t, Recheck{Page: arc.MaxID, Awaited: 5, Queued: noon, Due: noon.Add(time.Second)}, recheck)
	assert.Equal(t, []Fanout{{
		Relation: wiki.Users, Title: wiki.Title{Namespace: -1, Text: "\xff\x00é"}, Awaited: 6, Done: wiki.Bookmark{Page: 9},
	}}, txn.Fanouts())
	assert.Equal(t, []uint32{8}, txn.TakeMarks(LookAgain, everything))
	assert.Equal(t, []uint32{8}, txn.TakeMarks(LookAgain, everything))
	assert.Empty(t, txn.TakeMarks(LookAgain, everything))
	assert.Equal(t, []uint32{9}, txn.TakeMarks(LookAtMembers, everything))
	assert.Empty(t, txn.TakeMarks(LookAtMembers, everything))
	history, err := after.History(key)
	require.NoError(t, err)
	assert.Equal(t, []fsm.Note{{At: noon, Message: "hello"}}, history)

	neighbour = after.Begin(Key{Wiki: "w", Graph: "g2"})
	assert.Empty(t, neighbour.TakeMarks(LookAgain, everything))
	assert.Empty(t, neighbour.Fanouts())
}

func TestRoutineNotesNeverPushOutAnError(t *testing.T) {
	s := open(t, vfs.NewMem())
	note := func(n fsm.Note) { require.NoError(t, s.Begin(key).Commit(fsm.Record{}, []fsm.Note{n})) }
	for i := range 150 {
		note(fsm.Note{At: noon, Reason: "down", Message: fmt.Sprint(i)})
	}
	for range 150 {
		note(fsm.Note{At: noon.Add(time.Hour), From: fsm.Synced, To: fsm.Updating})
	}
	history, err := s.History(key)
	require.NoError(t, err)
	require.Len(t, history, 110)
	assert.Equal(t, "50", history[0].Message)
}

func TestMereFreshnessIsWrittenOnlyAtTheEnd(t *testing.T) {
	disk := vfs.NewCrashableMem()
	s, err := Open("state", Options{FS: disk})
	require.NoError(t, err)
	for _, asOf := range []time.Time{noon, noon.Add(time.Hour)} {
		txn := s.Begin(key)
		txn.Progress.Freshness.AsOf = asOf
		require.NoError(t, txn.Commit(fsm.Record{}, nil))
	}
	asOf := func(s *Store) time.Time { return s.Begin(key).Progress.Freshness.AsOf }
	assert.Equal(t, noon.Add(time.Hour), asOf(s))
	assert.Equal(t, noon, asOf(open(t, disk.CrashClone(vfs.CrashCloneCfg{}))))
	require.NoError(t, s.Close())
	assert.Equal(t, noon.Add(time.Hour), asOf(open(t, disk)))
}

func TestANewerFormatIsRefused(t *testing.T) {
	disk := vfs.NewMem()
	s, err := Open("state", Options{FS: disk})
	require.NoError(t, err)
	require.NoError(t, s.db.Set([]byte(formatKey), []byte(strconv.Itoa(Format+1)), pebble.Sync))
	require.NoError(t, s.Close())
	_, err = Open("state", Options{FS: disk})
	assert.ErrorContains(t, err, `it has format "4", and this release reads format 3`)
}

func TestASecondOpenIsLockedOut(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(dir, Options{})
	require.NoError(t, err)
	defer s.Close()
	_, err = Open(dir, Options{})
	assert.ErrorIs(t, err, ErrLocked)
}

func TestFanoutsKeepTheirBookmarks(t *testing.T) {
	txn := open(t, vfs.NewMem()).Begin(key)
	want := []Fanout{
		{Relation: wiki.Members, Title: wiki.Category("Big"), Done: wiki.Bookmark{Page: 7, Key: "\x03b\x00\xff"}},
		{Relation: wiki.Successors, Parent: arc.MaxID, Done: wiki.Bookmark{Page: 8}, Logged: true},
	}
	for _, f := range want {
		txn.PutFanout(f)
	}
	assert.Equal(t, want, txn.Fanouts())
	found, _ := txn.Fanout(Fanout{Relation: wiki.Successors, Parent: arc.MaxID})
	assert.Equal(t, want[1], found)
}
