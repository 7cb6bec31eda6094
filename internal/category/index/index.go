// Package index keeps what searches need of each wiki: its pages with their titles, sizes and flags,
// and their categories, whether or not those have a page.
//
// An index has two parts. Its base is a file that never changes, and is mapped into memory. Pages that
// have changed since are in a log in the state store, and on the heap. When those grow many, a new base
// takes them in. A [View] is the index at one moment, so readers need no lock and hold up no writer.
//
// A page is known by its slot and a category by its number. Both are dense, so time and memory follow
// the number of pages, whatever their ids. They mean nothing outside their view.
//
// The index is what the wiki's committed [state.Progress] says it is. The one who writes that must
// call [Index.Tidy] after each commit.
package index

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/state"
)

var (
	// ErrNone means that the wiki has no index yet.
	ErrNone = errors.New("the wiki has no index yet")
	// ErrDamaged means that an index does not hold what was written. It must be built anew.
	ErrDamaged = errors.New("the index is damaged")

	errClosed = errors.New("wikisync is stopping")
)

// Set is the indexes of a state folder. It is safe for concurrent use.
type Set struct {
	store  *state.Store
	folder folder

	mu      sync.Mutex
	indexes map[state.Key]*Index
	closed  bool
}

// Open returns the indexes whose files are in dir, and removes the files there that none of them uses.
// The disk is nil for the real one.
func Open(store *state.Store, disk vfs.FS, dir string) *Set {
	if disk == nil {
		disk = vfs.Default
	}
	s := &Set{store: store, folder: folder{disk: disk, dir: dir}, indexes: map[state.Key]*Index{}}
	inUse := map[string]bool{}
	for _, key := range store.Keys() {
		saved, _ := store.Wiki(key)
		for _, name := range filesOf(saved.Progress) {
			inUse[name] = true
			s.Of(key).files[name] = false
		}
	}
	s.folder.removeAllBut(inUse)
	return s
}

func filesOf(p state.Progress) (names []string) {
	for _, name := range []string{p.Index.File, p.Build.File} {
		if name != "" {
			names = append(names, name)
		}
	}
	return names
}

// Of returns a wiki's index, whether or not it has been built. It does no I/O.
func (s *Set) Of(key state.Key) *Index {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.indexes[key] == nil {
		s.indexes[key] = &Index{store: s.store, folder: s.folder, key: key, files: map[string]bool{}, closed: s.closed}
	}
	return s.indexes[key]
}

// Preload opens a wiki's index ahead of its first use, if that takes long. A failure is left for that use to find.
func (s *Set) Preload(key state.Key) {
	saved, _ := s.store.Wiki(key)
	file := saved.Progress.Index.File
	if file == "" || !s.folder.isLarge(file) {
		return
	}
	if view, err := s.Of(key).View(); err == nil {
		view.Close()
	}
}

// Close ends all work on the indexes, which then no longer read the store. Open views stay usable.
func (s *Set) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for _, x := range s.indexes {
		x.close()
	}
}

// Index is one wiki's index. [Index.View] is safe for concurrent use. The other methods are for its one writer.
type Index struct {
	store  *state.Store
	folder folder
	key    state.Key

	mu sync.Mutex
	// latest is nil until the index is first used.
	latest *View
	// prepared, unless nil, is of the base that a compaction is about to commit.
	prepared *View
	// damage is why the file named damagedFile cannot be used. It is kept, since finding out reads the whole file.
	damage      error
	damagedFile string
	// files are those of this index on the disk. The value says that this process wrote it, so it needs no check.
	files  map[string]bool
	job    *job
	closed bool
}

func (x *Index) committed() state.Progress {
	saved, _ := x.store.Wiki(x.key)
	return saved.Progress
}

// View returns the index as it was last committed. The caller must close the view.
func (x *Index) View() (*View, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for {
		want := x.committed().Index
		err := x.catchUp(want)
		if err == nil {
			view := *x.latest
			view.Namespaces = want.Namespaces
			view.Lacks = want.Lacks
			view.base.mapping.hold()
			return &view, nil
		}
		// A new base may have replaced the file or the log while they were being read.
		if x.committed().Index.File == want.File {
			return nil, err
		}
	}
}

func (x *Index) catchUp(want state.Index) error {
	switch {
	case x.closed:
		return errClosed
	case want.File == "":
		x.forget()
		return ErrNone
	case want.File == x.damagedFile:
		return x.damage
	}
	err := x.load(want)
	if err != nil {
		x.forget()
	}
	if errors.Is(err, ErrDamaged) {
		x.damagedFile = want.File
		x.damage = err
	}
	return err
}

func (x *Index) load(want state.Index) error {
	if x.prepared != nil && x.prepared.file == want.File {
		x.forget()
		x.latest = x.prepared
		x.prepared = nil
	}
	if x.latest == nil || x.latest.file != want.File {
		x.forget()
		opened, err := x.openView(want.File, x.files[want.File], want.Merged)
		if err != nil {
			return err
		}
		x.latest = opened
	}
	latest, err := x.replay(x.latest, want.Logged)
	if err != nil {
		return err
	}
	x.latest = latest
	return nil
}

// openView returns a view of a base alone, which has taken in the log up to a number.
func (x *Index) openView(file string, isTrusted bool, merged uint64) (*View, error) {
	base, err := x.folder.openBase(file, isTrusted)
	if err != nil {
		return nil, err
	}
	view := newView(base)
	view.file = file
	view.logged = merged
	return view, nil
}

// replay returns the view with the log applied up to a number. The hold on the one's file passes to the other.
func (x *Index) replay(view *View, upTo uint64) (*View, error) {
	if view.logged == upTo {
		return view, nil
	}
	update := view.beginUpdate()
	logged := view.logged
	err := x.store.ScanIndexLog(x.key, logged, func(number uint64, entry []byte) bool {
		records, whole := decodeEntry(entry)
		if !whole || number != logged+1 {
			return false
		}
		update.apply(records)
		logged = number
		return logged < upTo
	})
	if err != nil {
		return nil, err
	}
	if logged != upTo {
		return nil, fmt.Errorf("%w: entry %d of its log cannot be read", ErrDamaged, logged+1)
	}
	update.logged = logged
	return update.View, nil
}

func (x *Index) forget() {
	if x.latest != nil {
		x.latest.Close()
		x.latest = nil
	}
}

// Tidy frees what the committed index no longer needs.
func (x *Index) Tidy() {
	progress := x.committed()
	if x.job != nil && !x.job.isFor(progress) {
		x.dropJob()
	}
	needed := filesOf(progress)
	if x.job != nil {
		needed = append(needed, x.job.spool, x.job.base)
	}
	for _, name := range x.takeFilesBut(needed) {
		x.folder.remove(name)
	}
}

func (x *Index) takeFilesBut(needed []string) (names []string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for name := range x.files {
		if !slices.Contains(needed, name) {
			names = append(names, name)
			delete(x.files, name)
		}
	}
	if x.latest != nil && !slices.Contains(needed, x.latest.file) {
		x.forget()
	}
	if x.prepared != nil && !slices.Contains(needed, x.prepared.file) {
		x.prepared.Close()
		x.prepared = nil
	}
	return names
}

// newFile returns a name for a file that this process is about to write.
func (x *Index) newFile(suffix string) string {
	x.mu.Lock()
	defer x.mu.Unlock()
	name := rand.Text()[:16] + suffix
	x.files[name] = true
	return name
}

func (x *Index) close() {
	x.dropJob()
	x.Tidy()
	x.setPrepared(nil)
	x.mu.Lock()
	defer x.mu.Unlock()
	x.closed = true
	x.forget()
}
