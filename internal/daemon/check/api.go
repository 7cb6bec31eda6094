package check

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state/status"
)

// checkAPI tries a wiki that is read through its address.
func (c *checker) checkAPI(ctx context.Context, m farm.Member) []status.Finding {
	subject := m.Name + ", API"
	found, err := c.APIs.Client(m.API).Examine(ctx, m.Namespaces)
	summary := fmt.Sprintf("%s, %d pages, read %d at a time", found.Endpoint, found.Pages, found.Rows)
	findings := []status.Finding{status.Outcome(subject, summary, err)}
	isImported := c.storedOf(m).LagSeconds != nil
	if warning := found.Warning(); warning != "" && !isImported && m.Dump.Place == "" {
		findings = append(findings, status.Note(subject, warning))
	}
	return findings
}
