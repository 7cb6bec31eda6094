package sqlwiki

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// A host's lag is read at most once in lagInterval, for all its wikis. One that shows no sign
	// of being a replica gets one probe in each probeInterval, and one whose lag is unknown gets all.
	lagInterval   = time.Second
	probeInterval = 4 * time.Second
)

// Lag tells how far the wiki's database is behind its primary.
// A replica whose replication has stopped counts as too far behind.
func (s *Source) Lag(ctx context.Context) (lag wiki.Lag, err error) {
	if err := s.connect(ctx); err != nil {
		return lag, err
	}
	if s.core.isFile {
		return lag, nil
	}
	for _, on := range slices.Compact([]*server{s.core, s.links}) {
		reading, err := on.lag.read(ctx, on)
		if err != nil {
			return lag, err
		}
		limit := s.options.MySQL.MaxLag
		lag.Behind = max(lag.Behind, reading.behind)
		lag.Unknown = lag.Unknown || reading.unknown
		lag.Stopped = lag.Stopped || reading.stopped
		lag.TooHigh = lag.TooHigh || limit > 0 && (reading.stopped || reading.behind > limit)
	}
	return lag, nil
}

type lagReading struct {
	behind  time.Duration
	stopped bool
	// unknown says that the server is a replica, and may be further behind.
	unknown bool
}

// lagMeter remembers a server's last reading, and which probe gave it.
type lagMeter struct {
	mu    sync.Mutex
	probe lagProbe
	// rotation is the probe that a server with no sign of being a replica had last.
	rotation int
	last     lagReading
	takenAt  time.Time
	// currentAt is the latest moment that the replica is known to have caught up with.
	currentAt time.Time

	// statement is the first of statusStatements that the server may know.
	statement atomic.Int32
	// seesStatus says that the account may run it, and blind that no sign proves the server to be no replica.
	seesStatus, blind atomic.Bool
}

func (m *lagMeter) read(ctx context.Context, on *server) (lagReading, error) {
	m.mu.Lock()
	candidates := m.dueProbes(on.dialect.lagProbes())
	last := m.last
	if candidates != nil && !m.takenAt.IsZero() {
		m.takenAt = time.Now() // wikis that wake together leave the probe to the first
	}
	m.mu.Unlock()
	if candidates == nil {
		return last, nil
	}
	for _, probe := range candidates {
		reading, found, err := probe(ctx, on)
		_, answered := errors.AsType[*mysql.MySQLError](err)
		probeRefused := answered && !hasCode(err, codeLoginDenied)
		if err != nil && !probeRefused {
			return reading, err
		}
		if err == nil && found {
			return m.record(probe, reading), nil
		}
	}
	return m.record(nil, lagReading{}), nil
}

func (m *lagMeter) dueProbes(lagProbes []lagProbe) []lagProbe {
	switch age := time.Since(m.takenAt); {
	case m.takenAt.IsZero(), m.last.unknown && age >= probeInterval:
		return lagProbes
	case m.last.unknown:
		return nil
	case m.probe != nil && age >= lagInterval:
		return append([]lagProbe{m.probe}, lagProbes...)
	case m.probe == nil && age >= probeInterval:
		m.rotation = (m.rotation + 1) % len(lagProbes)
		return lagProbes[m.rotation : m.rotation+1]
	default:
		return nil
	}
}

// sinceCurrent is the most that the server can be behind, by the earlier readings.
func (m *lagMeter) sinceCurrent() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.currentAt.IsZero() || m.last.unknown {
		return math.MaxInt64
	}
	return time.Since(m.currentAt)
}

func (m *lagMeter) record(probe lagProbe, reading lagReading) lagReading {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if !reading.stopped || m.currentAt.IsZero() {
		m.currentAt = now.Add(-reading.behind)
	}
	reading.behind = now.Sub(m.currentAt)
	m.probe = probe
	m.last = reading
	m.takenAt = now
	return reading
}
