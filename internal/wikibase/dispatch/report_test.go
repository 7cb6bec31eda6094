package dispatch

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestLag(t *testing.T) {
	f := newFarm(t, "max_lag_factor=60")
	for _, name := range []string{"a", "b", "c", "d", "off"} {
		f.queue(name)
	}
	f.aged(5, 4, 3, 2, 1)
	f.repo.Exec("DELETE FROM {wb_changes} WHERE change_id = 3")
	assert.EqualValues(t, 4, f.report().Median.Changes)
	assert.Empty(t, f.repo.Lines("SHOW TABLES FROM "+f.repo.Database+" LIKE 'wikisync%'"), "a report writes nothing")

	require.NoError(t, f.instance().Prepare(t.Context()))
	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_seen = ELT(FIELD(chd_site, 'a', 'b', 'c', 'd', 'off'), 1, 2, 4, 5, 0), chd_disabled = chd_site = 'off'")
	report := f.report()
	hours := func(lag status.Lag) string { return fmt.Sprintf("%d in %.0fh", lag.Changes, lag.Seconds/3600) }
	var lags []string
	for _, c := range report.Clients {
		lags = append(lags, hours(c.Lag))
	}
	assert.Equal(t, []string{"3 in 4h", "2 in 2h", "1 in 1h", "0 in 0h", "4 in 5h"}, lags)
	assert.Equal(t, "1 in 1h", hours(report.Median))
	assert.Equal(t, "3 in 4h", hours(report.Worst))
	assert.Equal(t, report.Median.Seconds/60, *report.MaxLag)

	all := f.instance().Actors(report, nil)
	assert.Equal(t, []fsm.State{fsm.Updating, fsm.Synced}, []fsm.State{all[0].State, all[3].State})
	assert.Equal(t, ReasonDisabled, all[4].Condition.Reason)

	f.repo.Exec("DELETE FROM {wb_changes}")
	assert.Nil(t, f.report().Clients[3].Condition, "an empty table is no trouble")
	f.repo.Exec("TRUNCATE {wb_changes}")
	assert.Equal(t, ReasonAhead, f.report().Clients[3].Condition.Reason)

	f.repo.Exec("DROP TABLE {wb_changes}")
	d := f.instance()
	assert.Equal(t, trouble.SchemaUnknown, d.Actors(d.Report(t.Context()))[0].Condition.Reason)
}

func (f *farm) check() string {
	var lines []string
	for _, finding := range Check(f.t.Context(), optionsOf(f.config(), f.pool())) {
		lines = append(lines, fmt.Sprintf("%s: %s; %s; warning: %t", finding.Subject, finding.Problem, finding.Remedy, finding.Warning))
	}
	return strings.Join(lines, "\n")
}

func TestCheckNoticesTheBuiltInDispatch(t *testing.T) {
	f := newFarm(t)
	f.client("c", "mode = apply", "null_revisions = true")
	assert.Empty(t, f.check())
	assert.Empty(t, f.repo.Lines("SHOW TABLES FROM "+f.repo.Database+" LIKE 'w%disp%'"), "a check writes nothing")
	f.repo.Add(edit{ID: 500, Entity: "Q1"})
	f.repo.Add(repeated(label("Q1"), 40)...)
	_, commit := f.repo.Begin(label("Q1"))
	assert.Empty(t, f.check(), "an open transaction")
	commit(true)

	const remedy = `(?s)^repowiki: .*built-in dispatch.*\$wgJobClasses\['DispatchChanges'\] = 'NullJob';.*false$`
	f.repo.Exec("INSERT INTO {job} (job_cmd, job_namespace, job_title, job_params) VALUES ('DispatchChanges', -1, 'Q1', '')")
	assert.Regexp(t, remedy, f.check(), "its job")
	f.repo.Exec("DELETE FROM {job}; DELETE FROM {wb_changes} WHERE change_id BETWEEN 505 AND 535")
	assert.Regexp(t, remedy, f.check(), "holes")

	f.once()
	assert.Empty(t, f.prune(0, 0))
	assert.Empty(t, f.check(), "our own pruning")
	f.repo.Exec("DELETE FROM {wb_changes} WHERE change_id = ?", f.repo.Add(label("Q1")))
	assert.Regexp(t, remedy, f.check(), "the newest row is gone")
	f.repo.Add(label("Q1"))
	assert.Empty(t, f.check(), "rows stay again")
}

func TestCheckTriesClientsRightsAndLocks(t *testing.T) {
	f := newFarm(t, "mode=apply", "redis_host=127.0.0.1:"+fmt.Sprint(testenv.FreePort(t)))
	reader := f.server.NewUser(t, "", "SELECT ON *.*")
	f.sections = strings.Replace(f.sections, "user = root", "user = "+reader, 1)
	f.queue("queue")
	f.unreachable("down", "Q1")
	f.client("readonly")
	at := strings.LastIndex(f.sections, "user = root")
	f.sections = f.sections[:at] + strings.Replace(f.sections[at:], "root", reader, 1)
	f.repo.Subscribe("forgotten", "Q1")
	f.repo.Subscribe("wikisync:receiver", "Q1")
	findings := f.check()
	for _, want := range []string{
		"repowiki: .*CREATE command denied.*wb_changes_dispatch", "repowiki: .*DELETE command denied", "repowiki: .*no clients: forgotten.*warning: true",
		"locks: cannot use Redis", "queue: .*wbc_entity_usage.*is a Wikibase client", "down: cannot reach", "readonly: .*INSERT command denied",
	} {
		assert.Regexp(t, want, findings)
	}
	assert.NotContains(t, findings, "wikisync:receiver", "push serves it")
}
