package dispatch

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

var recordings = flag.String("recordings", "",
	"a folder with recorded/*.json, runs of real Wikibase, and siteinfo/SITE.json, the answers of its clients' APIs")

type table []map[string]any

// recording is one scenario as Wikibase played it.
type recording struct {
	Repo struct {
		Changes       table `json:"wb_changes"`
		Subscriptions table `json:"wb_changes_subscription"`
		SiteLinks     table `json:"wb_items_per_site"`
		Revisions     []struct {
			Entity string `json:"page_title"`
			ID     uint64 `json:"rev_id"`
			Text   string `json:"old_text"`
		}
	}
	DispatchedBy string `json:"dispatched_by"`
	Clients      map[string]recordedClient
}

type recordedClient struct {
	Settings struct{ PurgeCacheBatchSize, RecentChangesBatchSize int }
	Input    map[string]table
	Output   struct {
		Notifications table `json:"notification_jobs"`
		Handled       []struct {
			IDs         []uint64 `json:"change_ids"`
			Type        string
			CompactDiff json.RawMessage
			Aspects     []string `json:"changed_aspects"`
			Pages       []struct {
				ID uint32 `json:"page_id"`
			} `json:"affected_pages"`
		} `json:"handled_changes"`
		Jobs, RecentChanges table
		WithComments        table `json:"recentchanges_with_feed_rows_kept"`
	}
}

// TestRecordedCases compares with real Wikibase, whose output is not ours to distribute.
func TestRecordedCases(t *testing.T) {
	if *recordings == "" {
		t.Skip("needs -recordings")
	}
	files, _ := filepath.Glob(filepath.Join(*recordings, "recorded", "*.json"))
	require.NotEmpty(t, files)
	api := httptest.NewServer(http.FileServer(http.Dir(filepath.Join(*recordings, "siteinfo"))))
	defer api.Close()
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			decoder := json.NewDecoder(bytes.NewReader(text))
			decoder.UseNumber()
			var r recording
			require.NoError(t, decoder.Decode(&r))
			r.play(t, api.URL)
		})
	}
}

func (rows table) insertInto(w wikibasetest.Wiki, name string) {
	for _, row := range rows {
		columns := slices.Sorted(maps.Keys(row))
		var values []any
		for _, column := range columns {
			values = append(values, fmt.Sprint(row[column]))
		}
		w.Exec(fmt.Sprintf("INSERT INTO {%s} (%s) VALUES (%s)", name, strings.Join(columns, ","), strings.Repeat(",?", len(values))[1:]), values...)
	}
}

func (r recording) play(t *testing.T, api string) {
	f := newFarm(t, "interwiki=")
	if r.DispatchedBy == "sql" {
		f.set("notification_job=" + options.JobByID)
	}
	r.Repo.Changes.insertInto(f.repo.Wiki, "wb_changes")
	r.Repo.Subscriptions.insertInto(f.repo.Wiki, "wb_changes_subscription")
	r.Repo.SiteLinks.insertInto(f.repo.Wiki, "wb_items_per_site")
	for _, revision := range r.Repo.Revisions {
		f.repo.Store(revision.Entity, revision.ID, revision.Text)
	}
	clients := map[string]wikibasetest.Client{}
	for site, recorded := range r.Clients {
		c := f.client(site, fmt.Sprintf("purge_batch_size = %d\nrecent_changes_batch_size = %d\napi_url = %s/%s.json",
			recorded.Settings.PurgeCacheBatchSize, recorded.Settings.RecentChangesBatchSize, api, site))
		for name, rows := range recorded.Input {
			rows.insertInto(c.Wiki, name)
		}
		for site, prefix := range map[string]string{"repowiki": "d", "enwiki": "en", "dewiki": "de", "frwiki": "fr"} {
			c.AddSite(site, prefix)
		}
		clients[site] = c
	}

	f.once()
	for site, c := range clients {
		r.Clients[site].compareNotifications(t, c)
		c.Exec("DELETE FROM {job}")
		r.Clients[site].compareHandling(t, f.instance(), site)
	}
	f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_seen = 0")
	f.set("mode=apply").once()
	for site, c := range clients {
		output := r.Clients[site].Output
		sameRows(t, output.Jobs.without("job_cmd", "wikibase-InjectRCRecords", "ChangeDeletionNotification"), c.Rows("SELECT * FROM {job}"), site)
		if output.WithComments != nil {
			output.RecentChanges = output.WithComments
		}
		sameRows(t, output.RecentChanges, c.Rows("SELECT * FROM {recentchanges} JOIN {actor} ON actor_id = rc_actor JOIN {comment} ON comment_id = rc_comment_id"), site)
	}
}

func (rows table) without(column string, values ...any) table {
	return slices.DeleteFunc(slices.Clone(rows), func(row map[string]any) bool { return slices.Contains(values, row[column]) })
}

