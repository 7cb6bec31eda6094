package lock

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// perStatement stays below the servers' limits on the columns of a result.
const perStatement = 500

// MySQL is [Locks] that belong to the session, and end with it.
type MySQL struct{}

// Begin has the server end the session, and so the locks, of an instance that is frozen or cut off.
func (MySQL) Begin(ctx context.Context, session sqlwiki.Runner) error {
	_, err := session.Exec(ctx, fmt.Sprintf("SET SESSION wait_timeout = %.0f", Lifetime.Seconds()))
	return err
}

// Take implements [Locks].
func (MySQL) Take(ctx context.Context, session sqlwiki.Runner, names []string) ([]bool, error) {
	return selectEach(ctx, session, "GET_LOCK(%s, 0)", names)
}

// Keep implements [Locks].
func (MySQL) Keep(ctx context.Context, session sqlwiki.Runner, names []string) ([]bool, error) {
	return selectEach(ctx, session, "IS_USED_LOCK(%s) = CONNECTION_ID()", names)
}

// Free implements [Locks].
func (MySQL) Free(ctx context.Context, session sqlwiki.Runner, names []string) error {
	_, err := selectEach(ctx, session, "RELEASE_LOCK(%s)", names)
	return err
}

// Drop implements [Locks].
func (MySQL) Drop([]string) {}

// selectEach evaluates an expression for each name, and returns for which it is 1.
func selectEach(ctx context.Context, session sqlwiki.Runner, expression string, names []string) ([]bool, error) {
	var answers []bool
	for batch := range slices.Chunk(names, perStatement) {
		columns := make([]string, len(batch))
		for i, name := range batch {
			// The alias keeps the server from sending each expression back as the name of its column.
			columns[i] = fmt.Sprintf(expression, sqltext.Literal(name)) + " a"
		}
		err := session.Query(ctx, "SELECT "+strings.Join(columns, ","), func(row sqlwiki.Row) {
			for i := range batch {
				answers = append(answers, row.Int(i) == 1)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return answers, nil
}
