package dispatch

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// queueOf has a waiter at each position, in that order of arrival.
func queueOf(positions int) *queue {
	q := &queue{}
	for i := range positions {
		q.waiting = append(q.waiting, &waiter{seen: uint64(positions - i), arrived: uint64(10 + i), called: make(chan struct{})})
	}
	return q
}

func (q *queue) next() (called *waiter) {
	waiting := append([]*waiter(nil), q.waiting...)
	q.free = 1
	q.call()
	for _, w := range waiting {
		select {
		case <-w.called:
			called = w
		default:
		}
	}
	return called
}

func TestTheNextIsAnyOfTheMostLagged(t *testing.T) {
	drawn := map[uint64]bool{}
	for range 2000 {
		drawn[queueOf(100).next().seen] = true
	}
	assert.Len(t, drawn, randomness)
	for seen := range drawn {
		assert.LessOrEqual(t, seen, uint64(randomness))
	}
}

func TestThoseJustServedGiveWay(t *testing.T) {
	q := queueOf(100)
	for _, w := range q.waiting[1:] {
		w.served = q.waiting[0].arrived + 1
	}
	assert.EqualValues(t, 100, q.next().seen)
}

func TestATurnIsNotLostWithItsWaiter(t *testing.T) {
	var all turns
	done, err := all.await(t.Context(), lane{}, 1, "a", 0)
	require.NoError(t, err)
	_, err = all.await(t.Context(), lane{troubled: true}, 1, "elsewhere", 0)
	require.NoError(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = all.await(ended, lane{}, 1, "b", 0)
	require.ErrorIs(t, err, context.Canceled)
	done()
	for i := range 20 {
		if done, err := all.await(ended, lane{}, 1, fmt.Sprint(i), 0); err == nil {
			done()
		}
	}
	assert.Equal(t, 1, all.lanes[lane{}].free)
	assert.Empty(t, all.lanes[lane{}].waiting)
}
