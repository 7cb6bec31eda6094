package api

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/wikisync/wikisync/internal/deps"
)

// exportFormat is the version of an export: a header, an update on each line, and a trailer.
const exportFormat = 1

// frame is the header or the trailer.
type frame struct {
	Format    int    `json:"wikisync_deps_export,omitempty"`
	Resources *int64 `json:"end_of_export,omitempty"`
}

func (s *server) export(w http.ResponseWriter, r *http.Request) (any, error) {
	out := bufio.NewWriterSize(w, 1<<16)
	encoder, count := json.NewEncoder(out), int64(0)
	encoder.SetEscapeHTML(false)
	w.Header().Set("Content-Type", "application/jsonl")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_ = encoder.Encode(frame{Format: exportFormat})
	err := s.engine.Export(r.Context(), func(updates []deps.Update) error {
		for i := range updates {
			if err := encoder.Encode(&updates[i]); err != nil {
				return err
			}
			count++
		}
		return nil
	})
	if err != nil && count == 0 {
		return nil, err
	} else if err != nil {
		panic(http.ErrAbortHandler) // the only way left to tell the client
	}
	_ = encoder.Encode(frame{Resources: &count})
	_ = out.Flush()
	return nil, nil
}

// Export copies an export to w. It fails if that is incomplete.
func (c *Client) Export(ctx context.Context, w io.Writer) error {
	response, err := c.send(ctx, http.MethodGet, "/deps/export", nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return c.read(response, nil)
	}
	if _, err := io.Copy(w, response.Body); err != nil {
		return fmt.Errorf("the export is incomplete; run it again: %w", err)
	}
	return nil
}

// Import sends an export, or any file with an update on each line. It passes each line's number
// and result to report, and goes on after a line that fails.
func (c *Client) Import(ctx context.Context, r io.Reader, report func(line int, result deps.Result)) error {
	var updates []deps.Update
	var lines []int
	size := 0
	flush := func() error {
		results, err := c.Update(ctx, updates)
		for i, result := range results {
			report(lines[i], result)
		}
		updates, lines, size = updates[:0], lines[:0], 0
		return err
	}
	// PowerShell's > writes UTF-16.
	scanner := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	scanner.Buffer(nil, MaxRequest)
	var framed bool
	var count int64
	for line := 1; scanner.Scan(); line++ {
		text := bytes.TrimSpace(bytes.TrimPrefix(scanner.Bytes(), []byte(byteOrderMark)))
		if len(text) == 0 {
			continue
		}
		var u deps.Update
		var f frame
		switch fault := Decode(text, &u); {
		case fault == nil:
			updates, lines, size, count = append(updates, u), append(lines, line), size+len(text), count+1
		case json.Unmarshal(text, &f) != nil || f == frame{}:
			count++
			report(line, deps.Result{URL: u.URL, Status: deps.Invalid, Error: fault.Error()})
		case f.Format > exportFormat:
			return fmt.Errorf("the export has format %d, and this release reads format %d; use the release that wrote it, or a later one", f.Format, exportFormat)
		case f.Resources == nil && framed, f.Resources != nil && *f.Resources != count:
			return errors.Join(flush(), fmt.Errorf("line %d: lines of the export are missing; all before this one is imported", line))
		default:
			framed, count = f.Resources == nil, 0
		}
		if len(updates) == updatesPerRequest || size > bytesPerRequest {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	switch err := errors.Join(flush(), scanner.Err()); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("a line has more than %d bytes; put one update on each", MaxRequest)
	case err == nil && framed:
		return errors.New("the export is cut short; all that it holds is imported")
	default:
		return err
	}
}
