package purge

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

const (
	// purgeBatch keeps a request short, since the wiki parses each page before it answers.
	purgeBatch = 20
	// queryBatch is the most values that the API takes from any user.
	queryBatch  = 50
	usageModule = "wblistentityusage"
)

// Job is the purging that one batch of changes calls for. It has at most one slice of pages in memory.
type Job struct {
	api *API
	// These are known to need a purge.
	pageIDs []string
	titles  []string

	// changes are yet to be looked up in the database, the first one from afterPage on.
	changes   []*change.Change
	afterPage uint32
	// queries are requests to the API that list pages which need a purge.
	queries []url.Values
	// entities are yet to get queries for the pages that use them.
	entities []string
	// everything says that each namespace is yet to get a query.
	everything bool
}

// Job does no I/O. With everything, all pages of the wiki are purged.
func (a *API) Job(changes []*change.Change, everything bool) *Job {
	if everything {
		return &Job{api: a, everything: true}
	}
	if a.database != nil {
		return &Job{api: a, changes: changes}
	}
	var entities, titles []string
	for _, c := range changes {
		entities = append(entities, c.Entity)
		titles = append(titles, c.Diff.Titles(a.settings.SiteID)...)
	}
	// The API would take such a title for a list, and no page can have it.
	titles = slices.DeleteFunc(titles, func(title string) bool { return strings.ContainsAny(title, "|\x1f") })
	return &Job{api: a, entities: distinct(entities), titles: distinct(titles)}
}

// distinct sorts the texts in place, and returns each once.
func distinct(texts []string) []string {
	slices.Sort(texts)
	return slices.Compact(texts)
}

// Step does one bounded piece of the job. After a failure it goes on where it was.
func (j *Job) Step(ctx context.Context) (done bool, err error) {
	switch {
	case len(j.titles) > 0:
		err = j.purge(ctx, "titles", &j.titles)
	case len(j.pageIDs) > 0:
		err = j.purge(ctx, "pageids", &j.pageIDs)
	case len(j.changes) > 0:
		err = j.askDatabase(ctx)
	case len(j.queries) > 0:
		err = j.askAPI(ctx)
	case len(j.entities) > 0:
		err = j.planUsage(ctx)
	case j.everything:
		err = j.planEverything(ctx)
	}
	left := len(j.titles) + len(j.pageIDs) + len(j.changes) + len(j.queries) + len(j.entities)
	return left == 0 && !j.everything, err
}

// purgeResult is what the API says of one page.
type purgeResult struct {
	Title string
	// IW is set if the title is another wiki's.
	IW string

	Missing, Invalid, Special bool
	Purged, LinkUpdate        bool
}

// wasSkipped reports whether the page exists and still needs its purge. Over its rate limit, the
// wiki passes pages over and only adds a warning.
func (r purgeResult) wasSkipped() bool {
	exists := !r.Missing && !r.Invalid && !r.Special && r.IW == ""
	done := r.Purged && r.LinkUpdate
	return exists && !done
}

// purge takes a batch from the queue, whose values are for the named parameter.
func (j *Job) purge(ctx context.Context, parameter string, queue *[]string) error {
	batch := (*queue)[:min(len(*queue), purgeBatch)]
	result, err := j.api.call(ctx, url.Values{
		"action":          {"purge"},
		"forcelinkupdate": {"1"},
		parameter:         {strings.Join(batch, "|")},
	})
	if err != nil {
		return err
	}
	if result.Purge == nil {
		return errors.New("its answer lists no purges; url must name its api.php")
	}
	*queue = (*queue)[len(batch):]
	limited := false
	for _, page := range result.Purge {
		if page.wasSkipped() {
			j.titles = append(j.titles, page.Title)
			limited = true
		}
	}
	if limited {
		return &outbound.Wait{Err: errLimited, For: defaultDelay}
	}
	return nil
}

func (j *Job) askDatabase(ctx context.Context) error {
	hits, progress, err := j.api.database.Affected(ctx, j.changes, j.afterPage)
	if err != nil {
		return err
	}
	for _, hit := range hits {
		for _, page := range hit.Pages {
			j.pageIDs = append(j.pageIDs, fmt.Sprint(page.ID))
		}
	}
	j.pageIDs = distinct(j.pageIDs)
	j.changes = j.changes[progress.Done:]
	j.afterPage = progress.AfterPage
	return nil
}

// askAPI reads the next pages of the first query, and notes in it where to continue.
func (j *Job) askAPI(ctx context.Context) error {
	parameters := j.queries[0]
	result, err := j.api.call(ctx, parameters)
	if err != nil {
		return err
	}
	for _, page := range slices.Concat(result.Query.Pages, result.Query.EntityUsage) {
		j.pageIDs = append(j.pageIDs, fmt.Sprint(page.PageID))
	}
	for key, value := range result.Continue {
		parameters.Set(key, fmt.Sprint(value))
	}
	if len(result.Continue) == 0 {
		j.queries = j.queries[1:]
	}
	return nil
}

func (j *Job) planUsage(ctx context.Context) error {
	if err := j.api.findUsagePrefix(ctx); err != nil {
		return err
	}
	for chunk := range slices.Chunk(j.entities, queryBatch) {
		j.queries = append(j.queries, j.api.usageQuery(chunk))
	}
	j.entities = nil
	return nil
}

func (j *Job) planEverything(ctx context.Context) error {
	result, err := j.api.call(ctx, url.Values{"action": {"query"}, "meta": {"siteinfo"}, "siprop": {"namespaces"}})
	if err != nil {
		return err
	}
	for _, namespace := range result.Query.Namespaces {
		if namespace.ID < 0 {
			continue // Special and Media have no pages
		}
		j.queries = append(j.queries, url.Values{
			"action":       {"query"},
			"generator":    {"allpages"},
			"gapnamespace": {strconv.Itoa(namespace.ID)},
			"gaplimit":     {"max"},
		})
	}
	j.everything = false
	return nil
}
