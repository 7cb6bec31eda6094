package client

import (
	"context"
	"crypto/sha1"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// The jobs that work on pages.
const (
	purgeJob   = "htmlCacheUpdate"
	refreshJob = "refreshLinks"
)

const (
	// jobHashDigits is the length of job_sha1, which is in base 36.
	jobHashDigits = 31
	// hashesPerQuery stays below 1,000 values, from where MariaDB turns a list into a table and may scan the queue.
	hashesPerQuery = 900
)

var (
	noTitle = wiki.Title{Namespace: -1}
	// purgeTitle is the one that Wikibase uses, so that its jobs and ours count as duplicates.
	purgeTitle = wiki.Title{Namespace: -1, Text: `Badtitle/Wikibase\Client\Changes\WikiPageUpdater`}
)

// job is a row for the job table.
type job struct {
	command string
	title   wiki.Title
	params  string
	hash    string
	// deduplicate means that an equal job that is still waiting makes this one needless.
	deduplicate bool
}

func newJob(command string, title wiki.Title, params php.Map, deduplicate bool) job {
	return job{
		command:     command,
		title:       title,
		params:      php.Serialize(params),
		hash:        jobHash(command, params),
		deduplicate: deduplicate,
	}
}

// yieldsToWaiting reports whether an equal job in the queue makes this one needless. A purge that
// waits does not, since it passes over the pages that were saved after it was posted.
func (j job) yieldsToWaiting() bool { return j.deduplicate && j.command != purgeJob }

// jobHash returns the hash by which MediaWiki knows duplicates.
func jobHash(command string, params php.Map) string {
	hashed := slices.DeleteFunc(slices.Clone(params), func(e php.Entry) bool {
		return e.Key == "rootJobSignature" || e.Key == "rootJobTimestamp" || e.Key == "requestId"
	})
	if command == purgeJob || command == refreshJob {
		slices.SortFunc(hashed, func(a, b php.Entry) int { return strings.Compare(a.Key.(string), b.Key.(string)) })
	}
	serialized := php.Serialize(php.Pairs("type", command, "params", hashed))
	sum := sha1.Sum([]byte(serialized))
	digits := new(big.Int).SetBytes(sum[:]).Text(36)
	return strings.Repeat("0", jobHashDigits-len(digits)) + digits
}

// jobCause is what the jobs of one hit have in common.
type jobCause struct {
	action, agent                 string
	signature, timestamp, request string
}

// rootTimestamp is a second ahead, because MediaWiki purges only the pages that were last touched strictly before it.
func rootTimestamp(now time.Time) string { return sqlwiki.Timestamp(now.Add(time.Second)) }

// awaitNextSecond waits if a page was saved in this very second, along with its change. MediaWiki's
// times have whole seconds, so a purge that ran at once would leave the page's rendering valid.
func awaitNextSecond(ctx context.Context, hits []Hit) error {
	second := time.Now().Truncate(time.Second)
	stamp := sqlwiki.Timestamp(second)
	for _, hit := range hits {
		// An older change never waits, so that a backlog is not slowed.
		if hit.Change.At.Before(second.Add(-time.Second)) {
			continue
		}
		if slices.ContainsFunc(hit.Pages, func(p Page) bool { return p.Touched == stamp }) {
			return parallel.Sleep(ctx, time.Until(second.Add(time.Second)))
		}
	}
	return nil
}

// pageJobs returns the jobs that purge the hits' pages and parse them again.
func (w *Wiki) pageJobs(hits []Hit, now time.Time) (jobs []job) {
	cause := jobCause{
		timestamp: rootTimestamp(now),
		request:   fmt.Sprintf("%016x%08x", rand.Uint64(), rand.Uint32()),
	}
	for _, hit := range hits {
		cause.action = hit.Change.Action
		cause.agent = "uid:" + decimal(hit.Change.UserID)
		cause.signature = signature(hit.Pages)
		for batch := range slices.Chunk(hit.Pages, w.Settings.PurgeBatchSize) {
			jobs = append(jobs, newPurgeJob(batch, cause))
		}
		if hit.Change.UserID == 0 {
			cause.agent = "uid:?" // Wikibase writes an anonymous user so in this kind of job alone.
		}
		for _, page := range hit.Pages {
			if !page.PurgeOnly {
				jobs = append(jobs, newRefreshJob(page, cause))
			}
		}
	}
	return jobs
}

func newPurgeJob(pages []Page, cause jobCause) job {
	titles := make(php.Map, len(pages))
	for i, page := range pages {
		titles[i] = php.Entry{Key: int64(page.ID), Value: php.List{int64(page.Namespace), page.Text}}
	}
	params := php.Pairs(
		"pages", titles,
		"rootJobSignature", cause.signature,
		"rootJobTimestamp", cause.timestamp,
		"causeAction", cause.action,
		"causeAgent", cause.agent,
		"namespace", int64(purgeTitle.Namespace),
		"title", purgeTitle.Text,
		"requestId", cause.request,
	)
	return newJob(purgeJob, purgeTitle, params, len(pages) == 1)
}

func newRefreshJob(page Page, cause jobCause) job {
	params := php.Pairs(
		"rootJobSignature", cause.signature,
		"causeAction", cause.action,
		"causeAgent", cause.agent,
		"namespace", int64(page.Namespace),
		"title", page.Text,
		"requestId", cause.request,
	)
	return newJob(refreshJob, page.Title, params, true)
}

// signature names a set of pages: the hash of their JSON, as PHP writes it.
func signature(pages []Page) string {
	text := []byte{'{'}
	for _, p := range pages {
		text = fmt.Appendf(text, `"%d":[%d,"`, p.ID, p.Namespace)
		for _, unit := range utf16.Encode([]rune(p.Text)) {
			switch {
			case unit == '"' || unit == '\\' || unit == '/':
				text = append(text, '\\', byte(unit))
			case unit < ' ' || unit > 0x7f:
				text = fmt.Appendf(text, `\u%04x`, unit)
			default:
				text = append(text, byte(unit))
			}
		}
		text = append(text, `"],`...)
	}
	text[len(text)-1] = '}'
	return fmt.Sprintf("title-batch:%x", sha1.Sum(text))
}

// postToDatabase inserts those of the jobs whose queue is the job table, in order, but for the needless ones.
func (w *Wiki) postToDatabase(ctx context.Context, via sqlwiki.Runner, jobs []job) error {
	if w.Settings.Queues != nil {
		jobs = slices.DeleteFunc(slices.Clone(jobs), func(j job) bool { return !w.inDatabase(j.command) })
	}
	waiting, err := w.waitingHashes(ctx, via, jobs)
	if err != nil {
		return err
	}
	var rows []string
	now := sqlwiki.Timestamp(time.Now())
	for _, j := range jobs {
		if j.deduplicate && waiting[j.hash] {
			continue
		}
		waiting[j.hash] = true
		rows = append(rows, j.row(now))
	}
	return insert(ctx, via, "INSERT INTO "+w.Table("job")+" ("+jobColumns+")", rows, len(rows))
}

// waitingHashes returns the hashes of those jobs to deduplicate that have an unclaimed equal in the queue.
func (w *Wiki) waitingHashes(ctx context.Context, via sqlwiki.Runner, jobs []job) (map[string]bool, error) {
	var hashes []string
	for _, j := range jobs {
		if j.yieldsToWaiting() {
			hashes = append(hashes, j.hash)
		}
	}
	waiting := map[string]bool{}
	for batch := range slices.Chunk(hashes, hashesPerQuery) {
		query := fmt.Sprintf("SELECT job_sha1 FROM %s WHERE job_sha1 IN ('%s') AND job_token = ''",
			w.Table("job"), strings.Join(batch, "','"))
		if err := via.Query(ctx, query, func(row sqlwiki.Row) { waiting[row.Text(0)] = true }); err != nil {
			return nil, err
		}
	}
	return waiting, nil
}

const jobColumns = "job_cmd, job_namespace, job_title, job_timestamp, job_params, job_random, job_sha1"

// row returns the values of jobColumns.
func (j job) row(now string) string {
	return fmt.Sprintf("('%s',%d,X'%x','%s',X'%x',%d,'%s')",
		j.command, j.title.Namespace, j.title.Text, now, j.params, rand.Int32(), j.hash)
}
