package topic

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// AtomType is the content type of the feed in Atom (RFC 4287).
const AtomType = "application/atom+xml"

type atomFeed struct {
	XMLName    xml.Name       `xml:"http://www.w3.org/2005/Atom feed"`
	ID         string         `xml:"id"`
	Title      string         `xml:"title"`
	Updated    time.Time      `xml:"updated"`
	Author     string         `xml:"author>name"`
	Links      []atomLink     `xml:"link"`
	Categories []atomCategory `xml:"category"`
	Entries    []atomEntry    `xml:"entry"`
}

type atomLink struct {
	Rel  string `xml:"rel,attr"`
	Href string `xml:"href,attr"`
}

type atomCategory struct {
	Term string `xml:"term,attr"`
}

type atomEntry struct {
	ID       string       `xml:"id"`
	Title    string       `xml:"title"`
	Updated  time.Time    `xml:"updated"`
	Author   string       `xml:"author>name"`
	Category atomCategory `xml:"category"`
	Summary  string       `xml:"summary"`
	// Content is the change's JSON, as text.
	Content string `xml:"content"`
}

// unknownTime stands where Atom requires a time and there is none.
var unknownTime = time.Unix(0, 0).UTC()

func (f *Feed) atom(t Topic, listing Listing) []byte {
	idPrefix := "urn:wikisync:" + url.QueryEscape(f.Name)
	doc := atomFeed{
		ID:      idPrefix + ":changes",
		Title:   "Changes to the entities of " + f.Name,
		Updated: unknownTime,
		Author:  f.Name,
		Links:   []atomLink{{Rel: "self", Href: t.URL()}},
	}
	if f.Hub {
		doc.Links = append(doc.Links, atomLink{Rel: "hub", Href: t.Base + HubPath})
	}
	if len(listing.Changes) > 0 || listing.More {
		doc.Links = append(doc.Links, atomLink{Rel: "next", Href: t.urlAfter(listing.Next)})
	}
	if listing.Reset {
		doc.Categories = []atomCategory{{Term: "reset"}}
	}
	for _, event := range listing.Changes {
		doc.Entries = append(doc.Entries, atomEntry{
			ID:       fmt.Sprint(idPrefix, ":change:", event.ID),
			Title:    event.Entity + ": " + event.Action,
			Updated:  cmp.Or(event.Time, unknownTime),
			Author:   cmp.Or(event.User, f.Name),
			Category: atomCategory{Term: event.Entity},
			Summary:  event.Comment,
			Content:  string(wire.Marshal(event)),
		})
		if event.Time.After(doc.Updated) {
			doc.Updated = event.Time
		}
	}
	text, _ := xml.Marshal(doc) // strings cannot fail, nor times of four-digit years
	return slices.Concat([]byte(xml.Header), text, []byte("\n"))
}
