package mediawiki

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// A host's lag is read at most once in lagInterval, for all its wikis. One that shows no sign
	// of being a replica gets one probe in each probeInterval.
	lagInterval   = time.Second
	probeInterval = 3 * time.Second
)

// Lag tells how far the wiki's database is behind its primary.
// A replica whose replication has stopped counts as too far behind.
func (s *Source) Lag(ctx context.Context) (lag wiki.Lag, err error) {
	if err := s.connect(ctx); err != nil || s.core.isSQLite {
		return lag, err
	}
	for _, on := range slices.Compact([]*server{s.core, s.links}) {
		reading, err := on.lag.read(ctx, on)
		if err != nil {
			return lag, err
		}
		limit := s.settings.MySQL.MaxLag
		lag.Behind = max(lag.Behind, reading.behind)
		lag.TooHigh = lag.TooHigh || limit > 0 && (reading.stopped || reading.behind > limit)
	}
	return lag, nil
}

type lagReading struct {
	behind  time.Duration
	stopped bool
}

// lagProbe is one way to ask for the lag. Found is false if it says nothing about this server.
type lagProbe func(context.Context, *server) (_ lagReading, found bool, _ error)

// lagProbes are tried in order, the most telling first.
var lagProbes = []lagProbe{probeHeartbeat, probeReplicaStatus, probeStoppedReplica}

// lagMeter remembers a server's last reading, and which probe gave it.
type lagMeter struct {
	mu      sync.Mutex
	probe   lagProbe
	turn    int
	last    lagReading
	takenAt time.Time
	// currentAt is the latest moment that the replica is known to have caught up with.
	currentAt time.Time
}

func (m *lagMeter) read(ctx context.Context, on *server) (lagReading, error) {
	m.mu.Lock()
	candidates, last := m.dueProbes(), m.last
	if candidates != nil && !m.takenAt.IsZero() {
		m.takenAt = time.Now() // wikis that wake together leave the probe to the first
	}
	m.mu.Unlock()
	if candidates == nil {
		return last, nil
	}
	for _, probe := range candidates {
		reading, found, err := probe(ctx, on)
		if _, refused := errors.AsType[*mysql.MySQLError](err); err != nil && (!refused || hasCode(err, codeLoginDenied)) {
			return reading, err
		}
		if err == nil && found {
			return m.record(probe, reading), nil
		}
	}
	return m.record(nil, lagReading{}), nil
}

func (m *lagMeter) dueProbes() []lagProbe {
	switch age := time.Since(m.takenAt); {
	case m.takenAt.IsZero():
		return lagProbes
	case m.probe != nil && age >= lagInterval:
		return append([]lagProbe{m.probe}, lagProbes...)
	case m.probe == nil && age >= probeInterval:
		m.turn = (m.turn + 1) % len(lagProbes)
		return lagProbes[m.turn : m.turn+1]
	default:
		return nil
	}
}

func (m *lagMeter) record(probe lagProbe, reading lagReading) lagReading {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if !reading.stopped || m.currentAt.IsZero() {
		m.currentAt = now.Add(-reading.behind)
	}
	reading.behind = now.Sub(m.currentAt)
	m.probe, m.last, m.takenAt = probe, reading, now
	return reading
}

// probeHeartbeat reads the view that Wikimedia's replicas offer to every account.
func probeHeartbeat(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	_, err = on.query(ctx, "SELECT MAX(`lag`) FROM heartbeat_p.heartbeat", func(r row) {
		reading.behind, found = time.Duration(max(r.number(0), 0))*time.Second, r[0] != nil
	})
	return reading, found, err
}

// probeReplicaStatus needs the privilege REPLICATION CLIENT, or on MariaDB SLAVE MONITOR.
func probeReplicaStatus(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	var rows [][]string
	collect := func(r row) {
		texts := make([]string, len(r))
		for i := range r {
			texts[i] = r.text(i)
		}
		rows = append(rows, texts)
	}
	names, err := on.query(ctx, "SHOW REPLICA STATUS", collect)
	if hasCode(err, codeSyntax) {
		names, err = on.query(ctx, "SHOW SLAVE STATUS", collect)
	}
	at := slices.IndexFunc(names, func(name string) bool { return name == "Seconds_Behind_Master" || name == "Seconds_Behind_Source" })
	if at < 0 {
		return reading, false, err
	}
	for _, texts := range rows {
		behind, err := time.ParseDuration(texts[at] + "s")
		reading = lagReading{behind: max(reading.behind, behind), stopped: reading.stopped || err != nil}
	}
	return reading, len(rows) > 0, nil
}

// probeStoppedReplica needs no privilege, but only tells whether a read-only MariaDB replica has stopped.
func probeStoppedReplica(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	_, err = on.query(ctx, "SELECT variable_value = 'OFF' FROM information_schema.global_status "+
		"WHERE variable_name = 'SLAVE_RUNNING' AND @@read_only AND @@gtid_slave_pos <> ''", func(r row) {
		reading.stopped, found = r.number(0) != 0, true
	})
	return reading, found, err
}
