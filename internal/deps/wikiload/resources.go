package wikiload

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// The hash of a source is its page's id and revision, with entityMark if that is an entity, or goneHash.
	entityMark = " entity"
	goneHash   = "deleted"
)

var entityID = regexp.MustCompile(`^[A-Z][0-9]+$`)

func (l *Loader) root() string { return "wiki://" + url.PathEscape(l.Wiki) + "/" }

func (l *Loader) urlOf(kind string, title wiki.Title) string {
	return fmt.Sprintf("%s%s/%d/%s", l.root(), kind, title.Namespace, strings.ReplaceAll(url.PathEscape(title.Text), "%2F", "/"))
}

// entityURL gives a form or a sense, such as L1-F2, the URL of its lexeme.
func (l *Loader) entityURL(id string) string {
	id, _, _ = strings.Cut(id, "-")
	return l.EntityPrefix + url.PathEscape(id)
}

// look states the truth about the pages and the titles that changes name.
func (l *Loader) look(ctx context.Context, changes []wiki.Change) error {
	var ids []uint32
	var titles []wiki.Title
	for _, change := range changes {
		ids, titles = append(ids, change.Page), append(titles, change.Title)
	}
	slices.SortFunc(titles, wiki.CompareTitles)
	titles = slices.Compact(titles)
	pages, err := l.Source.UsageOf(ctx, ids, titles)
	if err != nil {
		return err
	}
	if err := l.state(ctx, pages); err != nil {
		return err
	}
	return l.bury(ctx, slices.DeleteFunc(titles, func(title wiki.Title) bool {
		return slices.ContainsFunc(pages, func(page sqlwiki.Usage) bool { return page.Title == title })
	}))
}

// state sends pages that exist. A source gets the time at which we see it, not that of its
// revision: a rebuild may have come between the two.
func (l *Loader) state(ctx context.Context, pages []sqlwiki.Usage) error {
	var sources, renderings []deps.Update
	now, began := time.Now(), time.Unix(0, l.progress.began)
	for _, page := range pages {
		// After the first load, a rendering that is new has never been built.
		changed, built := now, time.Unix(0, 0)
		if !l.progress.loaded {
			if built = began; page.Touched <= l.progress.wikiBegan {
				changed = slices.MinFunc([]time.Time{page.Touched.Std(), began}, time.Time.Compare)
			}
		}
		source := deps.Update{URL: l.urlOf("source", page.Title), Hash: fmt.Sprintf("%d:%d", page.ID, page.Revision), Timestamp: changed, IfChanged: true}
		if page.IsEntity {
			source.Hash += entityMark
			entity := source
			entity.URL = l.entityURL(page.Title.Text)
			sources = append(sources, entity)
		}
		rendering := deps.Update{URL: l.urlOf("page", page.Title), Timestamp: built, Dependencies: []string{source.URL}, DependenciesOnly: true}
		for _, template := range page.Templates {
			rendering.Dependencies = append(rendering.Dependencies, l.urlOf("source", template))
		}
		for _, id := range page.Entities {
			rendering.Dependencies = append(rendering.Dependencies, l.entityURL(id))
		}
		// A page may use many aspects of an entity, and the limit counts repeats.
		slices.Sort(rendering.Dependencies)
		rendering.Dependencies = slices.Compact(rendering.Dependencies)
		sources, renderings = append(sources, source), append(renderings, rendering)
	}
	_, err := l.send(ctx, append(sources, renderings...))
	return err
}

// bury sends titles that have no page. If one had, that is a change like any other: its users
// show a red link now, and a worker must take down what was built from it.
func (l *Loader) bury(ctx context.Context, titles []wiki.Title) error {
	gone := func(url string) deps.Update {
		return deps.Update{URL: url, Hash: goneHash, Timestamp: time.Now(), IfChanged: true, KeepDependencies: true}
	}
	var entities, sources, renderings []deps.Update
	for _, title := range titles {
		sources = append(sources, gone(l.urlOf("source", title)))
		if !entityID.MatchString(title.Text) {
			continue
		}
		if stored, err := l.Client.Lookup(ctx, l.urlOf("source", title)); err != nil && !errors.Is(err, deps.ErrUnknown) {
			return err
		} else if strings.HasSuffix(stored.Hash, entityMark) {
			entities = append(entities, gone(l.entityURL(title.Text)))
		}
	}
	// The entities go first, for the sources' hashes are all that tells of them.
	if _, err := l.send(ctx, entities); err != nil {
		return err
	}
	results, err := l.send(ctx, sources)
	if err != nil {
		return err
	}
	for i, result := range results {
		if result.Status == deps.Updated || result.Status == deps.Unchanged {
			renderings = append(renderings, deps.Update{
				URL: l.urlOf("page", titles[i]), Timestamp: time.Unix(0, 0), Dependencies: []string{result.URL}, DependenciesOnly: true,
			})
		}
	}
	_, err = l.send(ctx, renderings)
	return err
}

func (l *Loader) send(ctx context.Context, updates []deps.Update) ([]deps.Result, error) {
	results, err := l.Client.Update(ctx, updates)
	for _, result := range results {
		if result.Error != "" {
			l.Log.Warn("the service refused a page", "url", result.URL, "error", result.Error)
		}
	}
	return results, err
}
