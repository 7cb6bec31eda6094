package sqlwiki

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki"
)

const postgresPassword = `a'b "c" \ ä`

func onPostgres(t *testing.T, layout samplewiki.Layout) *fixture {
	return onPostgresServer(t, testenv.SharedPostgres(t), layout)
}

func onPostgresServer(t *testing.T, server *testenv.Postgres, layout samplewiki.Layout) *fixture {
	database, w := server.SampleWiki(t, layout)
	account := MySQL{
		Postgres: true, Schema: testenv.PostgresSchema, Host: server.Host, Port: server.Port,
		User: server.NewReader(t, database, postgresPassword), Password: postgresPassword, MaxConnections: 2, IdleTimeout: time.Minute,
	}
	return &fixture{w, t, server.Root(t, database), sourceFor(t, Options{Name: "w", Database: database, MySQL: account})}
}

// checkWith checks the wiki with other options.
func (f *fixture) checkWith(change func(*Options)) error {
	options := f.source.options
	change(&options)
	return sourceFor(f.t, options).Check(f.t.Context())
}

func TestPostgresTimesAreTheSameInAnyZone(t *testing.T) {
	f := onPostgres(t, samplewiki.MW139)
	t.Setenv("PGTZ", "America/St_Johns")
	f.exec("ALTER USER " + f.source.options.MySQL.User + " SET timezone = 'Asia/Kathmandu'")
	f.save(samplewiki.Article("Dated"))
	f.save(samplewiki.Article("Endless"))
	f.exec(`UPDATE page SET page_links_updated = CASE page_id WHEN 1 THEN '2026-03-29 01:30:59.75+02'::timestamptz ELSE 'infinity' END;
		UPDATE recentchanges SET rc_timestamp = '2026-03-29 01:30:59+02' WHERE rc_id = 1`)
	moment := time.Date(2026, 3, 28, 23, 30, 59, 0, time.UTC)

	pages := f.scanned(10)
	assert.Equal(t, []wiki.Time{wiki.TimeOf(moment), 0}, []wiki.Time{pages[0].Linked, pages[1].Linked})
	for since, want := range map[time.Time]uint64{moment: 1, moment.Add(time.Second): 2} {
		first, err := f.source.FirstSince(t.Context(), logfeed.RecentChanges, since)
		require.NoError(t, err)
		assert.Equal(t, want, first)
	}
	now, err := f.source.Now(t.Context())
	require.NoError(t, err)
	assert.WithinDuration(t, time.Now(), now.Std(), time.Minute)
}

