package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/web/deepcat"
)

const (
	fileCap = 256
	// caps end a process that takes over 400 MiB. Part of that goes to the stacks of its threads.
	caps = "ulimit -n 256 && ulimit -d 409600"
	// crowd is more clients than the process has files.
	crowd = 300

	stalledBody = "POST %s HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 100000\r\n\r\n{"
)

func cappedSite(t *testing.T) *site {
	s := newSite(t, embedded)
	s.shellPrefix = caps
	return s
}

// stall opens connections that send a text, and then neither send nor read.
func stall(t *testing.T, address string, clients int, text string) (conns []net.Conn) {
	t.Helper()
	for range clients {
		conn, err := net.Dial("tcp", address)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		require.NoError(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
		_, _ = io.WriteString(conn, text) // the server may have turned it away already
		conns = append(conns, conn)
	}
	return conns
}

func (p *process) openFiles() int {
	p.t.Helper()
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.Pid()))
	require.NoError(p.t, err)
	return len(files)
}

// answersAtOnce fails unless a probe gets through before any stalled request has run out of time.
func answersAtOnce(t *testing.T, address string, stalled []net.Conn) {
	t.Helper()
	require.Equal(t, http.StatusOK, askAs(t, http.MethodGet, address+"/healthz", "").code)
	last := stalled[len(stalled)-1]
	require.NoError(t, last.SetReadDeadline(time.Now().Add(time.Millisecond)))
	_, err := last.Read(make([]byte, 1))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
}

func TestStalledClientsLeaveTheSyncItsFiles(t *testing.T) {
	t.Parallel()
	s, w := cappedSite(t).set("graphserv", keys{"http_listen": anyPort}), smallWiki(t)
	s.follow(w)
	stall(t, s.daemon.awaitOutput(`graph server is up" listen=(\S+)\s`), crowd, "")
	stall(t, s.daemon.awaitOutput(`graph server is up" http_listen=(\S+)\s`), crowd, "GET /")
	stalled := stall(t, s.httpAddress, crowd, fmt.Sprintf(stalledBody, "/healthz"))
	require.Equal(t, http.StatusOK, s.try("/healthz").code)
	assert.Less(t, s.daemon.openFiles(), fileCap*3/4)

	w.edit()
	testenv.Eventually(t, "the edit", func() error {
		return unless(len(s.pagesUnder(w.name, "category", "Animals", "namespace", "0", "depth", "1").Pages) == 2, "not there yet")
	})
	s.ok("verify", w.name)
	_, err := io.ReadAll(stalled[crowd-1])
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded, "a body has a deadline")
	assert.NotContains(t, s.daemon.Output(), "too many open files")
}

func TestStalledClientsDoNotBlockTheOtherServices(t *testing.T) {
	t.Parallel()
	d := cappedSite(t).serveDeps()
	answersAtOnce(t, d.address, stall(t, d.address, crowd, fmt.Sprintf(stalledBody, "/deps/update")))
	assert.Less(t, d.process.openFiles(), fileCap/2)

	r := newPushReceiver(t, newPushSender(t, pushtest.NewRepo(t, testenv.SharedMariaDB(t))), "enwiki")
	r.shellPrefix = caps
	r.receive()
	address := strings.TrimPrefix(r.url, "http://")
	answersAtOnce(t, address, stall(t, address, crowd, fmt.Sprintf(stalledBody, "/")))
	assert.Less(t, r.process.openFiles(), fileCap/2)
}

func TestUnreadAnswersTakeLittleMemory(t *testing.T) {
	t.Parallel()
	s, w := cappedSite(t), smallWiki(t).withBigCategory(60_000)
	w.exec("UPDATE page SET page_namespace = 14, page_title = CONCAT(page_title, REPEAT('_long', 20)) WHERE page_id > 100")
	s.follow(w)
	everything := strings.NewReplacer("Physics", "Big", "257", "100000").Replace(deepcat.Example)
	codes := map[int]int{}
	for range 25 {
		request := "GET /sparql/" + w.name + "?query=" + url.QueryEscape(everything) + " HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"
		response, err := http.ReadResponse(bufio.NewReader(stall(t, s.httpAddress, 1, request)[0]), nil) //nolint:bodyclose // it stays unread
		require.NoError(t, err)
		codes[response.StatusCode]++
	}
	assert.Equal(t, map[int]int{http.StatusOK: 2, http.StatusTooManyRequests: 23}, codes)
	w.edit()
	s.awaitExact(w)
}

// peakMemory is the most that the process has had resident, in MiB.
func (p *process) peakMemory() int {
	p.t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid()))
	require.NoError(p.t, err)
	kibibytes, err := strconv.Atoi(regexp.MustCompile(`VmHWM:\s+(\d+)`).FindStringSubmatch(string(text))[1])
	require.NoError(p.t, err)
	return kibibytes >> 10
}

// This test is not parallel: its requests wait for each other, and on a shared core the last would run out of time.
func TestHugeUpdatesAreRefusedInLittleMemory(t *testing.T) {
	d := cappedSite(t).serveDeps()
	update := func(dependency string, n int) string {
		return `{"url":"a","timestamp":"2026-01-01T00:00:00Z","dependencies":[` + strings.Repeat(`"`+dependency+`",`, n) + `"b"]}`
	}
	var clients sync.WaitGroup
	for cause, body := range map[string]string{
		"too many dependencies": update("b", 7_500_000),
		"too many bytes":        "[" + update(strings.Repeat("b", 2000), 15_000) + "]",
		"missing or empty":      "[" + strings.Repeat(update("", 19_000)+",", 500) + "{}]",
	} {
		for range 2 {
			clients.Go(func() {
				answer := askAs(t, http.MethodPost, d.address+"/deps/update", body)
				assert.Equal(t, http.StatusBadRequest, answer.code)
				assert.Contains(t, answer.body, cause)
			})
		}
	}
	clients.Wait()
	d.put("", "a")
	t.Logf("the service took %d MiB at most", d.process.peakMemory())
}

func TestTheEmbeddedServerTakesItsLimitsFromKeys(t *testing.T) {
	t.Parallel()
	s, w := cappedSite(t), smallWiki(t)
	s.set("graphserv", keys{"idle_timeout": "2s", "stall_timeout": "1m", "max_connections": 3, "query_memory": 1, "max_data_set": 1_000_000})
	s.add(w).start()
	s.awaitPass(w.name)
	conns := stall(t, s.daemon.awaitOutput(`graph server is up" listen=(\S+)\s`), 10, "")
	refused := 0
	for _, conn := range conns {
		text, err := io.ReadAll(conn)
		require.NoError(t, err, "an idle client is dropped")
		refused += strings.Count(string(text), "too many connections")
	}
	assert.Positive(t, refused)
	s.ok("verify", w.name)
}
