package dispatch

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// redisWiki keeps its jobs in Redis. Its notification job stands in for Wikibase's, and notes the changes' ids.
const redisWiki = `
$wgJobTypeConf['default'] = [ 'class' => 'JobQueueRedis', 'redisServer' => '%s',
	'redisConfig' => [ 'password' => '%s' ], 'daemonized' => true, 'compression' => 'gzip' ];
$wgJobClasses['EntityChangeNotification'] = static function ( $title, $params ) {
	return new class( 'EntityChangeNotification', $params ) extends Job {
		public function run() {
			echo 'notified of ', implode( ',', array_column( $this->params['changes'], 'id' ) ), "\n";
			return true;
		}
	};
};`

func TestARealWikiWithARedisQueue(t *testing.T) {
	testenv.SkipIfShort(t)
	f := newFarmOn(t, testenv.SharedMariaDB(t), "locks=mysql", "mode=apply")
	address := f.useRedis()
	queue, err := redis.Dial("tcp", address, redis.DialPassword(redisPassword))
	require.NoError(t, err)
	defer queue.Close()
	mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Server: f.server, Settings: fmt.Sprintf(redisWiki, address, redisPassword)})
	c := f.add(wikibasetest.AsClient(t, f.server, mw, "c"), "password =", "local_settings = "+mw.LocalSettings)
	f.repo.Subscribe("c", "Q1")
	mw.API(t, url.Values{"action": {"edit"}, "title": {"Café"}, "text": {"text"}})
	mw.RunJobs(t)
	page := c.Number("SELECT page_id FROM {page} WHERE page_title = 'Café'")
	c.Exec("DELETE FROM {job}") // The installer does not know of Redis.
	c.Use(uint32(page), "Q1", "X")
	waiting := func(job string) int {
		n, err := redis.Int(queue.Do("LLEN", c.Database+":jobqueue:"+job+":l-unclaimed"))
		require.NoError(t, err)
		return n
	}

	t.Run("apply", func(t *testing.T) {
		_, err := queue.Do("FLUSHALL")
		require.NoError(t, err)
		c.Exec("UPDATE {page} SET page_touched = '20200101000000', page_links_updated = '20200101000000'")
		for range 2 {
			f.saveLabel("Ada", "words")
			f.once()
		}
		assert.Empty(t, f.check())
		assert.Equal(t, 1, waiting("refreshLinks"), "an equal job was waiting")
		names, err := redis.Strings(queue.Do("SMEMBERS", "global:jobqueue:s-queuesWithJobs"))
		require.NoError(t, err)
		assert.Contains(t, names, `["refreshLinks","`+c.Database+`"]`)
		mw.RunJobs(t)
		assert.Equal(t, 1, c.Number("SELECT COUNT(*) FROM {page} WHERE page_touched > '20200101000000' AND page_links_updated > '20200101000000'"))
		assert.Zero(t, waiting("refreshLinks")+waiting("htmlCacheUpdate"))
		assert.Zero(t, c.Number("SELECT COUNT(*) FROM {job}"))
	})

	t.Run("a page saved in the same second", func(t *testing.T) {
		f.saveLabel("Ada", "again")
		d := f.instance()
		require.NoError(t, d.Prepare(t.Context()))
		saved := sqlwiki.Timestamp(time.Now())
		c.Exec("UPDATE {page} SET page_touched = ? WHERE page_id = ?", saved, page)
		require.NoError(t, d.Once(t.Context()))
		mw.Run(t, "runJobs.php", "", "--type", "htmlCacheUpdate")
		assert.Greater(t, c.Lines("SELECT page_touched FROM {page} WHERE page_id = ?", page)[0], saved)
	})

	t.Run("hiding and rollback", func(t *testing.T) {
		f.set("null_revisions=true")
		revision := f.saveLabel("Mallory", "secret")
		f.once()
		shown := func() string {
			return fmt.Sprint(mw.API(t, url.Values{
				"action": {"query"}, "list": {"recentchanges"}, "rctype": {"external"}, "rcprop": {"user|comment"},
				"prop": {"revisions"}, "titles": {"Café"}, "rvprop": {"user|comment"},
			}))
		}
		require.Equal(t, 2, strings.Count(shown(), "secret"))
		f.repo.Hide(revision, change.HiddenComment|change.HiddenUser|change.Suppressed)
		f.once()
		assert.NotRegexp(t, "secret|Mallory", shown())

		f.set("rollback_window=1h")
		f.saveLabel("Ada", "after a null revision")
		f.once()
		mw.API(t, url.Values{"action": {"edit"}, "title": {"Café"}, "text": {"vandalism"}})
		f.saveLabel("Ada", "after an edit")
		f.once()
		assert.Contains(t, mw.Eval(t, `$s = MediaWiki\MediaWikiServices::getInstance(); `+
			`$page = $s->getWikiPageFactory()->newFromTitle( Title::newFromText( 'Café' ) ); `+
			`$admin = new MediaWiki\Permissions\UltimateAuthority( User::newSystemUser( 'Patroller' ) ); `+
			`$status = $s->getRollbackPageFactory()->newRollbackPage( $page, $admin, $page->getRevisionRecord()->getUser() )->rollback(); `+
			`echo $status->isGood() ? 'rolled back' : $status;`), "rolled back")
	})

	t.Run("notify", func(t *testing.T) {
		f.set("mode=notify")
		id := f.repo.Add(label("Q1"))
		f.once()
		// MediaWiki compresses a large job.
		follower := f.repo.Add(label("Q2"))
		mw.Eval(t, fmt.Sprintf(`MediaWiki\MediaWikiServices::getInstance()->getJobQueueGroup()->push( new JobSpecification( `+
			`'EntityChangeNotification', [ 'changes' => [ [ 'id' => %d, 'info' => str_repeat( 'x', 5000 ) ] ] ] ) );`, follower))
		f.once()
		assert.Equal(t, fmt.Sprint(id, follower), f.prune(0, 0), "queued jobs name them")
		assert.Contains(t, mw.Run(t, "runJobs.php", "", "--type", "EntityChangeNotification"), fmt.Sprintf("notified of %d\n", id))
		assert.Empty(t, f.prune(0, 0))
	})
}
