package client

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

const (
	// jobPatience is how long a job may wait before that is worth a warning.
	jobPatience = time.Hour
	// maxUnknownNamespaces bounds what is remembered.
	maxUnknownNamespaces = 20
)

// nameSet is safe for concurrent use.
type nameSet struct {
	mu    sync.Mutex
	names map[string]bool
}

func (s *nameSet) add(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.names == nil {
		s.names = map[string]bool{}
	}
	if len(s.names) < maxUnknownNamespaces {
		s.names[name] = true
	}
}

func (s *nameSet) sorted() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.names))
}

// Warnings describes the signs that changes are written but do not reach the wiki's pages.
func (w *Wiki) Warnings(ctx context.Context) []string {
	var warnings []string
	for _, name := range w.UnknownNamespaces() {
		warnings = append(warnings, w.NamespaceWarning(name))
	}
	if warning := w.QueueWarning(ctx); warning != "" {
		warnings = append(warnings, warning)
	}
	return warnings
}

// QueueWarning is empty unless our jobs have long been waiting in the job table. A database that
// does not answer gives none, since delivery reports that.
func (w *Wiki) QueueWarning(ctx context.Context) string {
	longAgo := sqlwiki.Timestamp(time.Now().Add(-jobPatience))
	for _, command := range w.jobTypes() {
		if !w.inDatabase(command) {
			continue
		}
		oldest := ""
		query := fmt.Sprintf("SELECT job_timestamp FROM %s WHERE job_cmd = '%s' AND job_token = '' "+
			"ORDER BY job_id LIMIT 1", w.Table("job"), command)
		if err := w.DB.Query(ctx, query, func(row sqlwiki.Row) { oldest = row.Text(0) }); err != nil {
			return ""
		}
		if oldest != "" && oldest < longAgo {
			return fmt.Sprintf("%s jobs have waited in the job table for over an hour; run the jobs of the wiki or, "+
				"if its queue is elsewhere, set local_settings or job_redis_host in [wiki.%s]",
				command, w.Settings.Wiki.Name)
		}
	}
	return ""
}

// UnknownNamespaces returns the prefixes of sitelinks that seem to name namespaces, and are not known to.
func (w *Wiki) UnknownNamespaces() []string { return w.unknownNamespaces.sorted() }

// NamespaceWarning describes one of [Wiki.UnknownNamespaces]. It is empty if the settings cover the name by now.
func (w *Wiki) NamespaceWarning(name string) string {
	if w.Settings.APIURL != "" {
		return ""
	}
	for known := range w.Settings.NamespaceNames {
		if namespaceKey(known) == namespaceKey(name) {
			return ""
		}
	}
	return fmt.Sprintf("a sitelink seems to be in the unknown namespace %s, so its page was not updated; "+
		"set api_url or namespace_names in [wiki.%s], and purge such pages", name, w.Settings.Wiki.Name)
}

// noteUnknownNamespaces looks among the titles that were not found for those whose part after
// the colon is a page outside the main namespace.
func (w *Wiki) noteUnknownNamespaces(
	ctx context.Context, local localization, titles []string, found map[string]Page,
) error {
	if w.Settings.APIURL != "" {
		return nil
	}
	prefixes := map[string][]string{}
	for _, text := range titles {
		_, exists := found[text]
		prefix, rest, hasColon := strings.Cut(text, ":")
		// MediaWiki writes no blank after a namespace, as in the title "Star Trek: Voyager".
		if exists || !hasColon || strings.HasPrefix(rest, " ") || local.parseTitle(text).Namespace != 0 {
			continue
		}
		rest = strings.ReplaceAll(rest, " ", "_")
		prefixes[rest] = append(prefixes[rest], prefix)
	}
	if len(prefixes) == 0 {
		return nil
	}
	query := fmt.Sprintf(`SELECT STRAIGHT_JOIN page_title
		FROM (SELECT DISTINCT page_namespace AS used FROM %s) AS namespaces
		JOIN %[1]s ON page_namespace = used WHERE used != 0 AND page_title IN (%s)`,
		w.Table("page"), sqltext.Literals(slices.Collect(maps.Keys(prefixes))))
	return w.DB.Query(ctx, query, func(row sqlwiki.Row) {
		for _, prefix := range prefixes[row.Text(0)] {
			w.unknownNamespaces.add(prefix)
		}
	})
}
