package config

import (
	"bytes"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func TestWikibaseKeys(t *testing.T) {
	c := mustLoad(t, `
[wikibase]
repo = data
clients = en, de
clients_file = more.dblist
mode = Apply
batch_size = 7
keep_hours = 2
keep_minutes = 30
grace_minutes = 0
redis_host = cache:7000
interwiki = d:
purge_batch_size = 4
[wiki.data]
site_id = datawiki
categories = false
[wiki.de]
site_id = dewiki
mode = notify
interwiki =
namespace_names = 1:Diskussion, 14 : Kategorie,
api_url = https://de.example/api.php
`, "more.dblist", "de\nfr\n")
	want := defaultWikibase()
	want.Repo, want.Clients, want.BatchSize, want.Keep, want.Grace = "data", []string{"en", "de", "fr"}, 7, 150*time.Minute, 0
	want.Locks, want.Redis = options.LocksRedis, options.Redis{Host: "cache", Port: 7000}
	assert.Equal(t, want, c.Wikibase)
	assert.Equal(t, []string{"de"}, c.Wikis)
	assert.True(t, c.Configured("data"))

	en, err := c.Client("en")
	require.NoError(t, err)
	assert.Equal(t, options.Client{
		Wiki: mustResolve(t, c, "en", Origin{}).Tables(), SiteID: "en", RepoSiteID: "datawiki", Mode: options.ModeApply, NotificationJob: options.JobAuto,
		Interwiki: "d", PurgeBatchSize: 4, RecentChangesBatchSize: 300, RecentChanges: "first",
	}, en)
	de, err := c.Client("de")
	require.NoError(t, err)
	en.Wiki, en.SiteID, en.Mode, en.Interwiki, en.APIURL = de.Wiki, "dewiki", options.ModeNotify, "", "https://de.example/api.php"
	en.NamespaceNames = map[string]int{"Diskussion": 1, "Kategorie": 14}
	assert.Equal(t, en, de)
}

func TestCategoriesOffForTheFarm(t *testing.T) {
	c := mustLoad(t, "[sync]\ncategories = off\nwikis = a\n[wiki.a]\n[wiki.b]\n[wiki.c]\ncategories = on")
	assert.Equal(t, []string{"a", "c"}, c.Wikis)
}

func TestBadWikibaseKeys(t *testing.T) {
	for text, want := range map[string]string{
		"[wikibase]\nmode = push":             "use notify or apply",
		"[wikibase]\nrepo = a, b":             "one wiki",
		"[wikibase]\nbatch_size = 0":          "from 1 to 10000",
		"[wikibase]\nkeep_days = -1":          "from 0 to",
		"[wikibase]\nkeep_days = 9999999999":  "from 0 to",
		"[wikibase]\nmax_lag_factor = NaN":    "such as 60",
		"[wikibase]\nclients_file = none":     "none",
		"[wikibase]\nsite_id = a":             "it belongs in [wiki.NAME]",
		"[wiki.a]\napi_url = wiki/api.php":    "api.php, such as",
		"[wiki.a]\nnamespace_names = Talk":    "number:name",
		"[wiki.a]\ninterwiki = a>b":           "interwiki prefix",
		"[wiki.a]\nnotification_job = Change": "use auto, EntityChangeNotification or ChangeNotification",
	} {
		inFolder(t, DefaultFile, text)
		_, err := Load("")
		assert.ErrorContains(t, err, want, text)
	}
}

func TestRedisPasswordFromAFile(t *testing.T) {
	c := mustLoad(t, "[wikibase]\nredis_password_file = secret", "secret", "hidden\n")
	assert.Equal(t, "hidden", c.Wikibase.Redis.Password)
	assert.ErrorIs(t, mustLoad(t, "[wikibase]\nredis_password_file = none").Secrets(), ErrNoSecret)
}

func TestRedisPasswordIsHidden(t *testing.T) {
	c := mustLoad(t, "[wikibase]\nredis_password = se#cr;et")
	require.Equal(t, "se#cr;et", c.Wikibase.Redis.Password)
	var logged bytes.Buffer
	slog.New(slog.NewJSONHandler(&logged, nil)).Info("", "a", c, "b", c.Wikibase, "c", c.Wikibase.Redis)
	assert.NotContains(t, fmt.Sprintf("%v %+v %#v %s", c, c.Wikibase, c, &logged), "se#cr")
}
