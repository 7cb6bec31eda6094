package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"
)

// consoleHandler is a log handler for people who are watching: the time, the message and the bare values.
type consoleHandler struct {
	mu  *sync.Mutex
	out io.Writer
}

func newConsoleHandler(out io.Writer) consoleHandler {
	return consoleHandler{mu: &sync.Mutex{}, out: out}
}

func (consoleHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h consoleHandler) WithAttrs([]slog.Attr) slog.Handler { return h }

func (h consoleHandler) WithGroup(string) slog.Handler { return h }

func (h consoleHandler) Handle(_ context.Context, record slog.Record) error {
	line := record.Time.Format(time.TimeOnly) + "  " + record.Message
	record.Attrs(func(attr slog.Attr) bool {
		line += " (" + attr.Value.String() + ")"
		return true
	})
	h.mu.Lock()
	defer h.mu.Unlock()
	_, err := fmt.Fprintln(h.out, line)
	return err
}
