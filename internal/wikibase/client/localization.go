package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// ReasonAPI is the condition of a client whose API does not answer.
	ReasonAPI = "api unreachable"

	apiTimeout    = 20 * time.Second
	maxAPIAnswer  = 4 << 20
	messagePrefix = "wikibase-comment-"
)

// englishNamespaces work on every wiki. Those from 828 on are of common extensions.
var englishNamespaces = map[string]int{
	"talk": 1, "user": 2, "user talk": 3, "project": 4, "project talk": 5, "file": 6, "file talk": 7, "image": 6, "image talk": 7,
	"mediawiki": 8, "mediawiki talk": 9, "template": 10, "template talk": 11, "help": 12, "help talk": 13,
	"category": 14, "category talk": 15, "module": 828, "module talk": 829,
}

// ownMessages stand in for the client's, by their name less the prefix.
var ownMessages = map[string]string{
	"linked":          "This page is now connected to an item",
	"unlink":          "This page is no longer connected to its item",
	"remove":          "The item of this page was deleted",
	"restore":         "The item of this page is back",
	"update":          "Data used on this page was edited",
	"sitelink-add":    "New link to $1",
	"sitelink-remove": "The link to $1 is gone",
	"sitelink-change": "The link to $1 now leads to $2",
}

// language is the wiki's names and wording.
type language struct {
	// namespaces are by lower-case name, with spaces.
	namespaces map[string]int
	messages   map[string]string
}

func namespaceKey(name string) string {
	return strings.ToLower(strings.TrimSpace(strings.ReplaceAll(name, "_", " ")))
}

func (l language) parseTitle(text string) (title wiki.Title) {
	if prefix, rest, found := strings.Cut(text, ":"); found {
		if namespace, known := l.namespaces[namespaceKey(prefix)]; known {
			title.Namespace, text = namespace, rest
		}
	}
	title.Text = strings.Trim(strings.ReplaceAll(text, " ", "_"), "_")
	return title
}

func (l language) message(name string, first, second string) string {
	return strings.NewReplacer("$1", first, "$2", second).Replace(l.messages[name])
}

func (w *Wiki) learnLanguage(ctx context.Context) (language, error) {
	l := language{maps.Clone(englishNamespaces), maps.Clone(ownMessages)}
	if w.Settings.APIURL != "" {
		if err := l.askAPI(ctx, w.Settings.APIURL); err != nil {
			if failure, ok := errors.AsType[*url.Error](err); ok {
				err = failure.Err // without the address, which may hold a password
			}
			return l, trouble.Errorf(ReasonAPI, "cannot get the namespaces of %s from its API: %w; check api_url in [wiki.%[1]s]", w.Settings.Wiki.Name, err)
		}
	}
	for name, namespace := range w.Settings.NamespaceNames {
		l.namespaces[namespaceKey(name)] = namespace
	}
	return l, nil
}

// CheckAPI proves that the wiki's API answers, if one is configured.
func (w *Wiki) CheckAPI(ctx context.Context) error {
	_, err := w.learnLanguage(ctx)
	return err
}

// siteInfo is the part of the API's answer that matters.
type siteInfo struct {
	Error struct{ Code string }
	Query struct {
		Namespaces map[string]struct {
			ID              int
			Name, Canonical string
		}
		NamespaceAliases []struct {
			ID    int
			Alias string
		}
		AllMessages []struct{ Name, Content string }
	}
}

func (l *language) askAPI(ctx context.Context, address string) error {
	ctx, cancel := context.WithTimeout(ctx, apiTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	query := request.URL.Query()
	maps.Copy(query, url.Values{
		"action": {"query"}, "format": {"json"}, "formatversion": {"2"}, "uselang": {"content"},
		"meta": {"siteinfo|allmessages"}, "siprop": {"namespaces|namespacealiases"}, "amenableparser": {"1"},
		"ammessages": {messagePrefix + strings.Join(slices.Sorted(maps.Keys(ownMessages)), "|"+messagePrefix)},
	})
	request.URL.RawQuery, request.Close = query.Encode(), true
	request.Header.Set("User-Agent", "wikisync")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	var info siteInfo
	switch err := json.NewDecoder(io.LimitReader(response.Body, maxAPIAnswer)).Decode(&info); {
	case response.StatusCode != http.StatusOK:
		return fmt.Errorf("it answers with the status %d", response.StatusCode)
	case info.Error.Code != "":
		return fmt.Errorf("it answers with the error %q", info.Error.Code)
	case err != nil || len(info.Query.Namespaces) == 0:
		return errors.New("its answer is not MediaWiki's")
	}
	l.namespaces = map[string]int{}
	for _, namespace := range info.Query.Namespaces {
		l.namespaces[namespaceKey(namespace.Name)], l.namespaces[namespaceKey(namespace.Canonical)] = namespace.ID, namespace.ID
	}
	for _, alias := range info.Query.NamespaceAliases {
		l.namespaces[namespaceKey(alias.Alias)] = alias.ID
	}
	delete(l.namespaces, "")
	for _, message := range info.Query.AllMessages {
		if message.Content != "" {
			l.messages[strings.TrimPrefix(message.Name, messagePrefix)] = message.Content
		}
	}
	return nil
}
