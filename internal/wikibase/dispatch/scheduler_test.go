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
		q.waiting = append(q.waiting, &waiter{seen: uint64(positions - i), arrived: uint64(10 + i), granted: make(chan struct{})})
	}
	return q
}

func (q *queue) next() (granted *waiter) {
	waiting := append([]*waiter(nil), q.waiting...)
	q.free = 1
	q.grant()
	for _, w := range waiting {
		select {
		case <-w.granted:
			granted = w
		default:
		}
	}
	return granted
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

func TestASlotIsNotLostWithItsWaiter(t *testing.T) {
	var all scheduler
	release, err := all.acquire(t.Context(), queueKey{}, 1, "a", 0)
	require.NoError(t, err)
	_, err = all.acquire(t.Context(), queueKey{troubled: true}, 1, "elsewhere", 0)
	require.NoError(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = all.acquire(ended, queueKey{}, 1, "b", 0)
	require.ErrorIs(t, err, context.Canceled)
	release()
	for i := range 20 {
		if release, err := all.acquire(ended, queueKey{}, 1, fmt.Sprint(i), 0); err == nil {
			release()
		}
	}
	assert.Equal(t, 1, all.queues[queueKey{}].free)
	assert.Empty(t, all.queues[queueKey{}].waiting)
}
