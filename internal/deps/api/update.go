package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/web/access"
)

// failureStatuses rise with the gravity, so that a batch can answer with the highest.
var failureStatuses = map[deps.Status]int{
	deps.Invalid:     http.StatusBadRequest,
	deps.Cycle:       http.StatusConflict,
	deps.Unavailable: http.StatusServiceUnavailable,
}

// update takes one update and answers with its result, or does the same for an array of them.
func (s *server) update(w http.ResponseWriter, r *http.Request) (any, error) {
	body, err := readBody(w, r)
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(body, []byte("[")) {
		answer, status := s.applyAll(r.Context(), []item{wholeItem(body)})
		writeJSON(w, status, answer.Results[0])
		return nil, nil
	}
	items, err := splitBatch(body)
	if err != nil {
		return nil, err
	}
	answer, status := s.applyAll(r.Context(), items)
	writeJSON(w, status, answer)
	return nil, nil
}

// applyAll returns the answer to a batch, and its HTTP status.
func (s *server) applyAll(ctx context.Context, items []item) (batchAnswer, int) {
	answer := batchAnswer{Results: make([]deps.Result, 0, len(items))}
	for group := range groupsOf(items) {
		answer.Results = append(answer.Results, s.applyGroup(ctx, group)...)
	}
	s.metrics.countUpdates(answer.Results)
	status := http.StatusOK
	for _, result := range answer.Results {
		if failure, failed := failureStatuses[result.Status]; failed {
			answer.Failed++
			status = max(status, failure)
		}
	}
	if answer.Failed > 0 {
		answer.Error = fmt.Sprintf("%d of %d updates failed; see results", answer.Failed, len(items))
	}
	return answer, status
}

// applyGroup returns a result for each item, also for those that are no updates.
func (s *server) applyGroup(ctx context.Context, items []item) []deps.Result {
	updates := make([]deps.Update, len(items))
	faults := make([]error, len(items))
	for i, it := range items {
		updates[i], faults[i] = it.decode()
		if faults[i] != nil {
			// The engine refuses an update with no timestamp, so this one only keeps the item's place.
			updates[i] = deps.Update{URL: updates[i].URL}
		}
	}
	results := s.engine.Update(ctx, updates)
	for i := range results {
		switch {
		case faults[i] != nil:
			results[i].Error = faults[i].Error()
		case results[i].Status == deps.Unavailable:
			results[i].Error = access.Explain(ctx, errors.New(results[i].Error))
		}
	}
	return results
}
