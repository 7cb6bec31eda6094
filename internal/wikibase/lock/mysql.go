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
	return askEach(ctx, session, "GET_LOCK(%s, 0)", names)
}

// Keep implements [Locks].
func (MySQL) Keep(ctx context.Context, session sqlwiki.Runner, names []string) ([]bool, error) {
	return askEach(ctx, session, "IS_USED_LOCK(%s) = CONNECTION_ID()", names)
}

// Free implements [Locks].
func (MySQL) Free(ctx context.Context, session sqlwiki.Runner, names []string) error {
	_, err := askEach(ctx, session, "RELEASE_LOCK(%s)", names)
	return err
}

// Drop implements [Locks].
func (MySQL) Drop([]string) {}

func askEach(ctx context.Context, session sqlwiki.Runner, question string, names []string) (answers []bool, _ error) {
	for some := range slices.Chunk(names, perStatement) {
		questions := make([]string, len(some))
		for i, name := range some {
			// The alias keeps the server from sending each question back as the name of its column.
			questions[i] = fmt.Sprintf(question, sqltext.Literal(name)) + " a"
		}
		err := session.Query(ctx, "SELECT "+strings.Join(questions, ","), func(r sqlwiki.Row) {
			for i := range some {
				answers = append(answers, r.Int(i) == 1)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return answers, nil
}
