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

// eventKey says all that the JSON of a change depends on.
type eventKey struct {
	mode   string
	id     uint64
	hidden change.Hidden
}

// bodyKey says all that a body depends on.
type bodyKey struct {
	// mode and budget are those of a push to a receiver.
	mode   string
	budget int
	// topic and seen are those of a delivery to a WebSub subscriber.
	topic topic.Topic
	seen  uint64

	reset bool
	ids   string
}

// packIDs returns the changes' ids, and what is hidden of each, in a form that can be part of a key.
func packIDs(changes []*change.Change) string {
	var packed []byte
	for _, c := range changes {
		packed = binary.AppendUvarint(packed, c.ID)
		packed = append(packed, byte(c.Hidden))
	}
	return string(packed)
}

// buildPush returns a push to a receiver, with as many of the first changes as fit the budget.
func (s *Sender) buildPush(
	ctx context.Context, mode string, changes []*change.Change, reset bool, budget int,
) (*preparedPush, error) {
	events, err := s.eventsWithin(ctx, mode, changes, budget)
	if err != nil {
		return nil, err
	}
	key := bodyKey{mode: mode, budget: budget, reset: reset, ids: packIDs(changes[:len(events)])}
	// The hash is kept behind the body, so that it is computed once too.
	bodyAndHash, err := s.bodies.one(ctx, key, func() ([]byte, error) {
		body := wire.Assemble(wire.Push{Repo: s.topic.Name, Reset: reset}, events)
		return append(body, entity.Hash(body)...), nil
	})
	if err != nil {
		return nil, err
	}
	end := len(bodyAndHash) - wire.HashLength
	return &preparedPush{changes: len(events), body: bodyAndHash[:end], hash: string(bodyAndHash[end:])}, nil
}

// eventsWithin returns the JSON of as many of the first changes as fit the budget, and of at least
// one. An entity that does not fit at all is left for the receiver to fetch.
func (s *Sender) eventsWithin(
	ctx context.Context, mode string, changes []*change.Change, budget int,
) ([][]byte, error) {
	var events [][]byte
	size := 0
	for chunk := range slices.Chunk(changes, loadBatch) {
		texts, err := s.sharedEvents(ctx, mode, chunk)
		if err != nil {
			return nil, err
		}
		for i, text := range texts {
			if len(text) > budget {
				text = wire.Marshal(wire.EventOf(chunk[i]))
			}
			size += len(text) + len(",")
			if size > budget && len(events) > 0 {
				return events, nil
			}
			events = append(events, text)
		}
	}
	return events, nil
}

// sharedEvents returns each change's JSON in a mode. It encodes only those that no other subscriber has had.
func (s *Sender) sharedEvents(ctx context.Context, mode string, changes []*change.Change) ([][]byte, error) {
	keys := make([]eventKey, len(changes))
	for i, c := range changes {
		keys[i] = eventKey{mode: mode, id: c.ID, hidden: c.Hidden}
	}
	return s.events.get(ctx, keys, func(missing []int) ([][]byte, error) {
		unencoded := make([]*change.Change, len(missing))
		for n, i := range missing {
			unencoded[n] = changes[i]
		}
		return s.encodeEvents(ctx, mode, unencoded)
	})
}

func (s *Sender) encodeEvents(ctx context.Context, mode string, changes []*change.Change) ([][]byte, error) {
	states, err := s.entityStates(ctx, mode, changes)
	if err != nil {
		return nil, err
	}
	texts := make([][]byte, len(changes))
	for i, c := range changes {
		event := wire.EventOf(c)
		event.State = states[i]
		texts[i] = wire.Marshal(event)
	}
	return texts, nil
}

// entityStates returns what each change tells of its entity in a mode. That is nil in mode purge,
// and where the entity cannot be read.
func (s *Sender) entityStates(ctx context.Context, mode string, changes []*change.Change) ([]*entity.State, error) {
	states := make([]*entity.State, len(changes))
	if mode == options.PushPurge {
		return states, nil
	}
	isDelta := mode == options.PushDelta
	edits, err := s.entities.Edits(ctx, changes, isDelta)
	if err != nil {
		return nil, err
	}
	for i, edit := range edits {
		switch {
		case edit.After.Status == "":
			s.warnUnreadable(changes[i].Entity)
		case isDelta:
			states[i] = new(edit.After.Since(edit.Before))
		default:
			states[i] = &edits[i].After.State
		}
	}
	return states, nil
}

// warnUnreadable logs at most once a minute, since the cause is apt to hold for all entities.
func (s *Sender) warnUnreadable(id string) {
	minute := time.Now().Unix() / 60
	previous := s.lastWarning.Swap(minute)
	if previous != minute {
		s.Log.Warn("cannot read an entity from the repo's database, so its change goes out without it; "+
			unreadableRemedy, "entity", id)
	}
}

// topicBody returns the body of a delivery to a WebSub subscriber.
func (s *Sender) topicBody(
	ctx context.Context, t topic.Topic, changes []*change.Change, seen uint64, reset bool,
) ([]byte, error) {
	key := bodyKey{topic: t, seen: seen, reset: reset, ids: packIDs(changes)}
	return s.bodies.one(ctx, key, func() ([]byte, error) { return s.topic.Update(ctx, t, changes, seen, reset) })
}
