package api

import (
	"context"
	"fmt"
	"maps"
	"math/bits"
	"net/url"
)

const (
	// maxBarren is how many replies in a row may continue a list without adding to it.
	maxBarren = 100
	// maxBatchReplies bounds the replies about one batch of pages. That is 1,000 categories for each page.
	maxBatchReplies = 1000
)

// continuation is a place in a list that takes several replies. The zero value is its start. It is stored.
type continuation struct {
	Tokens map[string]token `json:"tokens,omitempty"`
	// Replies is their number so far, and Barren that of the last ones which had no rows.
	Replies uint64 `json:"replies,omitempty"`
	Barren  int    `json:"barren,omitempty"`
	// Landmark is an earlier place. It is moved up whenever Replies has doubled, so any loop comes back to it.
	Landmark string `json:"landmark,omitempty"`
}

// goesOn reports whether a list has begun and not ended.
func (c continuation) goesOn() bool { return len(c.Tokens) > 0 }

// addTo returns the parameters for the next reply.
func (c continuation) addTo(parameters url.Values) url.Values {
	parameters = maps.Clone(parameters)
	for name, value := range c.Tokens {
		parameters.Set(name, string(value))
	}
	return parameters
}

// after returns the place after a reply that had some rows and gave these tokens.
func (c continuation) after(tokens map[string]token, rows int) (continuation, error) {
	if len(tokens) == 0 {
		return continuation{}, nil
	}
	next := continuation{Tokens: tokens, Replies: c.Replies + 1, Landmark: c.Landmark}
	if rows == 0 {
		next.Barren = c.Barren + 1
	}
	place := fmt.Sprint(tokens)
	if place == c.Landmark || maps.Equal(tokens, c.Tokens) || next.Barren > maxBarren {
		return continuation{}, errLoop
	}
	if bits.OnesCount64(next.Replies) == 1 {
		next.Landmark = place
	}
	return next, nil
}

// each gives visit every reply to a query about one batch of pages.
func (c *caller) each(ctx context.Context, parameters url.Values, visit func(*reply)) error {
	var at continuation
	for range maxBatchReplies {
		r, err := c.query(ctx, at.addTo(parameters))
		if err != nil {
			return err
		}
		visit(r)
		at, err = at.after(r.Continue, len(r.Query.Pages))
		if err != nil || !at.goesOn() {
			return err
		}
	}
	return errLoop
}
