package config

import (
	"errors"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/base/secret"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// Naming has what the configuration knows of how a wiki names its pages, and the ways to learn more.
type Naming struct {
	// Given has the names of namespace_names, and FromFile what LocalSettings.php tells without PHP. Each may be nil.
	Given, FromFile *titles.Site
	// APIURL is the address of the wiki's api.php, if known. It may hold a login.
	APIURL secret.Text
	// MediaWiki is set if the wiki's own code may be run.
	MediaWiki Maintenance
}

// Maintenance is the way to run MediaWiki's maintenance scripts for one wiki.
type Maintenance struct {
	// PHP is the program, and Dir the folder of MediaWiki's code.
	PHP, Dir      string
	LocalSettings string
	// WikiID chooses among the wikis of a farm. It may be empty.
	WikiID string
}

// Arguments returns PHP's arguments for a script, whose path is relative to MediaWiki's folder.
func (m Maintenance) Arguments(script string) []string {
	arguments := []string{filepath.Join(m.Dir, script), "--conf", m.LocalSettings}
	if m.WikiID != "" {
		arguments = append(arguments, "--wiki="+m.WikiID)
	}
	return arguments
}

func namingKeys(n *Naming) keys {
	return keys{
		typed("api_url", &n.APIURL, parseAPIURL),
		typed("namespace_names", &n.Given, parseNamespaceNames),
	}
}

func (n Naming) givenNumbers() map[string]int {
	if n.Given == nil {
		return nil
	}
	return n.Given.Numbers()
}

func parseAPIURL(s string) (secret.Text, error) {
	parsed, err := url.Parse(s)
	if err != nil || !isHTTP(parsed) || parsed.Host == "" {
		return "", errors.New("use the address of the wiki's api.php, such as https://wiki.example/w/api.php")
	}
	return secret.Text(s), nil
}

func parseNamespaceNames(s string) (*titles.Site, error) {
	var namespaces []titles.Namespace
	for pair := range strings.SplitSeq(strings.TrimSuffix(s, ","), ",") {
		number, name, _ := strings.Cut(pair, ":")
		n, err := strconv.ParseUint(strings.TrimSpace(number), 10, 31)
		name = strings.TrimSpace(name)
		if err != nil || name == "" || strings.Contains(name, ":") {
			return nil, errors.New("use number:name pairs with commas between them, such as 1:Diskussion, 14:Kategorie")
		}
		namespaces = append(namespaces, titles.Namespace{ID: int(n), Name: name})
	}
	return titles.Named(namespaces), nil
}
