package dispatch

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// user adds a client whose page A uses Q1.
func (f *farm) user(name string, lines ...string) wikibasetest.Client {
	c := f.client(name, lines...)
	c.Use(c.AddPage(0, "A"), "Q1", "X")
	f.repo.Subscribe(name, "Q1")
	return c
}

// saveLabel edits Q1, and returns the revision.
func (f *farm) saveLabel(user, comment string) uint64 {
	return f.saveLabelAt(time.Now(), user, comment)
}

func (f *farm) saveLabelAt(at time.Time, user, comment string) uint64 {
	e := label("Q1")
	e.At, e.User, e.Comment = at, user, comment
	id := f.repo.Save(e, fmt.Sprintf(`{"type":"item","id":"Q1","labels":{"en":{"language":"en","value":%q}}}`, comment))
	return uint64(f.repo.Number("SELECT change_revision_id FROM {wb_changes} WHERE change_id = ?", id))
}

func localSettings(t *testing.T, text string) string {
	file := filepath.Join(t.TempDir(), "LocalSettings.php")
	require.NoError(t, os.WriteFile(file, []byte("<?php\n$wgDBuser = 'root';\n"+text), 0o600))
	return "local_settings = " + file
}

func (f *farm) reportText() string {
	text, err := json.Marshal(f.report())
	require.NoError(f.t, err)
	return string(text)
}

func TestASharedActorTableIsUsed(t *testing.T) {
	for _, way := range []string{"file", "key"} {
		t.Run(way, func(t *testing.T) {
			f := newFarm(t, "mode=apply")
			shared := wikibasetest.NewClient(t, f.server, "shared")
			shared.Exec("INSERT INTO {actor} VALUES (1, 1, 'Bystander')")
			line := "shared_database = " + shared.Database
			if way == "file" {
				line = localSettings(t, "$wgSharedDB = '"+shared.Database+"'; $wgSharedTables[] = 'actor';")
			}
			c := f.user("c", line)
			f.repo.Add(label("Q1"))
			f.once()
			assert.Equal(t, []string{"d>Ada"}, c.Lines("SELECT actor_name FROM {recentchanges} JOIN "+shared.Database+".actor ON actor_id = rc_actor"))
			assert.Zero(t, c.Number("SELECT COUNT(*) FROM {actor}"))
		})
	}
}

func TestAnActorTableThatIsNotInUseIsRefused(t *testing.T) {
	const anEdit = "INSERT INTO {recentchanges} (rc_timestamp, rc_actor, rc_comment_id, rc_source) VALUES ('20200101000000', 1, 1, 'mw.edit');"
	for _, evidence := range []string{anEdit, anEdit + "INSERT INTO {actor} VALUES (1, NULL, 'd>Ada')", "UPDATE {revision} SET rev_actor = 9"} {
		f := newFarm(t, "mode=apply")
		c := f.user("c")
		c.Exec(evidence)
		f.repo.Add(label("Q1"))
		assert.ErrorContains(t, f.instance().Once(t.Context()), "shared_database", evidence)
		assert.Contains(t, f.check(), "shared_database")
		assert.Empty(t, c.RecentChanges())
		assert.Zero(t, f.repo.Seen("c"))
	}
}

func TestWhatIsHiddenAlreadyIsNotDelivered(t *testing.T) {
	f := newFarm(t)
	applying, notified := f.user("a", "mode = apply", "null_revisions = true"), f.user("n")
	f.repo.Hide(f.saveLabel("Secret user", "secret words"), change.HiddenComment|change.HiddenUser)
	f.once()
	assert.Equal(t, []string{"A d>Unknown user Data used on this page was edited"}, applying.RecentChanges())
	assert.Equal(t, []uint64{1}, notified.Notified())
	written := fmt.Sprint(applying.Lines("SELECT rc_params FROM {recentchanges} UNION SELECT comment_text FROM {comment}"), notified.Lines("SELECT job_params FROM {job}"))
	assert.NotContains(t, strings.ToLower(written), "secret")
}

