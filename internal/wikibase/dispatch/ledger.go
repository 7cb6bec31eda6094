package dispatch

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/lock"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// heartbeat is how often the locks are renewed.
	heartbeat = lock.Lifetime / 5
	// While more than a crowd of clients are being served, a request lingers for those of others.
	crowd  = 8
	linger = 3 * time.Millisecond
)

var (
	errLocked = errors.New("another dispatcher has the client's lock")
	errLost   = errors.New("the client's lock was lost")
)

// ledger holds the instance's locks, and alone writes positions. It does both on one connection,
// so that a MySQL lock cannot be lost without the means to write being lost too. What several
// clients ask for at about the same time goes into one statement.
type ledger struct {
	repo  *repo.Repo
	locks lock.Locks
	// pool is the ledger's own, since it keeps its connection while the clients wait for theirs.
	pool sqlwiki.Pool
	db   *sqlwiki.Database

	mu           sync.Mutex
	takes, saves []*request
	wake, ended  chan struct{}

	// These belong to run.
	session *sqlwiki.Session
	held    map[string]*lease
	renewed time.Time
}

// lease is the right to serve one client, from take until release. One goroutine uses it.
type lease struct {
	// ctx ends if the lock is lost.
	ctx  context.Context
	lose context.CancelCauseFunc

	ledger   *ledger
	name     string
	released atomic.Bool
}

// request asks for a cursor to be loaded or saved.
type request struct {
	lease  *lease
	cursor repo.Cursor
	answer chan error
}

// reply answers, unless that has been done.
func (r *request) reply(err error) {
	select {
	case r.answer <- err:
	default:
	}
}

func newLedger(r *repo.Repo, repoWiki sqlwiki.Options, settings options.Dispatch) *ledger {
	l := &ledger{repo: r, locks: locksOf(settings), wake: make(chan struct{}, 1), ended: make(chan struct{}), held: map[string]*lease{}}
	l.db = l.pool.Database(repoWiki)
	return l
}

func locksOf(settings options.Dispatch) lock.Locks {
	if settings.Locks == options.LocksRedis {
		return lock.NewRedis(settings.Redis)
	}
	return lock.MySQL{}
}

// take locks a client and loads its cursor, or fails with errLocked.
func (l *ledger) take(ctx context.Context, site string) (*lease, repo.Cursor, error) {
	s := &lease{ledger: l, name: lock.Name(l.db.WikiID(), site)}
	s.ctx, s.lose = context.WithCancelCause(ctx)
	r := &request{s, repo.Cursor{Site: site}, make(chan error, 1)}
	if err := l.ask(ctx, &l.takes, r); err != nil {
		s.release()
		return nil, repo.Cursor{}, err
	}
	return s, r.cursor, nil
}

// save returns the cursor as it is stored now. It fails with errLost or [repo.ErrMoved] if it is no longer ours to write.
func (s *lease) save(c repo.Cursor) (repo.Cursor, error) {
	return c.Saved(), s.ledger.ask(s.ctx, &s.ledger.saves, &request{s, c, make(chan error, 1)})
}

// release does not wait.
func (s *lease) release() {
	s.released.Store(true)
	s.lose(context.Canceled)
	signal(s.ledger.wake)
}

func (l *ledger) ask(ctx context.Context, queue *[]*request, r *request) error {
	l.mu.Lock()
	*queue = append(*queue, r)
	l.mu.Unlock()
	signal(l.wake)
	select {
	case err := <-r.answer:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-l.ended:
		return errors.New("the dispatcher has stopped")
	}
}

func (l *ledger) run(ctx context.Context) {
	defer close(l.ended)
	defer l.pool.Close()
	defer l.drop(errLost)
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for used := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
			if used = time.Now(); len(l.held) > crowd {
				time.Sleep(linger)
			}
		case <-ticker.C:
			if len(l.held) == 0 && time.Since(used) > heartbeat {
				l.drop(errLost)
			}
		}
		l.mu.Lock()
		takes, saves := l.takes, l.saves
		l.takes, l.saves = nil, nil
		l.mu.Unlock()
		if err := l.round(ctx, takes, saves); err != nil {
			for _, r := range slices.Concat(takes, saves) {
				r.reply(err)
			}
			l.drop(err)
		}
	}
}

