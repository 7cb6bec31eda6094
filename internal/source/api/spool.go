package api

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/wikisync/wikisync/internal/wiki"
)

// spoolVersion is that of the file's format. A file of any other is started anew, which loses only time.
const spoolVersion = 1

// spool is the file in which an import keeps its listing, so that it can go on after a restart.
// Each line is JSON: first a [spoolHeader], then a [spoolRecord] for each batch of pages.
// It is never synced, since whatever a crash cuts off is listed again.
type spool struct {
	// path is empty if nothing is kept.
	path   string
	header spoolHeader
}

type spoolHeader struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
	// Namespaces are the tracked ones, or "all".
	Namespaces string `json:"namespaces"`
}

type spoolRecord struct {
	Pages []spoolPage  `json:"pages"`
	Next  listingPlace `json:"next"`
}

type spoolPage struct {
	ID          uint32   `json:"id"`
	Namespace   int      `json:"ns,omitempty"`
	Title       string   `json:"title"`
	Size        uint32   `json:"size,omitempty"`
	IsRedirect  bool     `json:"redirect,omitempty"`
	IsHidden    bool     `json:"hidden,omitempty"`
	RedirectsTo string   `json:"to,omitempty"`
	Categories  []string `json:"in,omitempty"`
}

func newSpool(path, url string, tracked tracking) spool {
	header := spoolHeader{Version: spoolVersion, URL: url, Namespaces: "all"}
	if tracked != nil {
		header.Namespaces = joinNumbers(tracked)
	}
	return spool{path: path, header: header}
}

func (s spool) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot keep the listing of the import: %w; check the state folder and its disk", err)
}

// resume gives visit the batches that the file has, and leaves it ready for the next.
func (s spool) resume(visit func([]page, listingPlace)) error {
	if s.path == "" {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(s.path), 0o700); err != nil {
		return s.explain(err)
	}
	file, err := os.OpenFile(s.path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return s.explain(err)
	}
	sound := s.read(file, visit)
	err = file.Truncate(sound)
	if err == nil && sound == 0 {
		err = json.NewEncoder(file).Encode(s.header)
	}
	return s.explain(errors.Join(err, file.Close()))
}

// read returns the length of the part that is sound.
func (s spool) read(file io.Reader, visit func([]page, listingPlace)) (sound int64) {
	lines := bufio.NewReader(file)
	var header spoolHeader
	line, err := lines.ReadBytes('\n')
	if err != nil || json.Unmarshal(line, &header) != nil || header != s.header {
		return 0
	}
	for {
		sound += int64(len(line))
		var record spoolRecord
		line, err = lines.ReadBytes('\n')
		if err != nil || json.Unmarshal(line, &record) != nil || record.Next.Namespaces == nil {
			return sound
		}
		pages := make([]page, len(record.Pages))
		for i, stored := range record.Pages {
			pages[i] = stored.page()
		}
		visit(pages, record.Next)
	}
}

func (p spoolPage) page() page {
	info := wiki.PageInfo{
		Page:        wiki.Page{ID: p.ID, Title: wiki.Title{Namespace: p.Namespace, Text: p.Title}},
		Size:        p.Size,
		IsRedirect:  p.IsRedirect,
		IsHidden:    p.IsHidden,
		RedirectsTo: p.RedirectsTo,
	}
	return page{PageInfo: info, categories: p.Categories}
}

// add appends a batch. After an error, the file must be resumed anew.
func (s spool) add(pages []page, next listingPlace) error {
	if s.path == "" {
		return nil
	}
	record := spoolRecord{Next: next}
	for _, p := range pages {
		record.Pages = append(record.Pages, spoolPage{
			ID:          p.ID,
			Namespace:   p.Title.Namespace,
			Title:       p.Title.Text,
			Size:        p.Size,
			IsRedirect:  p.IsRedirect,
			IsHidden:    p.IsHidden,
			RedirectsTo: p.RedirectsTo,
			Categories:  p.categories,
		})
	}
	file, err := os.OpenFile(s.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return s.explain(err)
	}
	err = json.NewEncoder(file).Encode(record)
	return s.explain(errors.Join(err, file.Close()))
}

func (s spool) remove() error {
	if s.path == "" {
		return nil
	}
	err := os.Remove(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return s.explain(err)
}
