package api

import (
	"context"
	"fmt"
	"time"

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
	listed := min(s.pages, arc.MaxID)
	if tracking(namespaces).onlyCategories() {
		listed /= pagesPerCategory
	}
	return Examination{
		Endpoint:   s.endpoint.String(),
		Pages:      s.pages,
		Rows:       s.rows,
		ImportTime: c.budget.timeFor(listed * linksPerPage / int64(s.rows)),
	}, nil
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