func TestTextStaysTextInPostgres(t *testing.T) {
	f := onPostgres(t, samplewiki.MW139)
	f.exec("ALTER USER " + f.source.options.MySQL.User + " SET standard_conforming_strings = off")
	f.exec("ALTER USER " + f.source.options.MySQL.User + " SET client_encoding = 'SJIS'")
	f.checkAwkwardTitles()
	titles := []wiki.Title{wiki.Category("\xff"), wiki.Category("Apfel\x00"), wiki.Category(`\') OR true --`)}
	pages, err := f.source.Pages(t.Context(), nil, titles)
	require.NoError(t, err)
	assert.Empty(t, pages)

	next, err := f.source.pool.Catalog(f.source.options).CategoriesFrom(t.Context(), []string{"A"}, 4)
	require.NoError(t, err)
	assert.Equal(t, []string{"Apfel", `a'b"c\`, "apfel", "Äpfel"}, next, "by bytes, though the database sorts as English does")

	f.exec(`ALTER SCHEMA mediawiki RENAME TO "My ""wiki"""`)
	assert.NoError(t, f.checkWith(func(o *Options) { o.MySQL.Schema = `My "wiki"` }))
}

func TestChangesInGapsComeOnceAndWithinTheLimit(t *testing.T) {
	everySchema(t, func(t *testing.T, f *fixture) {
		for i := range 8 {
			f.save(samplewiki.Article(fmt.Sprint("P", i)))
		}
		from := logfeed.Positions{{Last: 6, Gaps: []wiki.Gap{{First: 2, Last: 2}, {First: 4, Last: 6}}}}
		for limit, want := range map[int][]uint64{2: {2, 4}, 5: {2, 4, 5, 6, 7}, 9: {2, 4, 5, 6, 7, 8}} {
			rows, err := f.source.Changes(t.Context(), from, limit)
			require.NoError(t, err)
			var ids []uint64
			for _, change := range rows[logfeed.RecentChanges] {
				ids = append(ids, change.ID)
			}
			assert.Equal(t, want, ids)
		}
	})
}

func TestPostgresErrorsNameCauseAndRemedy(t *testing.T) {
	server := testenv.SharedPostgres(t)
	f := onPostgres(t, samplewiki.MW139)
	stranger := server.NewUser(t, postgresPassword)
	for _, c := range []struct {
		change       func(*Options)
		reason, text string
	}{
		{func(o *Options) { o.MySQL.Password = "hunter2" }, trouble.DatabaseDenied, "check the keys user, password and tls"},
		{func(o *Options) { o.MySQL.User = stranger }, trouble.DatabaseDenied, "USAGE on its schema"},
		{func(o *Options) { o.Database = "none" }, trouble.DatabaseMissing, `"none" does not exist`},
		{func(o *Options) { o.MySQL.Schema = "none" }, trouble.DatabaseMissing, "set db_schema in [wiki.w]"},
		{func(o *Options) { o.MySQL.Schema = "public" }, trouble.SchemaUnknown, "the schema public of the database"},
		{func(o *Options) { o.MySQL.Schema = "" }, trouble.SchemaUnknown, "db_schema"},
		{func(o *Options) { o.MySQL.TLS = TLSSkipVerify }, trouble.DatabaseUnreachable, "offers no TLS"},
		{func(o *Options) { o.MySQL.Socket = t.TempDir() }, trouble.DatabaseUnreachable, "check that it runs"},
	} {
		err := f.checkWith(c.change)
		require.ErrorContains(t, err, c.text)
		assert.Equal(t, c.reason, trouble.Reason(err), err)
		assert.NotContains(t, err.Error(), "hunter2")
		assert.NotContains(t, err.Error(), "\n")
	}
	assert.NoError(t, f.checkWith(func(o *Options) { o.MySQL.TLS = TLSPreferred }))
	assert.NoError(t, f.checkWith(func(o *Options) { o.MySQL.Socket = server.SocketDir }))
	assert.NoError(t, f.checkWith(func(o *Options) { o.MySQL.Socket = postgresSocket(server.SocketDir, server.Port) }))

	locker, err := f.db.BeginTx(t.Context(), nil)
	require.NoError(t, err)
	_, err = locker.Exec("LOCK TABLE page")
	require.NoError(t, err)
	require.ErrorContains(t, f.source.Check(t.Context()), "another client has locked a table")
	require.NoError(t, locker.Rollback())
	assert.NoError(t, f.source.Check(t.Context()))
}

func TestWhatNeedsMySQLSaysSo(t *testing.T) {
	options := Options{Name: "w", MySQL: MySQL{Postgres: true}}
	source := sourceFor(t, options)
	_, err := source.pool.Database(options).Exec(t.Context(), "SELECT 1")
	require.ErrorContains(t, err, "w is on PostgreSQL, and Wikibase changes need MySQL or MariaDB")
	_, err = source.WriteDataFile(t.Context(), "", true)
	require.ErrorContains(t, err, "--data-file needs MySQL or MariaDB, and w is on PostgreSQL")
	_, err = source.pool.Databases(t.Context(), options.MySQL)
	require.ErrorContains(t, err, "looking for wikis needs MySQL or MariaDB")
	_, err = source.pool.MetaWikis(t.Context(), Meta{MySQL: options.MySQL})
	require.ErrorContains(t, err, "looking for wikis needs MySQL or MariaDB")
}

func TestDeniedFactsAreNoErrorOnPostgres(t *testing.T) {
	f := onPostgres(t, samplewiki.MW139)
	pages := f.saveFacts()
	f.requireFacts(pages, 0)
	f.exec(fmt.Sprintf(`REVOKE SELECT ON page, page_props, logging FROM %s;
		GRANT SELECT (page_id, page_namespace, page_title, page_is_redirect, page_links_updated) ON page TO %[1]s`, f.source.options.MySQL.User))
	f.requireFacts(pages, wiki.Sizes|wiki.HiddenFlags)
	examination, err := f.source.Examine(t.Context())
	require.NoError(t, err)
	assert.Len(t, examination.Notes, 3)
}

func TestDatabasesOfPostgresShareTheCapOnConnections(t *testing.T) {
	first := onPostgres(t, samplewiki.MW139)
	user := first.source.options.MySQL.User
	var readers errgroup.Group
	for range 3 {
		options := first.source.options
		options.Database = testenv.SharedPostgres(t).NewDatabase(t)
		for range 2 {
			source := first.source.pool.Source(options)
			require.NoError(t, source.connect(t.Context()))
			readers.Go(func() error {
				var database string
				err := source.core.query(t.Context(), "SELECT current_database(), pg_sleep(0.05)", func(r row) { database = r.text(0) })
				assert.Equal(t, options.Database, database)
				return err
			})
		}
	}
	require.NoError(t, readers.Wait())
	// A session that has been closed takes a moment to go.
	testenv.Eventually(t, "two sessions to be left", func() error {
		var sessions int
		err := first.db.QueryRow("SELECT COUNT(*) FROM pg_stat_activity WHERE usename = $1 AND application_name = 'wikisync'", user).Scan(&sessions)
		if err == nil && sessions != 2 {
			err = fmt.Errorf("there are %d", sessions)
		}
		return err
	})
}

func TestAQueryOnPostgresEndsWithItsContext(t *testing.T) {
	f := onPostgres(t, samplewiki.MW139)
	require.NoError(t, f.source.Check(t.Context()))
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	require.ErrorIs(t, f.source.core.query(ctx, "SELECT pg_sleep(600)", nil), context.DeadlineExceeded)
	assert.NoError(t, f.source.Check(t.Context()))
}

func TestPostgresWithTLSAfterARestart(t *testing.T) {
	server := testenv.StartPostgres(t)
	f := onPostgresServer(t, server, samplewiki.MW139)
	require.NoError(t, f.source.Check(t.Context()))

	// This certificate is for 127.0.0.1.
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})
	issuer := filepath.Join(t.TempDir(), "issuer.pem")
	require.NoError(t, os.WriteFile(issuer, certificate, 0o600))
	server.WriteFile(t, "server.crt", certificate)
	server.WriteFile(t, "server.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	server.WriteFile(t, "pg_hba.conf", []byte("local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n"))
	f.exec("ALTER SYSTEM SET ssl = on")
	server.Stop()
	assert.Equal(t, trouble.DatabaseUnreachable, trouble.Reason(f.source.Check(t.Context())))
	server.Restart(t)

	with := func(mode, ca string) error {
		return f.checkWith(func(o *Options) { o.MySQL.TLS, o.MySQL.TLSCA = mode, ca })
	}
	assert.ErrorContains(t, f.source.Check(t.Context()), "pg_hba.conf")
	assert.ErrorContains(t, with(TLSVerify, ""), "name its issuer in [mysql] tls_ca")
	assert.ErrorContains(t, with(TLSVerifyCA, ""), "name its issuer in [mysql] tls_ca")
	assert.NoError(t, with(TLSVerify, issuer))
	assert.NoError(t, with(TLSVerifyCA, issuer))
	assert.NoError(t, with(TLSSkipVerify, ""))
	assert.NoError(t, with(TLSPreferred, ""))
}

func TestTheLagOfAPostgresStandby(t *testing.T) {
	primary := testenv.StartPostgres(t)
	f := onPostgresServer(t, primary, samplewiki.MW139)
	standby := primary.StartStandby(t)
	options := f.source.options
	options.MySQL.Port, options.MySQL.MaxLag = standby.Port, time.Second
	await := func(what string, holds func(wiki.Lag) bool) {
		t.Helper()
		testenv.Eventually(t, what, func() error {
			source := sourceFor(t, options)
			defer source.pool.Close()
			lag, err := source.Lag(t.Context())
			if err == nil && !holds(lag) {
				err = fmt.Errorf("the lag is %+v", lag)
			}
			return err
		})
	}
	isNone := func(lag wiki.Lag) bool { return lag == wiki.Lag{} }
	isStopped := func(lag wiki.Lag) bool { return lag.Stopped && lag.TooHigh }
	lag, err := f.source.Lag(t.Context())
	require.NoError(t, err)
	assert.Zero(t, lag, "of the primary")

	f.save(samplewiki.Category("A"), "A")
	testenv.Eventually(t, "the standby to have the page", func() error {
		return standby.Root(t, options.Database).QueryRow("SELECT page_id FROM page").Scan(new(int))
	})
	await("a standby that has caught up", isNone)

	standby.Exec(t, "", "ALTER SYSTEM SET recovery_min_apply_delay = '1h'")
	standby.Restart(t)
	f.save(samplewiki.Category("B"))
	await("a delay", func(lag wiki.Lag) bool { return lag.TooHigh && !lag.Stopped && lag.Behind < time.Hour })
	standby.Exec(t, "", "ALTER SYSTEM RESET recovery_min_apply_delay")
	standby.Restart(t)
	await("no lag, though the last change is old", isNone)

	standby.Exec(t, "", "SELECT pg_wal_replay_pause()")
	await("a pause", isStopped)
	standby.Exec(t, "", "SELECT pg_wal_replay_resume()")
	await("the end of the pause", isNone)
	primary.Stop()
	await("the loss of the primary", isStopped)
}

func FuzzPostgresTimestamp(f *testing.F) {
	f.Add(uint32(1_800_000_000), uint32(250_000))
	f.Fuzz(func(t *testing.T, seconds, microseconds uint32) {
		text := time.Unix(int64(seconds), int64(microseconds%1e6)*1000).UTC().Format("2006-01-02 15:04:05.999999-07")
		require.Equal(t, wiki.Time(seconds), row{timestampDigits([]byte(text))}.time(0))
	})
}
