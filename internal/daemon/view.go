package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web"
	"github.com/wikisync/wikisync/internal/web/httpserver"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

var errStopping = errors.New("wikisync is stopping")

// view is the daemon as its HTTP interface sees it: a [web.Farm].
type view struct {
	daemon  *Daemon
	samples metrics.SampleBuffer

	// mu is shared by the requests that read the store, which must not be closed under them.
	mu      sync.RWMutex
	stopped bool
}

// serve serves the listener until ctx ends.
func (v *view) serve(ctx context.Context, listener net.Listener, access func() web.Access) {
	log := v.daemon.Log
	handler := web.Gate{Access: access, Log: log}.Handler(v)
	if err := httpserver.Serve(ctx, listener, handler, httpserver.Options{Log: log}); err != nil {
		log.Error("the HTTP interface has stopped listening", "error", err)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.stopped = true
}

// sample notes the wikis' lag and throughput for the web page, until ctx ends.
func (v *view) sample(ctx context.Context) {
	parallel.Every(ctx, metrics.SampleInterval, func() { v.samples.Add(v.Statuses(), time.Now()) })
}

func (v *view) Statuses() []status.Wiki              { return v.daemon.wikis.Statuses() }
func (v *view) Samples(name string) []metrics.Sample { return v.samples.Samples(name) }
func (v *view) Actors() []status.Actor               { return v.daemon.services.Actors() }
func (v *view) Routes() []web.Route                  { return v.daemon.services.Routes() }
func (v *view) Metrics() http.Handler                { return v.daemon.metrics.Handler() }

func (v *view) StatusOf(name string) (status.Wiki, bool) {
	m, supervised := v.daemon.wikis.Member(name)
	return v.daemon.wikis.Status(m.Key()), supervised
}

func (v *view) HistoryOf(name string) ([]fsm.Note, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if v.stopped {
		return nil, errStopping
	}
	m, _ := v.daemon.wikis.Member(name)
	return v.daemon.store.History(m.Key())
}

func (v *view) Search(name string) (*search.Wiki, error) {
	m, supervised := v.daemon.wikis.Member(name)
	if !supervised {
		return nil, fmt.Errorf("the wiki %s is no longer synced", name)
	}
	target, err := v.daemon.wikis.SearchTarget(m)
	if err != nil {
		return nil, err
	}
	return v.daemon.search.Wiki(target), nil
}