func TestWhatIsHiddenLaterIsHiddenOnTheClient(t *testing.T) {
	f := newFarm(t, "mode=apply", "null_revisions=true")
	c := f.user("c")
	f.saveLabelAt(time.Now().Add(-3*time.Hour), "Ada", "one")
	inARun := f.saveLabelAt(time.Now().Add(-2*time.Hour), "Bo", "two")
	f.saveLabelAt(time.Now().Add(-time.Hour), "Bo", "three")
	f.saveLabel("Cy Dee", "four")
	f.once()
	expect := func(what string, bits ...string) {
		t.Helper()
		f.once()
		assert.Equal(t, bits, c.Lines("SELECT rc_deleted FROM {recentchanges} ORDER BY rc_this_oldid"), what)
		assert.Equal(t, bits, c.Lines("SELECT rev_deleted FROM {revision} WHERE rev_id > 1 ORDER BY rev_id"), what)
	}
	expect("nothing", "0", "0", "0")
	f.repo.Hide(inARun, change.HiddenComment)
	expect("a merged comment", "0", "2", "0")

	// This entry commits after one with a later time.
	earlier := sqlwiki.Timestamp(time.Now().Add(-time.Minute))
	f.repo.Exec("UPDATE {revision} JOIN {actor} ON actor_id = rev_actor SET rev_deleted = 12 WHERE actor_name = 'Cy Dee'")
	f.repo.Exec("INSERT INTO {logging} VALUES (NULL, 'suppress', 'block', ?, 2, 'Cy_Dee')", earlier)
	expect("a hidden user", "0", "2", "12")

	f.repo.Exec(`INSERT INTO {archive} SELECT rev_id, 120, 'Q1', rev_page, rev_timestamp, rev_actor, rev_deleted FROM {revision};
		DELETE FROM {revision}; INSERT INTO {logging} VALUES (NULL, 'delete', 'delete', ?, 120, 'Q1')`, earlier)
	expect("a deleted entity", "2", "2", "14")
}

func TestAHidingThatIsDeniedDrawsAWarningAndStopsNothing(t *testing.T) {
	f := newFarm(t, "mode=apply")
	c := f.user("c")
	limited := f.server.NewUser(t, "", "SELECT, INSERT ON *.*")
	asRoot := f.sections
	at := strings.LastIndex(f.sections, "user = root")
	f.sections = f.sections[:at] + strings.Replace(f.sections[at:], "root", limited, 1)
	revision := f.saveLabel("Ada", "one")
	f.once()
	f.repo.Hide(revision, change.HiddenComment)
	f.saveLabel("Bo", "two")
	f.once()
	assert.Len(t, c.RecentChanges(), 2)
	assert.Regexp(t, "still public.*UPDATE", f.reportText())
	f.sections = asRoot
	f.once()
	assert.Equal(t, []string{"2", "0"}, c.Lines("SELECT rc_deleted FROM {recentchanges} ORDER BY rc_id"))
	assert.NotContains(t, f.reportText(), "warnings")
}

// MediaWiki purges a page only if it was touched before the job's root time, and then stamps it with the present.
func TestThePurgeIsLaterThanAPageSavedInTheSameSecond(t *testing.T) {
	f := newFarm(t, "mode=apply")
	c := f.user("c")
	f.once()
	f.repo.Add(label("Q1"))
	saved := sqlwiki.Timestamp(time.Now())
	c.Exec("UPDATE {page} SET page_touched = ?", saved)
	f.once()
	assert.Greater(t, sqlwiki.Timestamp(time.Now()), saved, "a runner may take the job at once")
	_, root, _ := strings.Cut(c.Lines("SELECT job_params FROM {job} WHERE job_cmd = 'htmlCacheUpdate'")[0], `"rootJobTimestamp";s:14:"`)
	assert.Greater(t, root[:14], saved)
}

