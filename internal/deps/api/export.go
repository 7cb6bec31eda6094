package api

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"github.com/wikisync/wikisync/internal/deps"
)

// exportFormat is the version of an export: a header, an update on each line, and a trailer.
const exportFormat = 1

// frame is the header, which has the format, or the trailer, which has the number of updates.
type frame struct {
	Format    int    `json:"wikisync_deps_export,omitempty"`
	Resources *int64 `json:"end_of_export,omitempty"`
}

func (s *server) export(w http.ResponseWriter, r *http.Request) (any, error) {
	w.Header().Set("Content-Type", "application/jsonl")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	out := bufio.NewWriterSize(w, 64<<10)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(frame{Format: exportFormat})
	var count int64
	err := s.engine.Export(r.Context(), func(updates []deps.Update) error {
		for i := range updates {
			if err := encoder.Encode(&updates[i]); err != nil {
				return err
			}
			count++
		}
		return nil
	})
	if err != nil {
		if count > 0 {
			// The answer may have begun, so only a broken connection can tell the client.
			panic(http.ErrAbortHandler)
		}
		return nil, err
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
