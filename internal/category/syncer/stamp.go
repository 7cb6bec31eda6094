package syncer

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// stampVariable is the meta variable that holds the stamp. It is one variable, since the
	// protocol cannot set two at once.
	stampVariable = "wikisync"
	stampFormat   = 1
	// maxStampField keeps the stamp within the line that the original server accepts.
	maxStampField = 240
)

// stamp is what a graph says about who wrote it, and when.
type stamp struct {
	wiki, namespaces string
	// generation is new whenever an import or a repair begins. Serial grows with every write to the arcs.
	generation string
	serial     uint64
	// least and most bound the number of arcs. They differ while a write is under way.
	least, most int64
	// loading says that an import is under way, so that the number of arcs means nothing.
	loading bool
	// cursor is the number of the last change that was saved.
	cursor uint64
	// store and owner name the daemon that has the graph until leaseEnd.
	store, owner string
	leaseEnd     time.Time
}

func (s stamp) String() string {
	return url.Values{
		"v":          {fmt.Sprint(stampFormat)},
		"wiki":       {s.wiki},
		"namespaces": {s.namespaces},
		"generation": {s.generation},
		"serial":     {fmt.Sprint(s.serial)},
		"arcs":       {fmt.Sprintf("%d-%d", s.least, s.most)},
		"loading":    {strconv.FormatBool(s.loading)},
		"cursor":     {fmt.Sprint(s.cursor)},
		"store":      {s.store},
		"owner":      {s.owner},
		"until":      {fmt.Sprint(s.leaseEnd.Unix())},
	}.Encode()
}

// parseStamp returns nil for text that is no stamp, and an error for a stamp of a later release.
func parseStamp(text string) (*stamp, error) {
	values, _ := url.ParseQuery(text)
	if format, _ := strconv.Atoi(values.Get("v")); format > stampFormat {
		return nil, trouble.Errorf(trouble.GraphInUse,
			"the graph's stamp has format %d, and this release reads format %d; use the release that wrote it",
			format, stampFormat)
	}
	s := &stamp{
		wiki:       values.Get("wiki"),
		namespaces: values.Get("namespaces"),
		generation: values.Get("generation"),
		store:      values.Get("store"),
		owner:      values.Get("owner"),
		loading:    values.Get("loading") == "true",
	}
	var until int64
	numbers := []string{values.Get("serial"), values.Get("arcs"), values.Get("cursor"), values.Get("until")}
	_, err := fmt.Sscanf(strings.Join(numbers, " "), "%d %d-%d %d %d", &s.serial, &s.least, &s.most, &s.cursor, &until)
	if err != nil || s.generation == "" {
		return nil, nil
	}
	s.leaseEnd = time.Unix(until, 0)
	return s, nil
}

// fitStamp shortens text that is too long for a stamp, keeping different texts different.
func fitStamp(text string) string {
	if len(url.QueryEscape(text)) <= maxStampField {
		return text
	}
	return fmt.Sprintf("%s~%x", strings.ToValidUTF8(text[:maxStampField/4], ""), wiki.Title{Text: text}.Hash())
}

func describeNamespaces(namespaces []int) string {
	names := make([]string, len(namespaces))
	for i, namespace := range namespaces {
		names[i] = strconv.Itoa(namespace)
	}
	return fitStamp(cmp.Or(strings.Join(names, "."), "all"))
}
