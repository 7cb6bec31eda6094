package state

import (
	"encoding/json"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/pebbledb"
)

// A wiki's history is two bounded lists, so that routine passes never push an error out.
const (
	notableList = iota
	routineList
)

var historyLimits = [...]int{notableList: 100, routineList: 10}

// History returns a wiki's latest notes, oldest first.
func (s *Store) History(key Key) ([]fsm.Note, error) {
	all := []fsm.Note{}
	for list := range historyLimits {
		notes, err := readNotes(s.db, key.in(historySpace, byte(list)))
		if err != nil {
			return nil, err
		}
		all = append(all, notes...)
	}
	slices.SortStableFunc(all, func(a, b fsm.Note) int { return a.At.Compare(b.At) })
	return all, nil
}

func (t *Txn) addHistory(notes []fsm.Note) {
	for _, note := range notes {
		list := notableList
		if note.Routine() {
			list = routineList
		}
		key := t.key.in(historySpace, byte(list))
		kept, err := readNotes(t.batch, key)
		t.check(err)
		kept = append(kept, note)
		t.check(setJSON(t.batch, key, kept[max(0, len(kept)-historyLimits[list]):]))
	}
}

func readNotes(r pebble.Reader, key []byte) (notes []fsm.Note, err error) {
	text, err := pebbledb.Get(r, key)
	if text != nil {
		err = json.Unmarshal(text, &notes)
	}
	return notes, err
}
