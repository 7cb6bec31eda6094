package e2e

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/test/bigwiki"
	values "github.com/wikisync/wikisync/internal/wiki"
)

// markedCategory has no page. An edit that is waited for puts its page into it.
const markedCategory = "Marked"

// editedWiki is a generated wiki as a live source. Each edit puts a page into further categories. No page is edited
// twice, and none is a category or a template, so the syncer needs only a part of the reader.
type editedWiki struct {
	source.Reader
	generated *bigwiki.Wiki
	random    *rand.Rand

	mu sync.Mutex
	// edited has the pages in the order of their edits.
	edited []uint32
	edits  map[uint32]pageEdit
	marked []time.Time
}

type pageEdit struct {
	time     values.Time
	added    uint8
	isMarked bool
}

func newEditedWiki(generated *bigwiki.Wiki) *editedWiki {
	return &editedWiki{generated: generated, random: rand.New(rand.NewPCG(1, 1)), edits: map[uint32]pageEdit{}}
}

// edit adds so many arcs to some page.
func (w *editedWiki) edit(added int, isMarked bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var page bigwiki.Page
	for {
		id := 1 + w.random.Uint32N(w.generated.LastID)
		if _, isEdited := w.edits[id]; !isEdited && w.generated.Page(id, &page) && page.Namespace != values.CategoryNamespace {
			break
		}
	}
	w.edits[page.ID] = pageEdit{time: values.TimeOf(time.Now()), added: uint8(added), isMarked: isMarked}
	w.edited = append(w.edited, page.ID)
	if isMarked {
		w.marked = append(w.marked, time.Now())
	}
}

func (w *editedWiki) markedTimes() []time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.marked
}

func (w *editedWiki) titleOf(page *bigwiki.Page) values.Title {
	return values.Title{Namespace: page.Namespace, Text: w.generated.Title(page)}
}

// Read takes the cursor of the dump for the start.
func (w *editedWiki) Read(_ context.Context, after source.Cursor, limit int) (source.Batch, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	read, _ := strconv.Atoi(string(after))
	end := min(read+limit, len(w.edited))
	batch := source.Batch{Next: source.Cursor(strconv.Itoa(end)), More: end < len(w.edited), AsOf: time.Now()}
	var page bigwiki.Page
	for _, id := range w.edited[read:end] {
		w.generated.Page(id, &page)
		batch.Changes = append(batch.Changes, values.Change{Time: w.edits[id].time, Kind: values.Edit, Page: id, Title: w.titleOf(&page)})
	}
	return batch, nil
}

func (w *editedWiki) Parents(_ context.Context, ids []uint32) (found values.Parents, _ error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var page bigwiki.Page
	for _, id := range ids {
		if !w.generated.Page(id, &page) {
			continue
		}
		edit := w.edits[id]
		found.Pages = append(found.Pages, values.PageInfo{
			Page:       values.Page{ID: id, Title: w.titleOf(&page)},
			Size:       page.Size,
			Linked:     edit.time,
			IsRedirect: page.IsRedirect,
		})
		random := rand.New(rand.NewPCG(2, uint64(id)))
		for wanted := len(page.Parents) + int(edit.added); len(page.Parents) < wanted; {
			category := bigwiki.Category(random.Uint32N(uint32(w.generated.SmallTree())))
			if w.generated.PageOf(category) != 0 && !slices.Contains(page.Parents, category) {
				page.Parents = append(page.Parents, category)
			}
		}
		for _, parent := range page.Parents {
			category := values.Page{ID: w.generated.PageOf(parent), Title: values.Category(w.generated.CategoryTitle(parent))}
			found.Links = append(found.Links, values.Membership{Member: id, Category: category})
		}
		if edit.isMarked {
			found.Links = append(found.Links, values.Membership{Member: id, Category: values.Page{Title: values.Category(markedCategory)}})
		}
	}
	found.Normalize()
	return found, nil
}

// Pages is asked whether an edited title still has its page. The edit itself names that page, so none need be given.
func (w *editedWiki) Pages(context.Context, []uint32, []values.Title) ([]values.Page, error) {
	return nil, nil
}

func (w *editedWiki) Dependents(context.Context, values.Relation, []values.Title, int) ([]values.Dependent, error) {
	return nil, nil
}

func (w *editedWiki) Start(context.Context, *source.Since) (source.Cursor, error) { return "0", nil }
func (w *editedWiki) Check(context.Context) error                                 { return nil }
func (w *editedWiki) Now(context.Context) (values.Time, error)                    { return values.TimeOf(time.Now()), nil }
