package sites

import (
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// Tell takes the siteinfo file of a wiki's dump, or nil if that has none. It counts if the wiki cannot be asked.
func (l *Learner) Tell(w config.Wiki, siteInfo []byte) {
	var site *titles.Site
	if siteInfo != nil {
		var err error
		site, err = titles.FromSiteInfo(siteInfo)
		if err != nil {
			l.log.Warn("the dump's siteinfo file is not MediaWiki's, so it is passed over", "wiki", w.Name)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.entryOf(&w)
	if l.closed || e.canAsk() || e.learned.Equal(site) {
		return
	}
	e.learned = site
	e.merged = nil
	l.save(e.key, site)
}
