// Package httpserver is the one set-up of net/http for all of wikisync's ports. It bounds the files,
// the memory and the time that clients can take.
//
// Past a limit, a new client waits, and one that has stalled is dropped to make room for it.
// So stalled clients neither harm the process nor keep others out. docs/http.rst states the limits.
package httpserver

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/base/capacity"
)

const (
	maxConnections = 4096
	// maxUnread is how many answers may wait for their readers at one time.
	maxUnread = 32

	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
	// stallTimeout is how long a client may take nothing of an answer.
	stallTimeout = 2 * time.Minute

	defaultRequestTimeout = 10 * time.Second
	defaultRequestMemory  = 16 << 20
)

// Options say what a port's requests need. Only Log is required.
type Options struct {
	Log *slog.Logger
	// RequestTimeout is the time for sending a whole request.
	RequestTimeout time.Duration
	// RequestMemory is how many bytes of large requests are held at once. One request at a time may
	// go beyond it, so the handler must limit the size of each.
	RequestMemory int64
	// StopTimeout is how long the requests under way may take once the server is told to stop.
	StopTimeout time.Duration
}

type connKey struct{}

// Serve serves the listener, and closes it. When ctx ends, so do the contexts of the requests, and Serve returns nil.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, opts Options) error {
	limits := limits{
		connections:   capacity.Connections(maxConnections),
		requestMemory: cmp.Or(opts.RequestMemory, defaultRequestMemory),
	}
	return serve(ctx, newPort(listener, limits, opts.Log), handler, opts)
}

func serve(ctx context.Context, p *port, handler http.Handler, opts Options) error {
	server := &http.Server{
		Handler:           metered(handler),
		ErrorLog:          slog.NewLogLogger(opts.Log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       cmp.Or(opts.RequestTimeout, defaultRequestTimeout),
		IdleTimeout:       idleTimeout,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, c)
		},
	}
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(p) }()
	select {
	case err := <-ended:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), opts.StopTimeout)
	defer cancel()
	_ = server.Shutdown(limited) // what is cut off was not acknowledged
	_ = server.Close()
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// metered tells a request's connection when the server is at work, and when it waits for the body.
func metered(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, _ := r.Context().Value(connKey{}).(*conn)
		c.beginRequest()
		defer c.endRequest()
		// The server goes by the body in its own copy of the request.
		request := *r
		request.Body = meteredBody{ReadCloser: r.Body, conn: c}
		next.ServeHTTP(w, &request)
	})
}

type meteredBody struct {
	io.ReadCloser
	conn *conn
}

func (b meteredBody) Read(into []byte) (int, error) {
	b.conn.setWaiting(time.Now())
	n, err := b.ReadCloser.Read(into)
	b.conn.setWaiting(notWaiting)
	if refused := b.conn.port.charge(b.conn, int64(n)); refused != nil {
		return 0, refused
	}
	return n, err
}
