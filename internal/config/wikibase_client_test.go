package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wikibase/options"
)

func TestWhereAClientKeepsTablesAndJobs(t *testing.T) {
	const start = "<?php $wgDBname = 'a'; $wgDBprefix = 'own_'; $wgSharedTables[] = 'actor';\n"
	const inRedis = `$wgJobTypeConf['default'] = [ 'class' => 'JobQueueRedis', 'redisServer' => '/run/redis.sock', 'redisConfig' => [ 'password' => [ 'me', 'pw' ] ] ];`
	client := func(php, keys string) (options.Client, error) {
		return mustLoad(t, "[wiki.a]\nmode = apply\nlocal_settings = L.php\n"+keys, "L.php", start+php).Client("a")
	}
	redis := func(r options.Redis) options.Queues {
		return options.Queues{options.DefaultQueue: {Class: options.QueueRedis, Redis: r}}
	}
	for _, c := range []struct {
		php, keys string
		shared    options.SharedTables
		queues    options.Queues
	}{
		{},
		{php: "$wgSharedDB = 's';", shared: options.SharedTables{Database: "s", Prefix: "own_", Tables: []string{"actor"}}},
		{php: "$wgSharedDB = 's'; $wgSharedPrefix = ''; $wgSharedTables = [ 'sites' ];", shared: options.SharedTables{Database: "s", Tables: []string{"sites"}}},
		{php: "$wgSharedDB = f();", keys: "shared_database = k\nshared_prefix =\nshared_tables = actor, sites", shared: options.SharedTables{Database: "k", Tables: []string{"actor", "sites"}}},
		{php: "$wgSharedDB = f();", keys: "shared_database ="},
		{php: inRedis, queues: redis(options.Redis{Host: "/run/redis.sock", Port: 6379, User: "me", Password: "pw"})},
		{php: inRedis, keys: "job_queue = database"},
		{keys: "job_redis_host = r:7000\njob_redis_password = a#b", queues: redis(options.Redis{Host: "r", Port: 7000, Password: "a#b"})},
	} {
		settings, err := client(c.php, c.keys)
		require.NoError(t, err, c)
		assert.Equal(t, c.shared, settings.Shared, c)
		assert.Equal(t, c.queues, settings.Queues, c)
	}
	_, err := client("$wgSharedDB = f();", "")
	assert.ErrorContains(t, err, "set shared_database in [wiki.a]")
}
