package client

import (
	"context"
	"crypto/sha1"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// The jobs that work on pages.
const (
	purgeJob   = "htmlCacheUpdate"
	refreshJob = "refreshLinks"
)

// maxStatement keeps statements well below the least max_allowed_packet.
const maxStatement = 512 << 10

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
	// once means that an equal job that is still waiting makes this one needless.
	once bool
}

// newJob gives the job the hash by which MediaWiki knows duplicates.
func newJob(command string, title wiki.Title, params php.Map, once bool) job {
	essence := slices.DeleteFunc(slices.Clone(params), func(e php.Entry) bool {
		return e.Key == "rootJobSignature" || e.Key == "rootJobTimestamp" || e.Key == "requestId"
	})
	if command == purgeJob || command == refreshJob {
		slices.SortFunc(essence, func(a, b php.Entry) int { return strings.Compare(a.Key.(string), b.Key.(string)) })
	}
	sum := sha1.Sum([]byte(php.Serialize(php.Pairs("type", command, "params", essence))))
	hash := new(big.Int).SetBytes(sum[:]).Text(36)
	return job{command, title, php.Serialize(params), strings.Repeat("0", 31-len(hash)) + hash, once}
}

// pageJobs returns the jobs that purge the hits' pages and parse them again.
func (w *Wiki) pageJobs(hits []Hit, now time.Time) (jobs []job) {
	timestamp, request := sqlwiki.Timestamp(now), fmt.Sprintf("%016x%08x", rand.Uint64(), rand.Uint32())
	for _, hit := range hits {
		c, root := hit.Change, signature(hit.Pages)
		agent := "uid:" + strconv.FormatUint(c.UserID, 10)
		for batch := range slices.Chunk(hit.Pages, w.Settings.PurgeBatchSize) {
			pages := make(php.Map, len(batch))
			for i, p := range batch {
				pages[i] = php.Entry{Key: int64(p.ID), Value: php.List{int64(p.Namespace), p.Text}}
			}
			jobs = append(jobs, newJob(purgeJob, purgeTitle, php.Pairs(
				"pages", pages, "rootJobSignature", root, "rootJobTimestamp", timestamp, "causeAction", c.Action, "causeAgent", agent,
				"namespace", int64(purgeTitle.Namespace), "title", purgeTitle.Text, "requestId", request,
			), len(batch) == 1))
		}
		if c.UserID == 0 {
			agent = "uid:?"
		}
		for _, p := range hit.Pages {
			if !p.PurgeOnly {
				jobs = append(jobs, newJob(refreshJob, p.Title, php.Pairs(
					"rootJobSignature", root, "causeAction", c.Action, "causeAgent", agent,
					"namespace", int64(p.Namespace), "title", p.Text, "requestId", request,
				), true))
			}
		}
	}
	return jobs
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

// post inserts jobs, in order, but for the needless ones.
func (w *Wiki) post(ctx context.Context, via sqlwiki.Runner, jobs []job) error {
	table := w.DB.Table("job")
	var hashes []string
	for _, j := range jobs {
		if j.once {
			hashes = append(hashes, j.hash)
		}
	}
	waiting := map[string]bool{}
	// From 1,000 values on, MariaDB turns a list into a table, and may then scan the queue.
	for some := range slices.Chunk(hashes, 900) {
		err := via.Query(ctx, fmt.Sprintf("SELECT job_sha1 FROM %s WHERE job_sha1 IN ('%s') AND job_token = ''", table, strings.Join(some, "','")),
			func(r sqlwiki.Row) { waiting[r.Text(0)] = true })
		if err != nil {
			return err
		}
	}
	var rows []string
	now := sqlwiki.Timestamp(time.Now())
	for _, j := range jobs {
		if !j.once || !waiting[j.hash] {
			waiting[j.hash] = true
			rows = append(rows, j.row(now))
		}
	}
	return insert(ctx, via, "INSERT INTO "+table+" (job_cmd, job_namespace, job_title, job_timestamp, job_params, job_random, job_sha1)", rows, len(rows))
}

func (j job) row(now string) string {
	return fmt.Sprintf("('%s',%d,X'%x','%s',X'%x',%d,'%s')", j.command, j.title.Namespace, j.title.Text, now, j.params, rand.Int32(), j.hash)
}

// insert adds rows in as few statements as their size and maxRows allow.
func insert(ctx context.Context, via sqlwiki.Runner, head string, rows []string, maxRows int) error {
	for len(rows) > 0 {
		n := fitting(rows[:min(len(rows), maxRows)], maxStatement, func(row string) int { return len(row) })
		if _, err := via.Exec(ctx, head+" VALUES "+strings.Join(rows[:n], ",")); err != nil {
			return err
		}
		rows = rows[n:]
	}
	return nil
}

// fitting returns how many of the items fit into room, but at least one.
func fitting[T any](items []T, room int, size func(T) int) int {
	for i, item := range items {
		if room -= size(item); room < 0 {
			return max(i, 1)
		}
	}
	return len(items)
}
