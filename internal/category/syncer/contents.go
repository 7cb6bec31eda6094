package syncer

import (
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/client"
)

// Contents is what a graph says that it holds, for those who only read it.
type Contents struct {
	// Stamped is false for a graph that no wikisync has written. Nothing else is known of it.
	Stamped bool
	// OtherWiki names the wiki that the graph holds, unless that is the expected one.
	OtherWiki string
	// Namespaces are those of the children; nil means all.
	Namespaces []int
	// Loading says that an import is under way, and Emptied that someone else has cleared the graph.
	Loading, Emptied bool
}

// ContentsOf reads the stamp of the graph that should hold the named wiki.
func ContentsOf(info client.Info, wikiName string) (Contents, error) {
	found, err := parseStamp(info.Meta[stampVariable])
	if found == nil {
		return Contents{}, err
	}
	c := Contents{
		Stamped: true,
		Loading: found.loading,
		Emptied: !found.loading && found.least > 0 && info.Arcs == 0,
	}
	if found.wiki != fitStamp(wikiName) {
		c.OtherWiki = found.wiki
	}
	if found.namespaces == describeNamespaces(nil) {
		return c, nil
	}
	// A list that was too long for the stamp ends in a word that is no number, and reads as a shorter one.
	c.Namespaces = []int{}
	for word := range strings.SplitSeq(found.namespaces, ".") {
		if namespace, err := strconv.Atoi(word); err == nil {
			c.Namespaces = append(c.Namespaces, namespace)
		}
	}
	return c, nil
}
