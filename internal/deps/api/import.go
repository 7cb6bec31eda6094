package api

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/wikisync/wikisync/internal/deps"
)

// Import sends an export, or any file with an update on each line. It passes each line's number
// and result to report, and goes on after a line that fails.
func (c *Client) Import(ctx context.Context, r io.Reader, report func(line int, result deps.Result)) error {
	// PowerShell's > writes UTF-16.
	decoded := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	scanner := bufio.NewScanner(decoded)
	scanner.Buffer(nil, MaxRequest)
	im := &importer{client: c, report: report}
	for line := 1; scanner.Scan(); line++ {
		if err := im.readLine(ctx, line, trimJSON(scanner.Bytes())); err != nil {
			return err
		}
	}
	err := errors.Join(im.flush(ctx), scanner.Err())
	if errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("a line has more than %d bytes; put one update on each", MaxRequest)
	}
	if err != nil {
		return err
	}
	if im.awaitsTrailer {
		return errors.New("the export is cut short; all that it holds is imported")
	}
	return nil
}

// importer gathers the lines of an import into requests.
type importer struct {
	client *Client
	report func(line int, result deps.Result)

	// updates are yet to be sent. lines has the number of each, and size the length of them all.
	updates []deps.Update
	lines   []int
	size    int

	// awaitsTrailer says that the last frame was a header.
	awaitsTrailer bool
	// sinceFrame counts the updates since the last frame, valid or not.
	sinceFrame int64
}

func (im *importer) readLine(ctx context.Context, line int, text []byte) error {
	if len(text) == 0 {
		return nil
	}
	var update deps.Update
	fault := Decode(text, &update)
	if fault == nil {
		im.sinceFrame++
		return im.add(ctx, line, update, len(text))
	}
	if f, ok := decodeFrame(text); ok {
		return im.checkFrame(ctx, line, f)
	}
	im.sinceFrame++
	im.report(line, deps.Result{URL: update.URL, Status: deps.Invalid, Error: fault.Error()})
	return nil
}

func decodeFrame(text []byte) (frame, bool) {
	var f frame
	err := json.Unmarshal(text, &f)
	return f, err == nil && f != frame{}
}

// checkFrame makes sure that no line is missing before a header or a trailer.
func (im *importer) checkFrame(ctx context.Context, line int, f frame) error {
	if f.Format > exportFormat {
		return fmt.Errorf("the export has format %d, and this release reads format %d; "+
			"use the release that wrote it, or a later one", f.Format, exportFormat)
	}
	isHeader := f.Resources == nil
	trailerMissing := isHeader && im.awaitsTrailer
	updatesMissing := !isHeader && *f.Resources != im.sinceFrame
	if trailerMissing || updatesMissing {
		missing := fmt.Errorf("line %d: lines of the export are missing; all before this one is imported", line)
		return errors.Join(im.flush(ctx), missing)
	}
	im.awaitsTrailer = isHeader
	im.sinceFrame = 0
	return nil
}

func (im *importer) add(ctx context.Context, line int, update deps.Update, size int) error {
	im.updates = append(im.updates, update)
	im.lines = append(im.lines, line)
	im.size += size
	if len(im.updates) == updatesPerRequest || im.size > bytesPerRequest {
		return im.flush(ctx)
	}
	return nil
}

func (im *importer) flush(ctx context.Context) error {
	results, err := im.client.Update(ctx, im.updates)
	for i, result := range results {
		im.report(im.lines[i], result)
	}
	im.updates = im.updates[:0]
	im.lines = im.lines[:0]
	im.size = 0
	return err
}
