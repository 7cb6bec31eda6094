package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/titles"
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
	"talk": 1,
	"user": 2, "user talk": 3,
	"project": 4, "project talk": 5,
	"file": 6, "file talk": 7,
	"image": 6, "image talk": 7,
	"mediawiki": 8, "mediawiki talk": 9,
	"template": 10, "template talk": 11,
	"help": 12, "help talk": 13,
	"category": 14, "category talk": 15,
	"module": 828, "module talk": 829,
}

// defaultMessages stand in for the client's, by their name less the prefix.
var defaultMessages = map[string]string{
	"linked":          "This page is now connected to an item",
	"unlink":          "This page is no longer connected to its item",
	"remove":          "The item of this page was deleted",
	"restore":         "The item of this page is back",
	"update":          "Data used on this page was edited",
	"sitelink-add":    "New link to $1",
	"sitelink-remove": "The link to $1 is gone",
	"sitelink-change": "The link to $1 now leads to $2",
}

// localization is the wiki's namespace names and messages.
type localization struct {
	// namespaces are by lower-case name, with spaces.
	namespaces map[string]int
	messages   map[string]string
}

func namespaceKey(name string) string {
	return strings.ToLower(strings.TrimSpace(strings.ReplaceAll(name, "_", " ")))
}

func (l localization) parseTitle(text string) (title wiki.Title) {
	if prefix, rest, found := strings.Cut(text, ":"); found {
		if namespace, known := l.namespaces[namespaceKey(prefix)]; known {
			title.Namespace = namespace
			text = rest
		}
	}
	title.Text = strings.Trim(strings.ReplaceAll(text, " ", "_"), "_")
	return title
}

func (l localization) message(name, first, second string) string {
	return strings.NewReplacer("$1", first, "$2", second).Replace(l.messages[name])
}

func (w *Wiki) loadLocalization(ctx context.Context) (localization, error) {
	local := localization{namespaces: maps.Clone(englishNamespaces), messages: maps.Clone(defaultMessages)}
	if w.Settings.APIURL != "" {
		info, err := fetchSiteInfo(ctx, w.Settings.APIURL)
		if err != nil {
			return local, trouble.Errorf(ReasonAPI,
				"cannot get the namespaces of %s from its API: %w; check api_url in [wiki.%[1]s]",
				w.Settings.Wiki.Name, err)
		}
		clear(local.namespaces)
		local.addNamespaces(info.site.Numbers())
		for _, message := range info.Query.AllMessages {
			if message.Content != "" {
				local.messages[strings.TrimPrefix(message.Name, messagePrefix)] = message.Content
			}
		}
	}
	local.addNamespaces(w.Settings.NamespaceNames)
	return local, nil
}

func (l localization) addNamespaces(numbers map[string]int) {
	for name, namespace := range numbers {
		l.namespaces[namespaceKey(name)] = namespace
	}
}

// CheckAPI proves that the wiki's API answers, if one is configured.
func (w *Wiki) CheckAPI(ctx context.Context) error {
	_, err := w.loadLocalization(ctx)
	return err
}

// siteInfo is the part of the API's answer that matters.
type siteInfo struct {
	site  *titles.Site
	Query struct {
		AllMessages []struct{ Name, Content string }
	}
}

func siteInfoURL(apiURL string) (string, error) {
	address, err := url.Parse(apiURL)
	if err != nil {
		// The parser's error would repeat the address, which may hold a password.
		return "", errors.New("its address is malformed")
	}
	var messages []string
	for _, name := range slices.Sorted(maps.Keys(defaultMessages)) {
		messages = append(messages, messagePrefix+name)
	}
	query := address.Query()
	maps.Copy(query, url.Values{
		"action":         {"query"},
		"format":         {"json"},
		"formatversion":  {"2"},
		"uselang":        {"content"},
		"meta":           {"siteinfo|allmessages"},
		"siprop":         {"namespaces|namespacealiases"},
		"amenableparser": {"1"},
		"ammessages":     {strings.Join(messages, "|")},
	})
	address.RawQuery = query.Encode()
	return address.String(), nil
}

func fetchSiteInfo(ctx context.Context, apiURL string) (info siteInfo, _ error) {
	address, err := siteInfoURL(apiURL)
	if err != nil {
		return info, err
	}
	ctx, cancel := context.WithTimeout(ctx, apiTimeout)
	defer cancel()
	// The next request is minutes away, so the connection is not worth keeping.
	header := http.Header{"Connection": {"close"}}
	response, err := outbound.Do(ctx, outbound.Following, http.MethodGet, address, header, nil)
	if err != nil {
		return info, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return info, fmt.Errorf("it answers with the status %d", response.StatusCode)
	}
	answer := outbound.Read(response, maxAPIAnswer)
	info.site, err = titles.FromSiteInfo(answer)
	if err != nil {
		return info, err
	}
	err = json.NewDecoder(bytes.NewReader(answer)).Decode(&info)
	return info, err
}
