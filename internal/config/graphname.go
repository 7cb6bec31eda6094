package config

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// GraphName returns the default name of a wiki's graph. A legal graph name stays as it is.
// Any other becomes _ and the name, with each byte outside [A-Za-z0-9_] written as -XX.
func GraphName(wiki string) string {
	if protocol.ValidName(wiki) {
		return wiki
	}
	graph := []byte{'_'}
	for _, c := range []byte(wiki) {
		if isWordByte(c) {
			graph = append(graph, c)
		} else {
			graph = fmt.Appendf(graph, "-%02X", c)
		}
	}
	return string(graph)
}

// WikiName is the inverse of [GraphName]. A name that is no such encoding stays as it is.
func WikiName(graph string) string {
	escaped := strings.ReplaceAll(strings.TrimPrefix(graph, "_"), "-", "%")
	wiki, err := url.PathUnescape(escaped)
	if err != nil || wiki == "" || GraphName(wiki) != graph {
		return graph
	}
	return wiki
}

func isWordByte(c byte) bool {
	return c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || c == '_'
}
