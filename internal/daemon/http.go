package daemon

import (
	"context"
	"fmt"
	"net"

	"github.com/wikisync/wikisync/internal/web/httpserver"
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
	handler := d.httpHandler()
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := httpserver.Serve(ctx, listener, handler, httpserver.Options{Log: d.Log}); err != nil {
			d.Log.Error("the HTTP interface has stopped listening", "error", err)
		}
	}()
	return func() {
		cancel()
		<-ended
	}
}
