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
	"github.com/wikisync/wikisync/internal/base/trouble"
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
	pageIDs, titles []string
	// The rest is yet to be looked up: in the database, through generators, or by listing every namespace.
	changes    []*change.Change
	afterPage  uint32
	entities   []string
	generators []url.Values
	everything bool
}

// Job does no I/O. With everything, all pages of the wiki are purged.
func (a *API) Job(changes []*change.Change, everything bool) *Job {
	j := &Job{api: a, everything: everything}
	switch {
	case everything:
	case a.database != nil:
		j.changes = changes
	default:
		for _, c := range changes {
			j.entities, j.titles = append(j.entities, c.Entity), append(j.titles, c.Diff.Titles(a.settings.SiteID)...)
		}
		j.entities = distinct(j.entities)
		j.titles = slices.DeleteFunc(distinct(j.titles), func(title string) bool { return strings.ContainsAny(title, "|\x1f") })
	}
	return j
}

func distinct(texts []string) []string { return slices.Compact(slices.Sorted(slices.Values(texts))) }

// Step does one bounded piece of the job. After a failure it goes on where it was.
func (j *Job) Step(ctx context.Context) (done bool, err error) {
	switch {
	case len(j.titles) > 0:
		err = j.purge(ctx, "titles", &j.titles)
	case len(j.pageIDs) > 0:
		err = j.purge(ctx, "pageids", &j.pageIDs)
	case len(j.changes) > 0:
		err = j.askDatabase(ctx)
	case len(j.generators) > 0:
		err = j.generate(ctx)
	case len(j.entities) > 0:
		err = j.planUsage(ctx)
	case j.everything:
		err = j.planEverything(ctx)
	}
	return len(j.titles)+len(j.pageIDs)+len(j.changes)+len(j.generators)+len(j.entities) == 0 && !j.everything, err
}

// purged is what the API says of one page.
type purged struct {
	Title, IW                                     string
	Missing, Invalid, Special, Purged, LinkUpdate bool
}

func (j *Job) purge(ctx context.Context, parameter string, queue *[]string) error {
	n := min(len(*queue), purgeBatch)
	result, err := j.api.call(ctx, url.Values{"action": {"purge"}, "forcelinkupdate": {"1"}, parameter: {strings.Join((*queue)[:n], "|")}})
	if err != nil {
		return err
	} else if result.Purge == nil {
		return errors.New("its answer lists no purges; url must name its api.php")
	}
	*queue = (*queue)[n:]
	// Over its limit, the wiki passes pages over and only adds a warning.
	for _, page := range result.Purge {
		if exists := !page.Missing && !page.Invalid && !page.Special && page.IW == ""; exists && (!page.Purged || !page.LinkUpdate) {
			j.titles, err = append(j.titles, page.Title), &outbound.Wait{Err: errLimited, For: limitRest}
		}
	}
	return err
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
	j.pageIDs, j.changes, j.afterPage = distinct(j.pageIDs), j.changes[progress.Done:], progress.AfterPage
	return nil
}

func (j *Job) generate(ctx context.Context) error {
	parameters := j.generators[0]
	parameters.Set("action", "query")
	result, err := j.api.call(ctx, parameters)
	if err != nil {
		return err
	}
	for _, page := range result.Query.Pages {
		j.pageIDs = append(j.pageIDs, fmt.Sprint(page.PageID))
	}
	for key, value := range result.Continue {
		parameters.Set(key, fmt.Sprint(value))
	}
	if len(result.Continue) == 0 {
		j.generators = j.generators[1:]
	}
	return nil
}

func (j *Job) planUsage(ctx context.Context) error {
	if j.api.usagePrefix == "" {
		result, err := j.api.call(ctx, url.Values{"action": {"paraminfo"}, "modules": {"query+" + usageModule}})
		if err != nil {
			return err
		} else if len(result.ParamInfo.Modules) == 0 {
			return trouble.Errorf(trouble.BadConfiguration, "its API has no list %s to say which pages use an entity; set wiki in [subscriber.%s], to look them up in its database",
				usageModule, j.api.settings.Name)
		}
		j.api.usagePrefix = "g" + result.ParamInfo.Modules[0].Prefix
	}
	for some := range slices.Chunk(j.entities, queryBatch) {
		j.generators = append(j.generators, url.Values{"generator": {usageModule},
			j.api.usagePrefix + "entities": {strings.Join(some, "|")}, j.api.usagePrefix + "limit": {"max"}})
	}
	j.entities = nil
	return nil
}

func (j *Job) planEverything(ctx context.Context) error {
	result, err := j.api.call(ctx, url.Values{"action": {"query"}, "meta": {"siteinfo"}, "siprop": {"namespaces"}})
	for _, namespace := range result.Query.Namespaces {
		if namespace.ID >= 0 {
			j.generators = append(j.generators, url.Values{"generator": {"allpages"}, "gapnamespace": {strconv.Itoa(namespace.ID)}, "gaplimit": {"max"}})
		}
	}
	j.everything = err != nil
	return err
}
