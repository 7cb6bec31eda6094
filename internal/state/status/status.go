// Package status describes a wiki's sync to operators. Its JSON is a public interface:
// fields may be added, but none removed or changed.
package status

import (
	"math"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state"
)

// Wiki is the status of one wiki. docs/commands.rst describes the fields.
type Wiki struct {
	Wiki              string         `json:"wiki"`
	Graph             string         `json:"graph"`
	State             fsm.State      `json:"state"`
	Condition         *fsm.Condition `json:"condition"`
	Supervised        bool           `json:"supervised"`
	LagSeconds        *float64       `json:"lag_seconds"`
	ReplicaLagSeconds float64        `json:"replica_lag_seconds"`
	ReplicaLagUnknown bool           `json:"replica_lag_unknown"`
	Cursor            uint64         `json:"cursor"`
	LogCursor         uint64         `json:"log_cursor"`
	Arcs              int64          `json:"arcs"`
	Pending           int64          `json:"pending"`
	Fanouts           int64          `json:"fanouts"`
	Changes           int64          `json:"changes"`
	ArcsChanged       int64          `json:"arcs_changed"`
	Repairing         bool           `json:"repairing"`
	Restarts          int            `json:"restarts"`
	Import            *Import        `json:"import"`
	Dump              *Dump          `json:"dump,omitempty"`
	Scan              Sweep          `json:"scan"`
	Audit             Sweep          `json:"audit"`
}

// Import is an import under way. It counts the wiki's pages before it loads their arcs.
type Import struct {
	Counting   bool  `json:"counting"`
	Pages      int64 `json:"pages"`
	TotalPages int64 `json:"total_pages"`
	Arcs       int64 `json:"arcs"`
	// These are absent unless the source is still listing the pages, and knows them.
	Listed      int64    `json:"listed,omitempty"`
	Expected    int64    `json:"expected,omitempty"`
	SecondsLeft *float64 `json:"seconds_left,omitempty"`
}

// Dump describes the dump from which a wiki was imported, or which is being read for it.
type Dump struct {
	// BytesRead of Bytes have been read. Both are 0 unless it is being read.
	BytesRead int64 `json:"bytes_read"`
	Bytes     int64 `json:"bytes"`
	// FrozenAt is the dump's date, if the wiki is only that dump.
	FrozenAt *time.Time `json:"frozen_at"`
	// Replaying says that the changes since the dump are still being worked off.
	Replaying bool     `json:"replaying"`
	Notes     []string `json:"notes"`
}

// IsBeingRead is false for nil.
func (d *Dump) IsBeingRead() bool { return d != nil && d.Bytes > 0 }

// Sweep is the scan or the audit.
type Sweep struct {
	Running       bool       `json:"running"`
	Position      uint32     `json:"position"`
	Finished      *time.Time `json:"finished"`
	Repaired      int64      `json:"repaired"`
	TotalRepaired int64      `json:"total_repaired"`
}

// Of describes a wiki at the time now. The lag is the age of what the graph is known to hold,
// so it grows whenever the daemon, the database or its replication stands still.
func Of(w state.Wiki, supervised bool, now time.Time) Wiki {
	p := w.Progress
	cursor, logCursor := p.Cursor.Numbers()
	s := Wiki{
		Wiki:              w.Wiki,
		Graph:             w.Graph,
		State:             w.Record.State,
		Condition:         w.Record.Trouble(),
		Supervised:        supervised,
		ReplicaLagSeconds: seconds(p.Freshness.ReplicaLag),
		ReplicaLagUnknown: p.Freshness.LagUnknown,
		Cursor:            cursor,
		LogCursor:         logCursor,
		Arcs:              p.Arcs,
		Pending:           p.Rechecks,
		Fanouts:           p.Fanouts,
		Changes:           p.Changes,
		ArcsChanged:       p.ArcsChanged,
		Repairing:         p.Repairs > 0 || p.Dump.Replaying,
		Restarts:          w.Record.Restarts,
		Dump:              dumpOf(p),
		Scan:              sweepOf(p.Scan),
		Audit:             sweepOf(p.Audit),
	}
	if asOf := p.Freshness.AsOf; !asOf.IsZero() {
		// Answers work the date out from the lag. If that were rounded up, a dump of midnight would lose a day.
		s.LagSeconds = new(seconds(now.Sub(asOf).Truncate(time.Millisecond)))
	}
	if p.Import.Running {
		s.Import = importOf(p)
	}
	return s
}

func importOf(p state.Progress) *Import {
	i := &Import{Counting: !p.Copied, Pages: p.Import.Pages, TotalPages: p.Import.TotalPages, Arcs: p.Import.Arcs}
	isListing := i.Counting && i.TotalPages == 0
	if !isListing {
		return i
	}
	i.Listed = p.Import.Listed
	i.Expected = p.Import.Expected
	if p.Import.Left > 0 {
		i.SecondsLeft = new(seconds(p.Import.Left))
	}
	return i
}

func dumpOf(p state.Progress) *Dump {
	if p.Dump.Identity == "" && p.Dump.Bytes == 0 {
		return nil
	}
	dump := &Dump{
		BytesRead: p.Dump.BytesRead,
		Bytes:     p.Dump.Bytes,
		Replaying: p.Dump.Replaying,
		Notes:     append([]string{}, p.Dump.Notes...),
	}
	if p.Dump.IsFrozen && !p.Freshness.AsOf.IsZero() {
		dump.FrozenAt = &p.Freshness.AsOf
	}
	return dump
}

func sweepOf(s state.Sweep) Sweep {
	sweep := Sweep{Running: s.Running, Repaired: s.LastRepaired, TotalRepaired: s.TotalRepaired}
	if s.Running {
		sweep.Position = s.Done
	}
	if !s.Finished.IsZero() {
		sweep.Finished = &s.Finished
	}
	return sweep
}

func seconds(d time.Duration) float64 { return math.Round(max(d.Seconds(), 0)*1000) / 1000 }