func TestTheOldNotificationNamesTheRepo(t *testing.T) {
	f := newFarm(t, "notification_job=ChangeNotification")
	c := f.queue("c", "Q1")
	f.repo.Add(label("Q1"))
	f.once()
	assert.Contains(t, c.Lines("SELECT job_params FROM {job}")[0], fmt.Sprintf(`s:4:"repo";s:%d:"%s";`, len(f.repo.Database), f.repo.Database))
}

func TestIDsInStepsSurviveARestart(t *testing.T) {
	testenv.SkipIfShort(t)
	server := testenv.StartMariaDB(t, "--auto-increment-increment=5", testenv.Durable)
	f := newFarmOn(t, server)
	f.queue("c")
	f.repo.Add(repeated(label("Q1"), 3)...)
	f.once()
	f.prune(0, 0)
	server.Stop(t)
	server.Restart(t)
	require.Zero(t, f.repo.Number("SELECT COUNT(*) FROM {wb_changes}"))
	assert.Nil(t, f.report().Clients[0].Condition)
	assert.Empty(t, f.check())
}

func TestLossesDrawWarnings(t *testing.T) {
	f := newFarm(t, "mode=apply")
	c := f.user("c")
	c.AddPage(10, "Kasten")
	f.repo.Add(label("Q1"), sitelink("Q2", "c", "", "Star Trek: Kasten"), sitelink("Q3", "c", "", "Re:Gone"))
	f.once()
	assert.NotContains(t, f.reportText(), "warnings")

	f.repo.Add(sitelink("Q4", "c", "", "Vorlage:Kasten"))
	f.once()
	assert.Contains(t, f.reportText(), "unknown namespace Vorlage")
	f.sections += "namespace_names = 10:Vorlage\n"
	assert.NotContains(t, f.reportText(), "warnings")

	c.Exec("UPDATE {job} SET job_timestamp = '20200101000000'")
	assert.Contains(t, f.reportText(), "jobs have waited in the job table")

	f.repo.Exec("INSERT INTO {job} (job_cmd, job_namespace, job_title, job_params) VALUES ('DispatchChanges', -1, 'Q1', '')")
	assert.Contains(t, f.reportText(), "built-in dispatch is on")
}

func TestAQueueThatCannotBePostedToHoldsTheChanges(t *testing.T) {
	const elsewhere = "$wgJobTypeConf['default'] = [ 'class' => 'JobQueueEventBus' ];"
	f := newFarm(t)
	lost := f.user("lost", localSettings(t, elsewhere))
	routed := f.user("routed", localSettings(t, elsewhere+"$wgJobTypeConf['EntityChangeNotification'] = [ 'class' => 'JobQueueDB' ];"))
	f.repo.Add(label("Q1"))
	assert.ErrorContains(t, f.instance().Once(t.Context()), "$wgJobTypeConf['EntityChangeNotification']")
	assert.Empty(t, lost.Notified())
	assert.Zero(t, f.repo.Seen("lost"))
	assert.Equal(t, []uint64{1}, routed.Notified())
}

func TestNullRevisionsSpeakInWords(t *testing.T) {
	f := newFarm(t, "mode=apply", "null_revisions=true")
	c := f.user("c")
	f.saveLabel("Ada", "/* wbsetlabel-add:1|en */ Cat")
	f.saveLabel("Ada", "/* wbsetclaim-create:2||1 */ [[Property:P1]]: x")
	f.saveLabel("Bo", "/* wbeditentity-update:0| */")
	f.saveLabel("Cy", "/* A section */ kept")
	f.once()
	assert.ElementsMatch(t, []string{"Label added (en): Cat; Statement added: [[Property:P1]]: x", "Entity changed", "/* A section */ kept"},
		c.Lines("SELECT comment_text FROM {revision} JOIN {comment} ON comment_id = rev_comment_id"))
	assert.Contains(t, strings.Join(c.RecentChanges(), "\n"), "wbsetlabel-add", "Wikibase translates these")
}
