package api

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	// linksPerPage is about what the Wikipedias have. A reply holds as many links as it could hold pages.
	linksPerPage = 4
	// pagesPerCategory is the same for the share of categories among the pages.
	pagesPerCategory = 10
	// longImport is the time from which an operator is pointed to the dumps.
	longImport = time.Hour
)

// Examination is what an operator may want to know of a wiki before it is synced.
type Examination struct {
	// Endpoint is the address of its api.php.
	Endpoint string
	// Pages is their number in all namespaces, and Rows how many one reply may have.
	Pages int64
	Rows  int
	// ImportTime is a guess at how long the budget takes to list the tracked ones.
	ImportTime time.Duration
}

// Examine finds the wiki, logs in and reads its changes. The namespaces are the tracked ones; nil means all.
func (c *Client) Examine(ctx context.Context, namespaces []int) (Examination, error) {
	r := reader{fresh: c.caller(urgent, stepPatience)}
	if err := r.Check(ctx); err != nil {
		return Examination{}, err
	}
	s, err := r.fresh.session(ctx, sessionAge)
	if err != nil {
		return Examination{}, err
	}
	return Examination{
		Endpoint:   s.endpoint.String(),
		Pages:      s.pages,
		Rows:       s.rows,
		ImportTime: c.budget.timeFor(s.size(namespaces).Links / int64(s.rows)),
	}, nil
}

// size guesses from the wiki's statistics, which count only the pages of all namespaces together.
func (s *session) size(tracked tracking) source.Size {
	pages := min(s.pages, arc.MaxID)
	if tracked.onlyCategories() {
		pages /= pagesPerCategory
	}
	return source.Size{Pages: pages, Links: pages * linksPerPage, IsHeld: true}
}

func (s *snapshot) estimate(ctx context.Context) (source.Size, error) {
	found, err := s.caller.session(ctx, sessionAge)
	if err != nil {
		return source.Size{}, err
	}
	return found.size(s.tracked), nil
}

// Warning is empty unless an import would take long.
func (e Examination) Warning() string {
	if e.ImportTime < longImport {
		return ""
	}
	return fmt.Sprintf("the wiki has %d pages, so an import through its API may take about %.1f hours; "+
		"it is far quicker to start from its dumps with --dump, and `wikisync query --url` needs no import",
		e.Pages, e.ImportTime.Hours())
}
