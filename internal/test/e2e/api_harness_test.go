package e2e

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// noBudget is a rate at which no test waits for the budget.
const noBudget = 600_000

// serveWiki gives a wiki a web server for wikisync alone, which no request of the test can hold up.
func serveWiki(t *testing.T, mw *testenv.MediaWiki) (origin string) {
	address := fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	cmd := exec.Command("php", "-q", "-S", address, "-t", mw.Source)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "MW_CONFIG_FILE="+mw.LocalSettings, "TMPDIR="+cmd.Dir)
	testenv.Start(t, cmd)
	testenv.Eventually(t, "the web server", func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return "http://" + address
}

// wikiProxy stands before a wiki, notes each request, and lets a test answer in the wiki's place.
type wikiProxy struct {
	url, origin string

	mu       sync.Mutex
	requests []proxiedRequest
	// fault reports whether it has answered. The number counts the requests from 1.
	fault func(number int, w http.ResponseWriter, r *http.Request) bool
}

type proxiedRequest struct {
	at        time.Time
	userAgent string
	// form has its parameters, sorted.
	form string
}

func newWikiProxy(t *testing.T, origin string) *wikiProxy {
	p := &wikiProxy{origin: origin}
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	p.url = server.URL
	return p
}

func (p *wikiProxy) inject(fault func(number int, w http.ResponseWriter, r *http.Request) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault = fault
}

func (p *wikiProxy) seen() []proxiedRequest {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.requests)
}

func (p *wikiProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The body is left for the wiki, so only the parameters in the address are noted.
	p.mu.Lock()
	p.requests = append(p.requests, proxiedRequest{time.Now(), r.UserAgent(), r.URL.RawQuery})
	number, fault := len(p.requests), p.fault
	p.mu.Unlock()
	if fault != nil && fault(number, w, r) {
		return
	}
	forward, _ := http.NewRequestWithContext(r.Context(), r.Method, p.origin+r.RequestURI, r.Body)
	forward.Header, forward.Host, forward.ContentLength = r.Header, r.Host, r.ContentLength
	response, err := http.DefaultTransport.RoundTrip(forward)
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	defer response.Body.Close()
	maps.Copy(w.Header(), response.Header)
	w.WriteHeader(response.StatusCode)
	_, _ = io.Copy(w, response.Body)
}

// mostIn returns the greatest number of the requests that lie within one window.
func mostIn(window time.Duration, requests []proxiedRequest) (most int) {
	first := 0
	for last, request := range requests {
		for request.at.Sub(requests[first].at) >= window {
			first++
		}
		most = max(most, last-first+1)
	}
	return most
}

// addBulk puts pages straight into the tables of a wiki on MariaDB. Each is in the categories A and B.
func addBulk(t *testing.T, mw *testenv.MediaWiki, count int) {
	_, err := mw.DB.Exec(fmt.Sprintf(`
		INSERT INTO page (page_id, page_namespace, page_title, page_random, page_touched, page_latest, page_len, page_content_model)
			SELECT 1000 + 7 * seq, 0, CONCAT('Bulk_', MD5(seq)), 0, '20200101000000', 1, seq, 'wikitext' FROM seq_1_to_%d;
		INSERT INTO categorylinks (cl_from, cl_to, cl_timestamp)
			SELECT page_id, name, NOW() FROM page, (SELECT 'A' AS name UNION SELECT 'B') names WHERE page_title LIKE 'Bulk%%';
		UPDATE site_stats SET ss_total_pages = (SELECT COUNT(*) FROM page)`, count))
	require.NoError(t, err)
}
