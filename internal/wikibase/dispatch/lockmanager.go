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
	// While more than lingerAbove clients are being served, a request lingers for those of others.
	lingerAbove = 8
	linger      = 3 * time.Millisecond
)

var (
	errLocked = errors.New("another dispatcher has the client's lock")
	errLost   = errors.New("the client's lock was lost")
)

// isContention reports whether an error only means that someone else is at work on the client.
func isContention(err error) bool {
	return errors.Is(err, errLocked) || errors.Is(err, errLost) || errors.Is(err, repo.ErrMoved)
}

// lockManager holds the instance's locks, and alone writes positions. It does both on one connection,
// so that a MySQL lock cannot be lost without the means to write being lost too. What several
// clients ask for at about the same time goes into one statement.
type lockManager struct {
	repo  *repo.Repo
	locks lock.Locks
	// pool is the manager's own, since it keeps its connection while the clients wait for theirs.
	pool sqlwiki.Pool
	db   *sqlwiki.Database

	wake, ended chan struct{}

	mu              sync.Mutex
	acquires, saves []*request

	// These belong to the goroutine of run.
	session *sqlwiki.Session
	held    map[string]*lease
	renewed time.Time
}

// lease is the right to serve one client, from acquire until release. One goroutine uses it.
type lease struct {
	// ctx ends if the lock is lost.
	ctx    context.Context
	cancel context.CancelCauseFunc

	manager  *lockManager
	name     string
	released atomic.Bool
}

// request asks for a cursor to be loaded or saved.
type request struct {
	lease  *lease
	cursor repo.Cursor
	answer chan error
}

func newRequest(l *lease, cursor repo.Cursor) *request {
	return &request{lease: l, cursor: cursor, answer: make(chan error, 1)}
}

// reply answers, unless that has been done.
func (r *request) reply(err error) {
	select {
	case r.answer <- err:
	default:
	}
}

func newLockManager(r *repo.Repo, repoWiki sqlwiki.Options, settings options.Dispatch) *lockManager {
	m := &lockManager{
		repo:  r,
		locks: locksOf(settings),
		wake:  make(chan struct{}, 1),
		ended: make(chan struct{}),
		held:  map[string]*lease{},
	}
	m.db = m.pool.Database(repoWiki)
	return m
}

func locksOf(settings options.Dispatch) lock.Locks {
	if settings.Locks == options.LocksRedis {
		return lock.NewRedis(settings.Redis)
	}
	return lock.MySQL{}
}

// acquire locks a client and loads its cursor, or fails with errLocked.
func (m *lockManager) acquire(ctx context.Context, site string) (*lease, repo.Cursor, error) {
	l := &lease{manager: m, name: lock.Name(m.db.WikiID(), site)}
	l.ctx, l.cancel = context.WithCancelCause(ctx)
	r := newRequest(l, repo.Cursor{Site: site})
	if err := m.submit(ctx, &m.acquires, r); err != nil {
		l.release()
		return nil, repo.Cursor{}, err
	}
	return l, r.cursor, nil
}

// save returns the cursor as it is stored now. It fails with errLost or [repo.ErrMoved] if the
// cursor is no longer ours to write.
func (l *lease) save(cursor repo.Cursor) (repo.Cursor, error) {
	err := l.manager.submit(l.ctx, &l.manager.saves, newRequest(l, cursor))
	return cursor.Saved(), err
}

// release does not wait.
func (l *lease) release() {
	l.released.Store(true)
	l.cancel(context.Canceled)
	signal(l.manager.wake)
}

// submit queues a request and waits for its answer.
func (m *lockManager) submit(ctx context.Context, queue *[]*request, r *request) error {
	m.mu.Lock()
	*queue = append(*queue, r)
	m.mu.Unlock()
	signal(m.wake)
	select {
	case err := <-r.answer:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-m.ended:
		return errors.New("the dispatcher has stopped")
	}
}

func (m *lockManager) run(ctx context.Context) {
	defer close(m.ended)
	defer m.pool.Close()
	defer m.disconnect(errLost)
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	lastUsed := time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.wake:
			lastUsed = time.Now()
			if len(m.held) > lingerAbove {
				time.Sleep(linger)
			}
		case <-ticker.C:
			if len(m.held) == 0 && time.Since(lastUsed) > heartbeat {
				m.disconnect(errLost)
			}
		}
		acquires, saves := m.takeRequests()
		if err := m.handle(ctx, acquires, saves); err != nil {
			for _, r := range slices.Concat(acquires, saves) {
				r.reply(err)
			}
			m.disconnect(err)
		}
	}
}

