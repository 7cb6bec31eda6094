package commands

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/control"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/statedir"
)

// Question is the arguments of [Query]. One of Search, Tree, Why, Parents and Cycles is set.
type Question struct {
	Search  *search.Search    `json:"search"`
	Tree    *search.TreeQuery `json:"tree"`
	Why     *search.Why       `json:"why"`
	Parents *search.Ascent    `json:"ascent"`
	// Cycles is the most to list.
	Cycles *int `json:"cycles"`
	// Style is nil if only the summary is wanted.
	Style *search.Style `json:"style"`
	// Timeout, unless 0, replaces the limit that holds over HTTP.
	Timeout time.Duration `json:"timeout"`
}

// Answer sums up the result of [Query]. Its text is the response's body.
type Answer struct {
	search.About
	// Total counts the pages or categories that there are. Listed counts those in the text, or its cycles.
	Total  int `json:"total"`
	Listed int `json:"listed"`
	// Next is nil unless more pages follow.
	Next *string `json:"next"`

	body control.Body
}

// answerText is an answer that is still to be written.
type answerText struct {
	answer search.Answer
	style  search.Style
}

func (t answerText) Write(to io.Writer) error { return search.Write(to, t.style, t.answer) }

func (t answerText) Close() {
	if results, holdsIndex := t.answer.(*search.Results); holdsIndex {
		results.Close()
	}
}

func (e *Executor) query(ctx context.Context, r Request) (response Response, err error) {
	m := e.memberFor(r)
	if m.Err == nil && m.Dump.Place != "" {
		// The question's time limit is not meant for this.
		response.Warnings, err = e.Wikis.ImportForQuery(ctx, m)
		if err != nil {
			return Response{}, err
		}
	}
	question := cmp.Or(r.Question, &Question{})
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(question.Timeout, search.DefaultLimits.Time))
	defer cancel()
	if err := e.prepareQuery(ctx, m); err != nil {
		return Response{}, err
	}
	target, err := e.Wikis.SearchTarget(m)
	if err != nil {
		return Response{}, err
	}
	answer, err := question.Ask(ctx, e.Search.Wiki(target))
	if m.Source == config.FromAPI && answer.Freshness.Source == "database" {
		answer.Freshness.Source = "API"
	}
	response.Answer = answer
	return response, err
}

// prepareQuery fails early, and with the plain cause, if there is nothing that could answer.
func (e *Executor) prepareQuery(ctx context.Context, m farm.Member) error {
	isImported := e.Wikis.Status(m.Key()).LagSeconds != nil
	switch {
	case m.Err != nil:
		return m.Err
	case m.Source == config.FromDump, m.Source == config.FromAPI && isImported:
		return nil
	case m.Source == config.FromAPI:
		_, err := e.Wikis.APIs.Client(m.API).Siteinfo(ctx)
		return err
	case m.IsEmbedded() && statedir.IsMissing(statedir.Graphs(e.StateDir)):
		// A mere question must not make the embedded server's folder.
		return fmt.Errorf("the wiki %s has not been synced with the state in %s; "+
			"run `wikisync import %[1]s` first", m.Name, e.StateDir)
	default:
		return nil
	}
}

// Ask puts the question to a wiki.
func (q *Question) Ask(ctx context.Context, w *search.Wiki) (Answer, error) {
	answer, summary, err := q.answer(ctx, w)
	if err != nil {
		return Answer{}, err
	}
	summary.About = answer.Notes()
	text := answerText{answer: answer}
	if q.Style == nil {
		text.Close()
		return summary, nil
	}
	text.style = *q.Style
	summary.body = text
	return summary, nil
}

func (q *Question) answer(ctx context.Context, w *search.Wiki) (search.Answer, Answer, error) {
	switch {
	case q.Search != nil:
		results, err := w.Pages(ctx, *q.Search)
		if err != nil {
			return nil, Answer{}, err
		}
		return results, Answer{Total: results.Total, Listed: results.Len(), Next: results.Next}, nil
	case q.Tree != nil:
		tree, err := w.Tree(ctx, *q.Tree)
		return tree, Answer{Total: tree.Total, Listed: tree.Total}, err
	case q.Why != nil:
		path, err := w.Path(ctx, *q.Why)
		return path, Answer{Total: path.Len(), Listed: path.Len()}, err
	case q.Parents != nil:
		ancestry, err := w.Parents(ctx, *q.Parents)
		return ancestry, Answer{Total: ancestry.Total, Listed: ancestry.Total}, err
	case q.Cycles != nil:
		cycles, err := w.Cycles(ctx, *q.Cycles)
		return cycles, Answer{Total: cycles.Total, Listed: len(cycles.Cycles)}, err
	default:
		return nil, Answer{}, errors.New("the running wikisync does not know this kind of query; restart it")
	}
}
