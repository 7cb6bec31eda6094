package receive

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/gomodule/redigo/redis"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

func TestJobsGoToARedisQueue(t *testing.T) {
	port := strconv.Itoa(testenv.FreePort(t))
	b := newBenchWith(t, "job_redis_host = 127.0.0.1:"+port+"\n", "")
	user(b.en, "Pushed", "Q1", "X")
	user(b.en, "Fetched", "Q2", "X")
	event := b.event("full", b.repo.Edit("Q1"))
	code, _ := b.try(wire.Push{Changes: []wire.Event{event}})
	require.Equal(t, http.StatusServiceUnavailable, code, "a push is not taken while its jobs cannot be posted")

	testenv.Start(t, exec.Command("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir()))
	var conn redis.Conn
	testenv.Eventually(t, "Redis", func() (err error) {
		conn, err = redis.Dial("tcp", "127.0.0.1:"+port)
		return err
	})
	defer conn.Close()
	b.push(event)
	_, err := b.Refetch(t.Context(), []string{"Q2"})
	require.NoError(t, err)

	for _, command := range []string{"htmlCacheUpdate", "refreshLinks"} {
		jobs, err := redis.Strings(conn.Do("HVALS", b.en.Database+":jobqueue:"+command+":h-data"))
		require.NoError(t, err)
		assert.Contains(t, fmt.Sprint(jobs), "Pushed")
		assert.Contains(t, fmt.Sprint(jobs), "Fetched")
	}
	assert.Zero(t, b.en.Number("SELECT COUNT(*) FROM {job}"))
	assert.Len(t, b.en.RecentChanges(), 1)
}

// firstLine keeps a line of the log, and then ends a context.
type firstLine struct {
	strings.Builder
	stop context.CancelFunc
}

func (f *firstLine) Write(line []byte) (int, error) {
	defer f.stop()
	return f.Builder.Write(line)
}

func TestJobsThatNothingRunsAreLogged(t *testing.T) {
	b := newBench(t, "")
	user(b.en, "Mill", "Q1", "X")
	b.push(b.event("full", b.repo.Edit("Q1")))
	b.en.Exec("UPDATE {job} SET job_timestamp = '20200101000000'")
	ctx, stop := context.WithTimeout(t.Context(), warningInterval/2)
	defer stop()
	line := &firstLine{stop: stop}
	b.log = slog.New(slog.NewTextHandler(line, nil))
	b.logWarnings(ctx)
	assert.Regexp(t, "WARN.*htmlCacheUpdate.*wiki=enwiki", line.String())
}