func (m *lockManager) takeRequests() (acquires, saves []*request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	acquires, saves = m.acquires, m.saves
	m.acquires, m.saves = nil, nil
	return acquires, saves
}

// handle answers each request, unless it fails. A client's release precedes its next acquire.
func (m *lockManager) handle(ctx context.Context, acquires, saves []*request) error {
	if err := m.renew(ctx, saves); err != nil {
		return err
	}
	if err := m.saveCursors(ctx, saves); err != nil {
		return err
	}
	if err := m.freeReleased(ctx); err != nil {
		return err
	}
	locked, err := m.takeLocks(ctx, acquires)
	if err != nil {
		return err
	}
	return m.loadCursors(ctx, locked)
}

func (m *lockManager) holds(l *lease) bool { return m.held[l.name] == l }

// renew makes sure of the locks of those about to write, and now and then of all.
func (m *lockManager) renew(ctx context.Context, saves []*request) error {
	var names []string
	for _, r := range saves {
		if m.holds(r.lease) {
			names = append(names, r.lease.name)
		}
	}
	if time.Since(m.renewed) > heartbeat/2 {
		names = slices.Collect(maps.Keys(m.held))
		m.renewed = time.Now()
	}
	kept, err := m.locks.Keep(ctx, m.session, names)
	if err != nil {
		return err
	}
	for i, name := range names {
		if l := m.held[name]; l != nil && !kept[i] {
			l.cancel(errLost)
			delete(m.held, name)
		}
	}
	return nil
}

func (m *lockManager) saveCursors(ctx context.Context, saves []*request) error {
	var cursors []repo.Cursor
	for _, r := range saves {
		if m.holds(r.lease) {
			cursors = append(cursors, r.cursor)
		}
	}
	err := m.repo.Save(ctx, m.session, cursors)
	if err != nil && !errors.Is(err, repo.ErrMoved) {
		return err
	}
	for _, r := range saves {
		if m.holds(r.lease) {
			r.reply(err)
		} else {
			r.reply(errLost)
		}
	}
	return nil
}

func (m *lockManager) freeReleased(ctx context.Context) error {
	var names []string
	for name, l := range m.held {
		if l.released.Load() {
			names = append(names, name)
		}
	}
	if err := m.locks.Free(ctx, m.session, names); err != nil {
		return err
	}
	for _, name := range names {
		delete(m.held, name)
	}
	return nil
}

// takeLocks returns the requests whose locks it has got, and refuses the others.
func (m *lockManager) takeLocks(ctx context.Context, acquires []*request) (locked []*request, _ error) {
	var wanted []*request
	var names []string
	for _, r := range acquires {
		if m.held[r.lease.name] != nil || r.lease.released.Load() {
			r.reply(errLocked)
			continue
		}
		// From here on it counts as held, so that a failure halfway lets go of it.
		m.held[r.lease.name] = r.lease
		wanted = append(wanted, r)
		names = append(names, r.lease.name)
	}
	if wanted == nil {
		return nil, nil
	}
	if err := m.connect(ctx); err != nil {
		return nil, err
	}
	got, err := m.locks.Take(ctx, m.session, names)
	if err != nil {
		return nil, err
	}
	for i, r := range wanted {
		if got[i] {
			locked = append(locked, r)
		} else {
			delete(m.held, r.lease.name)
			r.reply(errLocked)
		}
	}
	return locked, nil
}

func (m *lockManager) loadCursors(ctx context.Context, locked []*request) error {
	var sites []string
	for _, r := range locked {
		sites = append(sites, r.cursor.Site)
	}
	cursors, err := m.repo.CursorsOf(ctx, m.session, sites)
	if err != nil {
		return err
	}
	for _, r := range locked {
		cursor, registered := cursors[r.cursor.Site]
		if !registered {
			r.reply(repo.ErrMoved)
			continue
		}
		r.cursor = cursor
		r.reply(cursor.Damage)
	}
	return nil
}

func (m *lockManager) connect(ctx context.Context) error {
	if m.session != nil {
		return nil
	}
	session, err := m.db.Session(ctx)
	if err != nil {
		return err
	}
	m.session = session
	return m.locks.Begin(ctx, session)
}

// disconnect ends the session and every lease.
func (m *lockManager) disconnect(cause error) {
	for _, l := range m.held {
		l.cancel(cause)
	}
	if m.session != nil {
		m.session.Close(false)
		m.locks.Drop(slices.Collect(maps.Keys(m.held)))
	}
	m.session = nil
	clear(m.held)
}
