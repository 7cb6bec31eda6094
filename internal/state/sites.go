package state

import "github.com/wikisync/wikisync/internal/base/pebbledb"

// siteSpace holds, under each wiki's name, what the wiki has told of its namespaces.
// The format, and its version, belong to the caller.
const siteSpace = 'n'

func siteKey(wiki string) []byte { return append([]byte{siteSpace}, wiki...) }

// Site returns the saved record of a wiki's names, or nil if there is none.
func (s *Store) Site(wiki string) ([]byte, error) {
	return pebbledb.Get(s.db, siteKey(wiki))
}

// SaveSite writes the record of a wiki's names durably.
func (s *Store) SaveSite(wiki string, record []byte) {
	batch := s.db.NewBatch()
	_ = batch.Set(siteKey(wiki), record, nil)
	s.commit(batch)
}
