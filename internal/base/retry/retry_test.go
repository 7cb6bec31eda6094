package retry

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/wikisync/wikisync/fsm"
)

func TestAttemptsEndWithSuccessThePolicyOrTheContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		policy := Policy{Backoff: fsm.Backoff{Base: time.Second, Cap: 4 * time.Second}}
		attempts := 0
		failFourTimes := func() error {
			attempts++
			if attempts%5 != 0 {
				return io.EOF
			}
			return nil
		}
		began := time.Now()
		assert.NoError(t, policy.Do(t.Context(), failFourTimes))
		assert.InDelta(t, 9.6, time.Since(began).Seconds(), 1.4, "1, 2, 4 and 4 s, less up to a quarter")

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		assert.ErrorIs(t, policy.Do(ctx, func() error { return io.EOF }), context.DeadlineExceeded)

		policy.Again = func(_ error, failures int) bool { return failures < 2 }
		assert.ErrorIs(t, policy.Do(t.Context(), failFourTimes), io.EOF)
		assert.Equal(t, 7, attempts)
	})
}
