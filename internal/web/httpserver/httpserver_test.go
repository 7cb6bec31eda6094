package httpserver

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	answerSize = 1 << 20
	workTime   = 5 * time.Minute
)

// pipes is a listener without buffers or a network, so that the tests' clock can run it.
type pipes struct {
	arriving chan net.Conn
	closed   chan struct{}
	closing  sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case c := <-p.arriving:
		return c, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error {
	p.closing.Do(func() { close(p.closed) })
	return nil
}

func (*pipes) Addr() net.Addr { return &net.TCPAddr{} }

type fixture struct {
	*port
	t     *testing.T
	pipes *pipes
}

func routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/count", func(w http.ResponseWriter, r *http.Request) {
		n, _ := io.Copy(io.Discard, r.Body)
		fmt.Fprint(w, n)
	})
	mux.HandleFunc("/long", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, answerSize)) })
	mux.HandleFunc("/work", func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-time.After(workTime):
			fmt.Fprint(w, "done")
		case <-r.Context().Done():
		}
	})
	return mux
}

func withServer(t *testing.T, l limits, test func(*testing.T, *fixture)) {
	synctest.Test(t, func(t *testing.T) {
		log := slog.New(slog.DiscardHandler)
		listener := &pipes{arriving: make(chan net.Conn, 1000), closed: make(chan struct{})}
		f := &fixture{port: newPort(listener, l, log), t: t, pipes: listener}
		ctx, stop := context.WithCancel(t.Context())
		ended := make(chan error)
		go func() { ended <- serve(ctx, f.port, routes(), Options{Log: log, RequestTimeout: time.Minute}) }()
		defer func() {
			stop()
			assert.NoError(t, <-ended)
			time.Sleep(time.Minute) // for net/http's lingering closes
			assert.Equal(t, usage{}, f.usage())
		}()
		test(t, f)
	})
}

type usage struct {
	open, unread int
	bytes        int64
}

func (f *fixture) usage() usage {
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	return usage{len(f.open), len(f.unread), f.used}
}

// send opens a connection and writes to it, as far as the server reads.
func (f *fixture) send(text string) net.Conn {
	near, far := net.Pipe()
	f.t.Cleanup(func() { _ = near.Close() })
	f.pipes.arriving <- far
	go func() { _, _ = io.WriteString(near, text) }()
	return near
}

func request(path string, promised, sent int) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%s", path, promised, strings.Repeat("x", sent))
}

func answerOn(t *testing.T, c io.Reader) string {
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(body)
}

func TestStalledClientsMakeWay(t *testing.T) {
	for name, text := range map[string]string{
		"silent":         "",
		"in the header":  "GET /count HTTP/1.1\r\nHo",
		"in the body":    request("/count", 100, 1),
		"unwanted body":  request("/nothing", 100, 1),
		"answer unread":  request("/long", 0, 0),
		"in a long body": request("/count", 1<<20, 100_000),
	} {
		t.Run(name, func(t *testing.T) {
			withServer(t, limits{connections: 10, requestMemory: 1 << 30}, func(t *testing.T, f *fixture) {
				working := f.send(request("/work", 0, 0))
				for range 40 {
					f.send(text)
				}
				assert.Equal(t, 10, f.usage().open)
				began := time.Now()
				assert.Equal(t, "3", answerOn(t, f.send(request("/count", 3, 3))))
				assert.Less(t, time.Since(began), 4*time.Second)
				assert.Equal(t, "done", answerOn(t, working))
				assert.Equal(t, usage{open: 1}, f.usage(), "the others' time is up")
			})
		})
	}
}

func TestLargeRequestsTakeTurns(t *testing.T) {
	const size = 300_000
	withServer(t, limits{connections: 100, requestMemory: size}, func(t *testing.T, f *fixture) {
		for range 3 {
			f.send(request("/count", 2*size, size))
			f.send("GET /count HTTP/1.1\r\nCookie: " + strings.Repeat("x", size/headerWeight))
		}
		assert.Less(t, f.usage().bytes, int64(2*size+6*2*smallRequest))
		began := time.Now()
		assert.Equal(t, "3", answerOn(t, f.send(request("/count", 3, 3))))
		assert.Zero(t, time.Since(began), "a small request never waits")

		var clients sync.WaitGroup
		for range 20 {
			clients.Go(func() { assert.Equal(t, fmt.Sprint(2*size), answerOn(t, f.send(request("/count", 2*size, 2*size)))) })
		}
		clients.Wait()
	})
}

type slowReader struct{ io.Reader }

func (r slowReader) Read(into []byte) (int, error) {
	time.Sleep(time.Minute)
	return r.Reader.Read(into)
}

func TestFewAnswersStayUnread(t *testing.T) {
	withServer(t, limits{connections: 1000, requestMemory: 1}, func(t *testing.T, f *fixture) {
		for range 3 * maxUnread {
			f.send(request("/long", 0, 0))
		}
		time.Sleep(time.Second)
		assert.Equal(t, usage{open: maxUnread, unread: maxUnread}, f.usage())
		assert.Len(t, answerOn(t, slowReader{f.send(request("/long", 0, 0))}), answerSize, "a slow reader is not a stalled one")
		assert.Zero(t, f.usage().unread)
	})
}
