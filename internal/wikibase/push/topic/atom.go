package topic

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"net/url"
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

func (f *Feed) atom(t Topic, p Listing) []byte {
	id, epoch := "urn:wikisync:"+url.QueryEscape(f.Name), time.Unix(0, 0).UTC()
	doc := atomFeed{
		ID: id + ":changes", Title: "Changes to the entities of " + f.Name, Updated: epoch, Author: f.Name,
		Links: []atomLink{{"self", t.URL()}},
	}
	if f.Hub {
		doc.Links = append(doc.Links, atomLink{"hub", t.Base + HubPath})
	}
	if len(p.Changes) > 0 || p.More {
		doc.Links = append(doc.Links, atomLink{"next", t.after(p.Next)})
	}
	if p.Reset {
		doc.Categories = []atomCategory{{"reset"}}
	}
	for _, e := range p.Changes {
		doc.Entries = append(doc.Entries, atomEntry{
			ID: fmt.Sprint(id, ":change:", e.ID), Title: e.Entity + ": " + e.Action, Updated: cmp.Or(e.Time, epoch),
			Author: cmp.Or(e.User, f.Name), Category: atomCategory{e.Entity}, Summary: e.Comment, Content: string(wire.Marshal(e)),
		})
		if e.Time.After(doc.Updated) {
			doc.Updated = e.Time
		}
	}
	text, _ := xml.Marshal(doc) // strings cannot fail, nor times of four-digit years
	return append(append([]byte(xml.Header), text...), '\n')
}
