package actors

import (
	"context"
	"log/slog"
	"time"

	"github.com/wikisync/wikisync/fsm"
)

func (s Spec) logger() *slog.Logger {
	if s.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return s.Log.With("wiki", s.Name)
}

// logStart tells where a wiki was left, since an unchanged state or trouble makes no note.
func (s Spec) logStart(r fsm.Record) {
	if c := r.Trouble(); c != nil {
		s.logger().Warn("resuming in "+r.State.String(), "condition", c.Reason, "error", c.Message)
	} else if r.State != fsm.Unknown {
		s.logger().Info("resuming in " + r.State.String())
	}
}

func (s Spec) logNote(note fsm.Note) {
	switch {
	case note.Reason != "":
		s.logger().Warn(note.Reason, "error", note.Message)
	case note.From == note.To:
		s.logger().Info(note.Message)
	default:
		level := slog.LevelInfo
		if note.Routine() {
			level = slog.LevelDebug
		}
		var why []any
		if note.Message != "" {
			why = []any{"why", note.Message}
		}
		s.logger().Log(context.Background(), level, note.From.String()+" → "+note.To.String(), why...)
	}
}

// reminderInterval is how often trouble that goes on unchanged is logged again.
const reminderInterval = 10 * time.Minute

// isReminderDue reports whether an interval ends between two tries. It keeps no count, so restarts don't matter.
func isReminderDue(before, now *fsm.Condition) bool {
	if before == nil {
		return false
	}
	intervalsBefore := before.NextTry.Sub(now.Since) / reminderInterval
	intervalsNow := now.NextTry.Sub(now.Since) / reminderInterval
	return intervalsBefore < intervalsNow
}

func (s Spec) logReminder(c *fsm.Condition) {
	s.logger().Warn(c.Reason, "error", c.Message, "since", c.Since, "attempts", c.Attempts)
}
