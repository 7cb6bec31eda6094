package titles

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// siteInfo is the part of the API's answer that matters. Format version 1 has names under the key "*".
type siteInfo struct {
	Error struct{ Code string }
	Query struct {
		General struct {
			Lang, Generator, Base, Server, ArticlePath string
			Case                                       Case
		}
		Namespaces map[string]struct {
			ID              int
			Name, Canonical string
			Star            string `json:"*"`
			Case            Case
		}
		NamespaceAliases []struct {
			ID    int
			Alias string
			Star  string `json:"*"`
		}
	}
}

// FromSiteInfo reads the API's answer to meta=siteinfo&siprop=general|namespaces|namespacealiases, in format
// version 1 or 2. An error speaks of the API as "it".
func FromSiteInfo(answer []byte) (*Site, error) {
	var info siteInfo
	// A decoder lets PHP's warnings follow the answer.
	err := json.NewDecoder(bytes.NewReader(answer)).Decode(&info)
	if info.Error.Code != "" {
		return nil, fmt.Errorf("it answers with the error %q", info.Error.Code)
	}
	if err != nil || len(info.Query.Namespaces) == 0 {
		return nil, errors.New("its answer is not MediaWiki's")
	}
	var namespaces []Namespace
	for _, namespace := range info.Query.Namespaces {
		namespaces = append(namespaces, Namespace{
			ID:      namespace.ID,
			Name:    cmp.Or(namespace.Name, namespace.Star),
			Aliases: []string{namespace.Canonical},
			Case:    namespace.Case,
		})
	}
	for _, alias := range info.Query.NamespaceAliases {
		namespaces = append(namespaces, Namespace{ID: alias.ID, Aliases: []string{alias.Alias, alias.Star}})
	}
	general := info.Query.General
	server := general.Server
	if strings.HasPrefix(server, "//") && strings.HasPrefix(general.Base, "http:") {
		server = "http:" + server
	}
	site := Named(namespaces)
	site.Language = general.Lang
	site.Version = strings.TrimPrefix(general.Generator, "MediaWiki ")
	site.ArticleURL = ArticleURL(server, general.ArticlePath)
	site.Case = general.Case
	site.Complete = true
	return site, nil
}

// ArticleURL joins $wgServer and $wgArticlePath. It returns "" unless they make a web address with $1 in it.
func ArticleURL(server, articlePath string) string {
	address := articlePath
	if strings.HasPrefix(articlePath, "/") {
		address = server + articlePath
	}
	if strings.HasPrefix(address, "//") {
		address = "https:" + address
	}
	if !addressPattern.MatchString(address) || !strings.Contains(address, "$1") {
		return ""
	}
	return address
}
