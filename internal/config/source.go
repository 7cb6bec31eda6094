package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/secret"
	"github.com/wikisync/wikisync/internal/source/api"
)

// SourceKind says where a wiki is read from.
type SourceKind string

// The kinds. Requests from earlier releases have none, and mean the database.
const (
	FromDatabase SourceKind = ""
	FromAPI      SourceKind = "api"
	// FromDump is a dump alone. With an address too, the source is the API.
	FromDump SourceKind = "dump"
)

// minRequestsPerMinute leaves a wiki enough requests for an edit to arrive at all.
const minRequestsPerMinute = 30

// databaseKeys are those with which a wiki's own section says that it is read from a database.
var databaseKeys = []string{
	"database", "table_prefix", "sqlite", "local_settings", "defaults_file", "host", "port", "socket", "db_type",
}

// visitorKeys are the keys of [sync] that say how to behave on a wiki's API.
func visitorKeys(site *api.Site) keys {
	return keys{
		typed("contact", &site.Contact, func(s string) (string, error) { return s, api.CheckContact(s) }),
		typed("requests_per_minute", &site.RequestsPerMinute, parseRequestsPerMinute),
	}
}

func urlKey(url *string) key { return typed("url", url, parseWikiURL) }

func parseWikiURL(s string) (string, error) {
	_, err := api.ParseAddress(s)
	return s, err
}

func parseRequestsPerMinute(s string) (int, error) {
	n, err := strconv.ParseUint(s, 10, 24)
	if err != nil || n < minRequestsPerMinute {
		return 0, fmt.Errorf("use a whole number from %d up, such as %d",
			minRequestsPerMinute, api.DefaultRequestsPerMinute)
	}
	return int(n), nil
}

// chooseSource decides where a wiki is read from, once its keys have been applied.
// With both a database and an address, the address only tells the names of its namespaces.
func (c *Config) chooseSource(w *Wiki, own section, origin Origin) error {
	if err := w.applyAddress(origin); err != nil {
		return err
	}
	if err := w.applyDump(own, origin); err != nil {
		return err
	}
	hasDump := w.Dump.Place != ""
	if hasDump && w.API.URL == "" {
		w.Source = FromDump
		return nil
	}
	hasDatabaseAccount := own.has("user") && !own.has("url")
	hasDatabase := slices.ContainsFunc(databaseKeys, own.has) || hasDatabaseAccount ||
		origin.LocalSettings != "" || origin.Host != ""
	if w.API.URL == "" || hasDatabase && !hasDump {
		return nil
	}
	w.Source = FromAPI
	if !own.has("pass_delay") && !c.sync.has("pass_delay") {
		w.PassDelay = api.PassDelay
	}
	if err := w.takeBotPassword(own); err != nil {
		return err
	}
	return w.API.Check()
}

// applyAddress applies the command line. A configured url stays, since the wiki's password is meant for it.
func (w *Wiki) applyAddress(origin Origin) error {
	w.API.Contact = cmp.Or(origin.Contact, w.API.Contact)
	if w.API.URL == "" || origin.URL == "" {
		w.API.URL = cmp.Or(w.API.URL, origin.URL)
		return nil
	}
	if NameOfURL(w.API.URL) != NameOfURL(origin.URL) {
		return fmt.Errorf("[wiki.%s] has the url of another wiki; leave out --url, or the name", w.Name)
	}
	return nil
}

// takeBotPassword takes only the wiki's own user and password. Those of [mysql] must not be sent to a wiki.
func (w *Wiki) takeBotPassword(own section) error {
	var password string
	login := append(secretKeys("password", &password), optional("user", &w.API.User, parseText))
	if err := login.apply(own); err != nil {
		return err
	}
	w.API.Password = secret.Text(password)
	if w.API.User != "" && !strings.Contains(w.API.User, "@") {
		return own.errorf("with url, user is that of a bot password and has the form Name@botname; "+
			"to read the wiki's database with that account, set database in %s too", own)
	}
	return nil
}

// NeedDatabase fails for a wiki that is not read from its database.
func (w Wiki) NeedDatabase() error {
	if w.Source == FromDatabase {
		return nil
	}
	if w.Dump.Place != "" {
		return fmt.Errorf("this needs the database of %s, which is read from a dump; give it no dump", w.Name)
	}
	return fmt.Errorf("this needs the database of %s, which has only a url; set database in [wiki.%[1]s]", w.Name)
}

// WikiWithURL returns the name of the wiki at an address: that of the section with its url, or else one made of it.
func (c *Config) WikiWithURL(url string) (string, error) {
	if _, err := api.ParseAddress(url); err != nil {
		return "", fmt.Errorf("--url is not valid; %w", err)
	}
	var configured []string
	for name, own := range c.wikiSections {
		if e, found := own.lookup("url"); found && NameOfURL(e.value) == NameOfURL(url) {
			configured = append(configured, name)
		}
	}
	if len(configured) == 0 {
		return NameOfURL(url), nil
	}
	return slices.Min(configured), nil
}

// NameOfURL gives all pages of a wiki one name, without asking it: its host and port, and the folders
// before those that MediaWiki is known for.
func NameOfURL(url string) string {
	address, err := api.ParseAddress(url)
	if err != nil {
		return ""
	}
	parts := []string{strings.ToLower(address.Hostname())}
	if address.Port() != "" {
		parts = append(parts, address.Port())
	}
	steps := strings.Split(strings.TrimPrefix(address.EscapedPath(), "/"), "/")
	for _, folder := range steps[:len(steps)-1] {
		if folder == "wiki" || folder == "w" || strings.HasSuffix(folder, ".php") {
			break
		}
		parts = append(parts, folder)
	}
	return strings.Join(parts, "-")
}
