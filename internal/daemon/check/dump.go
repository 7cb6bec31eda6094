package check

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/wikis"
	"github.com/wikisync/wikisync/internal/source/dump"
	"github.com/wikisync/wikisync/internal/state/status"
)

// checkDump finds a dump's files. Reading them is left to the import, since that may take an hour.
func checkDump(ctx context.Context, m farm.Member) status.Finding {
	subject := m.Name + ", dump"
	dir, err := os.MkdirTemp("", "wikisync-check")
	if err != nil {
		return status.Outcome(subject, "", err)
	}
	defer os.RemoveAll(dir)
	found, err := dump.New(wikis.DumpOptions(m, dir)).Describe(ctx)
	summary := fmt.Sprintf("%s, %.1f MB; only an import or verify reads them through",
		strings.Join(found.Files, ", "), float64(found.Size)/1e6)
	return status.Outcome(subject, summary, err)
}
