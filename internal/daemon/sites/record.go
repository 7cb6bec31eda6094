package sites

import (
	"encoding/json"
	"time"

	"github.com/wikisync/wikisync/internal/wiki/titles"
)

const recordVersion = 1

// record is what a wiki has told, as it is stored.
type record struct {
	Version int `json:"version"`
	// Sources is the digest of those that were asked.
	Sources string       `json:"sources"`
	Learned time.Time    `json:"learned"`
	Site    *titles.Site `json:"site"`
}

// load returns a wiki's record. One that cannot be used counts as none, since the wiki can be asked again.
func (l *Learner) load(k key) (_ record, found bool) {
	if l.store == nil {
		return record{}, false
	}
	var r record
	data, err := l.store.Site(k.wiki)
	if err != nil || json.Unmarshal(data, &r) != nil {
		return record{}, false
	}
	return r, r.Version == recordVersion && r.Sources == k.sources.digest() && r.Site != nil
}

func (l *Learner) save(k key, site *titles.Site) {
	r := record{Version: recordVersion, Sources: k.sources.digest(), Learned: l.now(), Site: site}
	data, err := json.Marshal(r)
	if err == nil && l.store != nil {
		l.store.SaveSite(k.wiki, data)
	}
}
