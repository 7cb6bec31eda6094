package daemon

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// listenHTTP returns nil if the HTTP interface is off.
func (d *Daemon) listenHTTP() (net.Listener, error) {
	if d.Config.HTTPListen == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", d.Config.HTTPListen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP: %w; stop what has that address, or change [http] listen", err)
	}
	return listener, nil
}

func (d *Daemon) serveHTTP(listener net.Listener) (stop func()) {
	d.Log.Info("the HTTP interface is up", "listen", listener.Addr().String())
	server := &http.Server{
		Handler: d.httpHandler(), ErrorLog: slog.NewLogLogger(d.Log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute,
	}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }
}
