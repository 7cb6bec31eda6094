package api

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"time"
)

const firstPause, maxPause = 100 * time.Millisecond, 10 * time.Second

// Persist repeats a call until it succeeds, is refused for good, or ctx ends.
func Persist(ctx context.Context, log *slog.Logger, call func() error) error {
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		err := call()
		refusal, refused := errors.AsType[*Error](err)
		switch {
		case err == nil && pause > firstPause:
			log.Info("the trouble is over")
			return nil
		case err == nil, ctx.Err() != nil, refused && refusal.Status < http.StatusInternalServerError:
			return err
		case pause == firstPause:
			log.Warn("trying again until it works; nothing is lost", "error", err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause/2 + rand.N(pause/2)):
		}
	}
}
