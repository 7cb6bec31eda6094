package syncer

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestOnlyIdleWikisOfBigFarmsRestLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			wikis      int
			idle, rest time.Duration
		}{
			{1, time.Hour, 2 * time.Second}, {100, time.Hour, 2 * time.Second}, {200, time.Hour, 4 * time.Second},
			{1000, 0, 2 * time.Second}, {1000, 10 * time.Second, 5 * time.Second}, {100_000, time.Hour, 7 * time.Second},
		} {
			s := New(Options{PassDelay: 2 * time.Second, IdleDelay: 7 * time.Second, Farm: &Farm{}})
			s.Farm.SetSize(c.wikis)
			time.Sleep(c.idle)
			assert.Equal(t, c.rest, s.currentPassDelay(), "%+v", c)
		}
	})
}