// round answers each request, unless it fails. A client's release precedes its next take.
func (l *ledger) round(ctx context.Context, takes, saves []*request) error {
	if len(saves) > 0 || time.Since(l.renewed) > heartbeat/2 {
		if err := l.renew(ctx, saves); err != nil {
			return err
		}
	}
	if err := l.store(ctx, saves); err != nil {
		return err
	}
	var released []string
	for name, s := range l.held {
		if s.released.Load() {
			released = append(released, name)
		}
	}
	if err := l.locks.Free(ctx, l.session, released); err != nil {
		return err
	}
	for _, name := range released {
		delete(l.held, name)
	}
	return l.grant(ctx, takes)
}

// renew makes sure of the locks of those about to write, and now and then of all.
func (l *ledger) renew(ctx context.Context, saves []*request) error {
	var names []string
	for _, r := range saves {
		if l.held[r.lease.name] == r.lease {
			names = append(names, r.lease.name)
		}
	}
	if time.Since(l.renewed) > heartbeat/2 {
		names, l.renewed = slices.Collect(maps.Keys(l.held)), time.Now()
	}
	kept, err := l.locks.Keep(ctx, l.session, names)
	for i, ours := range kept {
		if s := l.held[names[i]]; !ours && s != nil {
			s.lose(errLost)
			delete(l.held, names[i])
		}
	}
	return err
}

func (l *ledger) store(ctx context.Context, saves []*request) error {
	var cursors []repo.Cursor
	for _, r := range saves {
		if l.held[r.lease.name] == r.lease {
			cursors = append(cursors, r.cursor)
		}
	}
	err := l.repo.Save(ctx, l.session, cursors)
	if err != nil && !errors.Is(err, repo.ErrMoved) {
		return err
	}
	for _, r := range saves {
		if l.held[r.lease.name] == r.lease {
			r.reply(err)
		} else {
			r.reply(errLost)
		}
	}
	return nil
}

func (l *ledger) grant(ctx context.Context, takes []*request) error {
	var wanted []*request
	var names, sites []string
	for _, r := range takes {
		if l.held[r.lease.name] != nil || r.lease.released.Load() {
			r.reply(errLocked)
			continue
		}
		// From here on it counts as held, so that a failure halfway lets go of it.
		l.held[r.lease.name], wanted, names = r.lease, append(wanted, r), append(names, r.lease.name)
	}
	if wanted == nil {
		return nil
	}
	if err := l.connect(ctx); err != nil {
		return err
	}
	got, err := l.locks.Take(ctx, l.session, names)
	if err != nil {
		return err
	}
	for i, r := range wanted {
		if got[i] {
			sites = append(sites, r.cursor.Site)
		} else {
			delete(l.held, names[i])
		}
	}
	cursors, err := l.repo.CursorsOf(ctx, l.session, sites)
	if err != nil {
		return err
	}
	for i, r := range wanted {
		cursor, registered := cursors[r.cursor.Site]
		switch r.cursor = cursor; {
		case !got[i]:
			r.reply(errLocked)
		case !registered:
			r.reply(repo.ErrMoved)
		default:
			r.reply(cursor.Damage)
		}
	}
	return nil
}

func (l *ledger) connect(ctx context.Context) (err error) {
	if l.session != nil {
		return nil
	}
	if l.session, err = l.db.Session(ctx); err != nil {
		return err
	}
	return l.locks.Begin(ctx, l.session)
}

// drop ends the session and every lease.
func (l *ledger) drop(cause error) {
	for _, s := range l.held {
		s.lose(cause)
	}
	if l.session != nil {
		l.session.Close(false)
		l.locks.Drop(slices.Collect(maps.Keys(l.held)))
	}
	l.session = nil
	clear(l.held)
}
