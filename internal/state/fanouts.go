package state

import (
	"encoding/binary"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Fanout is a title, or a parent in the graph, with too many dependents to look at in one go.
type Fanout struct {
	Relation wiki.Relation
	// Parent takes the place of Title if the relation is [wiki.Successors].
	Title  wiki.Title
	Parent uint32
	// Awaited is passed on to the dependents' rechecks.
	Awaited wiki.Time
	// Done is the last dependent that has been looked at.
	Done wiki.Bookmark
	// Logged says that the wiki's logs name the change to Parent.
	Logged bool
}

// A fan-out's value is Awaited and Done.Page. From format 2 on, a byte for Logged and Done.Key follow.
const (
	fanoutKeySize  = 1 + 4
	fanoutHeadSize = 4 + 4
)

func (t *Txn) fanoutKey(f Fanout) []byte {
	key := t.key.in(pendingSpace, fanoutTag, byte(f.Relation))
	if f.Relation == wiki.Successors {
		return binary.BigEndian.AppendUint32(key, f.Parent)
	}
	key = binary.BigEndian.AppendUint32(key, uint32(f.Title.Namespace))
	return append(key, f.Title.Text...)
}

// PutFanout adds a fan-out, or replaces the one with the same relation and title or parent.
func (t *Txn) PutFanout(f Fanout) {
	value := binary.BigEndian.AppendUint32(nil, uint32(f.Awaited))
	value = binary.BigEndian.AppendUint32(value, f.Done.Page)
	var logged byte
	if f.Logged {
		logged = 1
	}
	value = append(value, logged)
	value = append(value, f.Done.Key...)
	t.putCounted(t.fanoutKey(f), value, &t.Progress.Fanouts)
}

// DeleteFanout removes a fan-out.
func (t *Txn) DeleteFanout(f Fanout) { t.putCounted(t.fanoutKey(f), nil, &t.Progress.Fanouts) }

// Fanout returns the fan-out that like would replace, and whether there is one.
func (t *Txn) Fanout(like Fanout) (Fanout, bool) {
	value := t.get(t.fanoutKey(like))
	if value == nil {
		return Fanout{}, false
	}
	return t.decodeFanout(like, value), true
}

// Fanouts returns all fan-outs. They are few, since most stand for thousands of pages.
func (t *Txn) Fanouts() (all []Fanout) {
	t.check(scan(t.batch, t.key.in(pendingSpace, fanoutTag), nil, func(key, value []byte) bool {
		if len(key) < fanoutKeySize {
			t.damaged("pending work")
			return false
		}
		f := Fanout{Relation: wiki.Relation(key[0])}
		number := binary.BigEndian.Uint32(key[1:])
		if f.Relation == wiki.Successors {
			f.Parent = number
		} else {
			f.Title = wiki.Title{Namespace: int(int32(number)), Text: string(key[fanoutKeySize:])}
		}
		all = append(all, t.decodeFanout(f, value))
		return true
	}))
	return all
}

func (t *Txn) decodeFanout(named Fanout, value []byte) Fanout {
	f := Fanout{Relation: named.Relation, Title: named.Title, Parent: named.Parent}
	if len(value) < fanoutHeadSize {
		t.damaged("pending work")
		return f
	}
	f.Awaited = wiki.Time(binary.BigEndian.Uint32(value))
	f.Done.Page = binary.BigEndian.Uint32(value[4:])
	if rest := value[fanoutHeadSize:]; len(rest) > 0 {
		f.Logged = rest[0] != 0
		f.Done.Key = string(rest[1:])
	}
	return f
}
