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
	path := strings.ReplaceAll(url.PathEscape(title.Text), "%2F", "/")
	return fmt.Sprintf("%s%s/%d/%s", l.root(), kind, title.Namespace, path)
}

// entityURL gives a form or a sense, such as L1-F2, the URL of its lexeme.
func (l *Loader) entityURL(id string) string {
	id, _, _ = strings.Cut(id, "-")
	return l.EntityPrefix + url.PathEscape(id)
}

// neverBuilt is the time of a rendering that no worker has made yet.
var neverBuilt = time.Unix(0, 0)

// sendChanged states the truth about the pages and the titles that changes name.
func (l *Loader) sendChanged(ctx context.Context, changes []wiki.Change) error {
	var ids []uint32
	var titles []wiki.Title
	for _, change := range changes {
		ids = append(ids, change.Page)
		titles = append(titles, change.Title)
	}
	slices.SortFunc(titles, wiki.CompareTitles)
	titles = slices.Compact(titles)
	pages, err := l.Source.UsageOf(ctx, ids, titles)
	if err != nil {
		return err
	}
	if err := l.sendPages(ctx, pages); err != nil {
		return err
	}
	missing := slices.DeleteFunc(titles, func(title wiki.Title) bool {
		return slices.ContainsFunc(pages, func(page sqlwiki.Usage) bool { return page.Title == title })
	})
	return l.sendMissing(ctx, missing)
}

// sendPages sends pages that exist.
func (l *Loader) sendPages(ctx context.Context, pages []sqlwiki.Usage) error {
	var sources, renderings []deps.Update
	now := time.Now()
	for _, page := range pages {
		changed, built := l.timesOf(page, now)
		source := deps.Update{
			URL:       l.urlOf("source", page.Title),
			Hash:      fmt.Sprintf("%d:%d", page.ID, page.Revision),
			Timestamp: changed,
			IfChanged: true,
		}
		if page.IsEntity {
			source.Hash += entityMark
			entity := source
			entity.URL = l.entityURL(page.Title.Text)
			sources = append(sources, entity)
		}
		sources = append(sources, source)
		renderings = append(renderings, l.renderingOf(page, built))
	}
	_, err := l.send(ctx, append(sources, renderings...))
	return err
}

// timesOf dates a page's source and, should that be new, its rendering. A source gets the time at which
// we see it, not that of its revision: a rebuild may have come between the two. The first load takes
// the wiki as built.
func (l *Loader) timesOf(page sqlwiki.Usage, now time.Time) (changed, built time.Time) {
	if l.progress.loaded {
		return now, neverBuilt
	}
	began := time.Unix(0, l.progress.began)
	switch {
	case page.Touched > l.progress.wikiBegan:
		return now, began
	case page.Touched.Std().Before(began):
		return page.Touched.Std(), began
	default:
		return began, began
	}
}

func (l *Loader) renderingOf(page sqlwiki.Usage, built time.Time) deps.Update {
	dependencies := []string{l.urlOf("source", page.Title)}
	for _, template := range page.Templates {
		dependencies = append(dependencies, l.urlOf("source", template))
	}
	for _, id := range page.Entities {
		dependencies = append(dependencies, l.entityURL(id))
	}
	// A page may use many aspects of an entity, and the limit counts repeats.
	slices.Sort(dependencies)
	return deps.Update{
		URL:              l.urlOf("page", page.Title),
		Timestamp:        built,
		Dependencies:     slices.Compact(dependencies),
		DependenciesOnly: true,
	}
}

// sendMissing sends titles that have no page. If one had, that is a change like any other: its users
// show a red link now, and a worker must take down what was built from it.
func (l *Loader) sendMissing(ctx context.Context, titles []wiki.Title) error {
	// The entities go first, for the sources' hashes are all that tells of them.
	if err := l.sendMissingEntities(ctx, titles); err != nil {
		return err
	}
	var sources, renderings []deps.Update
	for _, title := range titles {
		sources = append(sources, deletionOf(l.urlOf("source", title)))
	}
	results, err := l.send(ctx, sources)
	if err != nil {
		return err
	}
	for i, result := range results {
		if result.Status == deps.Updated || result.Status == deps.Unchanged {
			emptyPage := sqlwiki.Usage{Page: wiki.Page{Title: titles[i]}}
			renderings = append(renderings, l.renderingOf(emptyPage, neverBuilt))
		}
	}
	_, err = l.send(ctx, renderings)
	return err
}

func (l *Loader) sendMissingEntities(ctx context.Context, titles []wiki.Title) error {
	var entities []deps.Update
	for _, title := range titles {
		if !entityID.MatchString(title.Text) {
			continue
		}
		stored, err := l.Client.Lookup(ctx, l.urlOf("source", title))
		if err != nil && !errors.Is(err, deps.ErrUnknown) {
			return err
		}
		if strings.HasSuffix(stored.Hash, entityMark) {
			entities = append(entities, deletionOf(l.entityURL(title.Text)))
		}
	}
	_, err := l.send(ctx, entities)
	return err
}

func deletionOf(url string) deps.Update {
	return deps.Update{URL: url, Hash: goneHash, Timestamp: time.Now(), IfChanged: true, KeepDependencies: true}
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