var repoParam = regexp.MustCompile(`^a:3:\{s:4:"repo";s:\d+:"[^"]*";`)

var notifiedChange = regexp.MustCompile(`a:7:\{s:2:"id";.*?s:4:"type";s:\d+:"[^"]*";\}`)

func (r recordedClient) compareNotifications(t *testing.T, c wikibasetest.Client) {
	// A deletion's own job does not come from the feed.
	want, got := r.Output.Notifications.without("job_cmd", "ChangeDeletionNotification"), c.Rows("SELECT * FROM {job}")
	for _, job := range got {
		// The recorded releases need no repo, and earlier ones do.
		job["job_params"] = repoParam.ReplaceAllString(job["job_params"], "a:2:{")
	}
	for i, job := range want {
		if job["job_sha1"] == "" && i < len(got) { // it was inserted with plain SQL
			got[i]["job_sha1"] = ""
		}
		// From 1.43, MediaWiki gives every job a request id.
		if params, found := strings.CutPrefix(job["job_params"].(string), `a:2:{s:7:"changes"`); found {
			job["job_params"] = `a:1:{s:7:"changes"` + params[:strings.LastIndex(params, `s:9:"requestId"`)] + "}"
		}
	}
	if len(want) <= 1 {
		sameRows(t, want, got, c.Name)
		return
	}
	// Wikibase posts a job for each entity, and we post one for the batch.
	var changes []string
	for _, job := range want {
		changes = append(changes, notifiedChange.FindAllString(job["job_params"].(string), -1)...)
	}
	require.NotEmpty(t, changes)
	require.Len(t, got, 1)
	assert.ElementsMatch(t, changes, notifiedChange.FindAllString(got[0]["job_params"], -1), c.Name)
}

func (r recordedClient) compareHandling(t *testing.T, d *Dispatcher, site string) {
	batch, err := d.feed.Read(t.Context(), feed.Position{}, 100)
	require.NoError(t, err)
	changes := slices.DeleteFunc(slices.Clone(batch.Changes), func(c *change.Change) bool { return !c.Concerns(site) })
	changes, err = change.Coalesce(t.Context(), changes, site, d.repo.Revisions)
	require.NoError(t, err)
	require.Len(t, changes, len(r.Output.Handled), site)
	lastOfEntity := map[string]int{}
	for _, want := range r.Output.Handled {
		at := slices.IndexFunc(changes, func(c *change.Change) bool { return slices.Equal(c.IDs(), want.IDs) })
		require.NotEqual(t, -1, at, "%s has no change %v", site, want.IDs)
		got := changes[at]
		assert.GreaterOrEqual(t, at, lastOfEntity[got.Entity], "the order of handling")
		lastOfEntity[got.Entity] = at
		assert.Equal(t, want.Type, got.Type)
		info, _ := json.Marshal(map[string]string{"compactDiff": string(want.CompactDiff)})
		wantDiff := change.Parse(change.Row{Info: string(info)}).Diff
		assert.JSONEq(t, wantDiff.Compact(), got.Diff.Compact())
		assert.ElementsMatch(t, want.Aspects, got.Diff.Aspects(site))

		var wantPages, gotPages []uint32
		for _, p := range want.Pages {
			wantPages = append(wantPages, p.ID)
		}
		hits, _, err := d.byName[site].wiki.Affected(t.Context(), changes[at:at+1], 0)
		require.NoError(t, err)
		for _, hit := range hits {
			for _, p := range hit.Pages {
				gotPages = append(gotPages, p.ID)
			}
		}
		assert.ElementsMatch(t, wantPages, gotPages, site)
	}
}

var (
	arbitraryColumns = []string{"params", "job_id", "job_timestamp", "job_random", "rc_id", "rc_actor", "rc_comment_id", "actor_id", "comment_id"}
	arbitraryParams  = regexp.MustCompile(`("rootJobTimestamp"|"requestId");s:\d+:"[^"]*"`)
)

// sameRows compares every column that can be reproduced, byte for byte.
func sameRows(t *testing.T, want table, got []map[string]string, site string) {
	t.Helper()
	var wantLines, gotLines []string
	line := func(row map[string]string) string {
		maps.DeleteFunc(row, func(column, _ string) bool { return slices.Contains(arbitraryColumns, column) })
		return arbitraryParams.ReplaceAllString(fmt.Sprint(row), "$1")
	}
	for _, row := range want {
		texts := map[string]string{}
		for column, value := range row {
			if texts[column] = fmt.Sprint(value); value == nil {
				texts[column] = "NULL"
			}
		}
		wantLines = append(wantLines, line(texts))
	}
	for _, row := range got {
		gotLines = append(gotLines, line(row))
	}
	slices.Sort(wantLines)
	slices.Sort(gotLines)
	assert.Equal(t, strings.Join(wantLines, "\n"), strings.Join(gotLines, "\n"), site)
}
