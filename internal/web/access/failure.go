package access

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// In each period, a failure is logged once, and only so many different ones are.
const (
	logPeriod         = time.Minute
	failuresPerPeriod = 20
)

// Explain returns what a request is told of a failure that is not its own fault.
//
// The text of such an error comes from drivers, servers and the system, and may name any host, user or file.
// So an untrusted request gets only its [trouble.Public] form, and the whole goes to the context's [FailureLog].
func Explain(ctx context.Context, err error) string {
	if Trusted(ctx) {
		return err.Error()
	}
	failures, _ := ctx.Value(failureLogKey{}).(*FailureLog)
	if failures != nil && ctx.Err() == nil && failures.isNew(err.Error(), time.Now()) {
		failures.log.Warn("a request failed", "error", err)
	}
	return trouble.Public(trouble.Reason(err), err.Error())
}

// FailureLog keeps for the operator what [Explain] withholds, without letting readers fill the disk.
// It is safe for concurrent use.
type FailureLog struct {
	log *slog.Logger

	mu          sync.Mutex
	periodStart time.Time
	logged      map[string]bool
}

type failureLogKey struct{}

// NewFailureLog writes to log, or to the default logger if that is nil.
func NewFailureLog(log *slog.Logger) *FailureLog {
	if log == nil {
		log = slog.Default()
	}
	return &FailureLog{log: log, logged: map[string]bool{}}
}

// Attach makes [Explain] use this log for a request.
func (f *FailureLog) Attach(ctx context.Context) context.Context {
	return context.WithValue(ctx, failureLogKey{}, f)
}

func (f *FailureLog) isNew(message string, now time.Time) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if now.Sub(f.periodStart) >= logPeriod {
		f.periodStart = now
		clear(f.logged)
	}
	if f.logged[message] || len(f.logged) >= failuresPerPeriod {
		return false
	}
	f.logged[message] = true
	return true
}
