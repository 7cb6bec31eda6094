package server

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestHTTP(t *testing.T) {
	s := start(t, Options{})
	connect(t, s).withGraph().ok("add-arcs:\n1,2\n2,3\n", "set-meta k 5%/b")
	address := listen(t, s.ServeHTTPOn)
	for _, want := range []struct {
		request string
		code    int
		body    string // its start
	}{
		{"GET / HTTP/1.0", 200, "OK. wikisync"},
		{"GET /protocol-version HTTP/1.1", 200, "OK. 4\n"},
		{"GET /quit HTTP/1.1", 200, "OK. bye.\n"},
		{"GET /g/traverse-successors+1%209+&&!+list-roots HTTP/1.1", 200, "OK. rows:\n2\n3\n\n"},
		{"POST /g%2fget-meta+k HTTP/1.1", 222, "VALUE: 5%/b\n"},
		{"GET /g/find-path+3+1 HTTP/1.1", 404, "NONE."},
		{"GET /g/clear HTTP/1.1", 401, "DENIED!"},
		{"GET /g/list-roots+%3E+x HTTP/1.1", 401, "DENIED!"},
		{"GET /g HTTP/1.1", 501, "FAILED!"},
		{"GET /stats HTTP/1.1", 501, "FAILED!"},
		{"GET /g/%%41 HTTP/1.1", 501, `FAILED! no such command "%41".`},
		{"GET /h/stats HTTP/1.1", 400, "FAILED! no such graph"},
		{"GET /g/add-arcs:+ HTTP/1.1", 400, "FAILED! HTTP takes no data sets"},
		{"GET /authorize+password+ada:adapw HTTP/1.1", 400, "FAILED!"},
		{"GET /g/stats%0Aclear HTTP/1.1", 400, "FAILED!"},
		{"GET /g/stats%2 HTTP/1.1", 400, "FAILED!"},
		{"GET /g/stats HTTP/2.0", 400, "FAILED!"},
		{"stats", 400, "FAILED!"},
		{"GET /" + strings.Repeat("x", MaxLine), 400, "FAILED! the line is longer"},
	} {
		c := dial(t, address)
		c.send(want.request + "\r\nHost: localhost\r\n\r\n")
		response, err := http.ReadResponse(c.in, nil)
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())

		require.Equal(t, want.code, response.StatusCode, "%.50s", want.request)
		require.True(t, strings.HasPrefix(string(body), want.body), "%.50s: %s", want.request, body)
		require.Equal(t, "text/plain", response.Header.Get("Content-Type"))
		status, _, _ := strings.Cut(string(body), "\n")
		if want.code == 501 {
			status = ""
		}
		require.Equal(t, status, response.Header.Get("X-GraphProcessor"))
	}
}

func TestAnUnfinishedHTTPRequestTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go start(t, Options{}).admit(far, true).run((*session).serveHTTP)
		began := time.Now()
		newClient(t, near).send("GET / HTTP/1.1\r\nHost:")
		reply, err := io.ReadAll(near)
		require.NoError(t, err)
		require.Empty(t, reply)
		require.Equal(t, requestTimeout, time.Since(began))
	})
}
