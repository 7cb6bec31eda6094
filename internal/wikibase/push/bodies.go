package push

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// loadBatch bounds the entities that are parsed at a time.
const loadBatch = 50

const unreadableRemedy = "grant SELECT on page, revision, slots, content and text, or set entity_data_url in [push]"

type eventKey struct {
	mode string
	id   uint64
}

// bodyKey says all that a body depends on.
type bodyKey struct {
	mode  string
	topic topic.Topic
	reset bool
	// numbers are a number that shapes the body, and the changes' ids.
	numbers string
}

func numbersOf(shape uint64, changes []*change.Change) string {
	numbers := binary.AppendUvarint(nil, shape)
	for _, c := range changes {
		numbers = binary.AppendUvarint(numbers, c.ID)
	}
	return string(numbers)
}

// pushParcel returns a push of as many of the first changes as fit the budget, and at least
// one. An entity that does not fit at all is left for the receiver to fetch.
func (s *Sender) pushParcel(ctx context.Context, mode string, changes []*change.Change, reset bool, budget int) (*parcel, error) {
	var events [][]byte
	room := budget
filling:
	for some := range slices.Chunk(changes, loadBatch) {
		texts, err := s.encode(ctx, mode, some)
		if err != nil {
			return nil, err
		}
		for i, text := range texts {
			if len(text) > budget {
				text = wire.Marshal(wire.EventOf(some[i]))
			}
			if room -= len(text) + 1; room < 0 && events != nil {
				break filling
			}
			events = append(events, text)
		}
	}
	key := bodyKey{mode: mode, reset: reset, numbers: numbersOf(uint64(budget), changes[:len(events)])}
	body, err := s.bodies.one(ctx, key, func() ([]byte, error) {
		// The hash is kept behind the body, so that it is computed once too.
		body := wire.Assemble(wire.Push{Repo: s.topic.Name, Reset: reset}, events)
		return append(body, entity.Hash(body)...), nil
	})
	if err != nil {
		return nil, err
	}
	end := len(body) - wire.HashLength
	return &parcel{changes: len(events), body: body[:end], hash: string(body[end:])}, nil
}

// encode returns each change's JSON in a mode.
func (s *Sender) encode(ctx context.Context, mode string, changes []*change.Change) ([][]byte, error) {
	keys := make([]eventKey, len(changes))
	for i, c := range changes {
		keys[i] = eventKey{mode, c.ID}
	}
	return s.events.get(ctx, keys, func(missing []int) (texts [][]byte, err error) {
		lacking := make([]*change.Change, len(missing))
		for n, i := range missing {
			lacking[n] = changes[i]
		}
		edits := make([]entity.Edit, len(lacking))
		if mode != options.PushPurge {
			if edits, err = s.entities.Edits(ctx, lacking, mode == options.PushDelta); err != nil {
				return nil, err
			}
		}
		for i, c := range lacking {
			event := wire.EventOf(c)
			if after := edits[i].After; after.Status != "" && mode == options.PushDelta {
				event.State = new(after.Since(edits[i].Before))
			} else if after.Status != "" {
				event.State = &after.State
			} else if mode != options.PushPurge {
				s.warnUnreadable(c.Entity)
			}
			texts = append(texts, wire.Marshal(event))
		}
		return texts, nil
	})
}

// warnUnreadable logs at most once a minute, since the cause is apt to hold for all entities.
func (s *Sender) warnUnreadable(id string) {
	if minute := time.Now().Unix() / 60; s.lastWarning.Swap(minute) != minute {
		s.Log.Warn("cannot read an entity from the repo's database, so its change goes out without it; "+unreadableRemedy, "entity", id)
	}
}

func (s *Sender) topicBody(ctx context.Context, t topic.Topic, changes []*change.Change, seen uint64, reset bool) ([]byte, error) {
	return s.bodies.one(ctx, bodyKey{topic: t, reset: reset, numbers: numbersOf(seen, changes)}, func() ([]byte, error) {
		return s.topic.Update(ctx, t, changes, seen, reset)
	})
}
