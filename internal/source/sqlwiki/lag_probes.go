package sqlwiki

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"
)

// lagProbe is one way to ask for the lag. Found is false if it says nothing about this server.
type lagProbe func(context.Context, *server) (_ lagReading, found bool, _ error)

// statusStatements list every source of a replica: on MariaDB, on MySQL from 8.0.22, and on older ones.
var statusStatements = []string{"SHOW ALL SLAVES STATUS", "SHOW REPLICA STATUS", "SHOW SLAVE STATUS"}

// probeHeartbeat reads the view that Wikimedia's replicas offer to every account.
func probeHeartbeat(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	err = on.query(ctx, "SELECT MAX(`lag`) FROM heartbeat_p.heartbeat", func(r row) {
		reading.behind = time.Duration(max(r.number(0), 0)) * time.Second
		found = r[0] != nil
	})
	return reading, found, err
}

// probeReplicaStatus needs the privilege REPLICATION CLIENT, or on MariaDB SLAVE MONITOR.
// Which source carries the wiki cannot be told, so the worst one counts.
func probeReplicaStatus(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	var names []string
	var rows [][]string
	for i := int(on.lag.statement.Load()); i < len(statusStatements); i++ {
		names, err = on.queryWithin(ctx, queryTimeout, statusStatements[i], func(r row) {
			texts := make([]string, len(r))
			for i := range r {
				texts[i] = r.text(i)
			}
			rows = append(rows, texts)
		})
		if !hasCode(err, codeSyntax) {
			on.lag.statement.Store(int32(i))
			break
		}
	}
	on.lag.seesStatus.Store(err == nil)
	at := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, "Seconds_Behind_") })
	if at < 0 {
		return reading, false, err
	}
	for _, texts := range rows {
		behind, err := time.ParseDuration(texts[at] + "s")
		reading = lagReading{behind: max(reading.behind, behind), stopped: reading.stopped || err != nil}
	}
	return reading, len(rows) > 0, nil
}

// probeSigns needs no privilege. It may tell that the server is a replica, or even that it has stopped,
// but never how far behind it is.
func probeSigns(ctx context.Context, on *server) (reading lagReading, found bool, err error) {
	if on.lag.seesStatus.Load() {
		return reading, false, nil
	}
	signs := map[string]string{}
	for _, statement := range []string{
		"SHOW GLOBAL VARIABLES WHERE variable_name IN ('read_only', 'gtid_slave_pos', 'gtid_executed', 'server_uuid')",
		"SHOW GLOBAL STATUS WHERE variable_name IN ('Slave_running', 'Slaves_running', 'Slave_heartbeat_period', " +
			"'Com_replica_start', 'Com_slave_start', 'Com_change_replication_source', 'Com_change_master')",
	} {
		err := on.query(ctx, statement, func(r row) { signs[strings.ToLower(r.text(0))] = r.text(1) })
		if err != nil {
			return reading, false, err
		}
	}
	if _, isMariaDB := signs["gtid_slave_pos"]; isMariaDB {
		reading, found = mariaDBSigns(signs)
		return reading, found, nil
	}
	return mySQLSigns(ctx, on, signs)
}

func isPositive(number string) bool {
	n, _ := strconv.ParseFloat(number, 64)
	return n > 0
}

// mariaDBSigns heeds that Slave_running and the heartbeat period are about the unnamed source alone.
// A server that takes writes may be a former replica, so it never counts as stopped.
func mariaDBSigns(signs map[string]string) (reading lagReading, isReplica bool) {
	anyRuns := isPositive(signs["slaves_running"]) || signs["slave_running"] == "ON"
	unnamedStopped := signs["slave_running"] == "OFF" && isPositive(signs["slave_heartbeat_period"])
	hasReplicated := signs["gtid_slave_pos"] != ""
	stopped := signs["read_only"] != "OFF" && hasReplicated && (!anyRuns || unnamedStopped)
	return lagReading{stopped: stopped, unknown: true}, anyRuns || unnamedStopped || hasReplicated
}

// mySQLSigns prefers the performance schema, which an account with SELECT on all databases may read.
func mySQLSigns(
	ctx context.Context, on *server, signs map[string]string,
) (reading lagReading, isReplica bool, err error) {
	reading.unknown = true
	const threads = "SELECT service_state FROM performance_schema.replication_connection_status " +
		"UNION ALL SELECT service_state FROM performance_schema.replication_applier_status"
	err = on.query(ctx, threads, func(r row) {
		isReplica = true
		reading.stopped = reading.stopped || r.text(0) != "ON"
	})
	on.lag.blind.Store(err != nil)
	if !IsDenied(err) && !IsMissingTable(err) {
		return reading, isReplica, err
	}
	for name, value := range signs {
		isReplica = isReplica || strings.HasPrefix(name, "com_") && isPositive(value)
	}
	for set := range strings.SplitSeq(signs["gtid_executed"], ",") {
		origin, _, _ := strings.Cut(strings.TrimSpace(set), ":")
		isReplica = isReplica || origin != "" && origin != signs["server_uuid"]
	}
	return reading, isReplica || signs["read_only"] == "ON", nil
}
