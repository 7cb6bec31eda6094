package api

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/retry"
)

var outageBackoff = fsm.Backoff{Base: 100 * time.Millisecond, Cap: 10 * time.Second}

// Persist repeats a call until it succeeds, is refused for good, or ctx ends.
// It logs the start and the end of an outage.
func Persist(ctx context.Context, log *slog.Logger, call func() error) error {
	warned := false
	policy := retry.Policy{
		Backoff: outageBackoff,
		Again: func(err error, _ int) bool {
			if refusedForGood(err) {
				return false
			}
			if !warned {
				log.Warn("trying again until it works; nothing is lost", "error", err)
				warned = true
			}
			return true
		},
	}
	if err := policy.Do(ctx, call); err != nil {
		return err
	}
	if warned {
		log.Info("the trouble is over")
	}
	return nil
}

func refusedForGood(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Status < http.StatusInternalServerError
}
