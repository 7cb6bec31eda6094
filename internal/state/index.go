package state

import (
	"encoding/binary"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Index says what a wiki's index consists of: a file, and the entries of a log that are newer.
// The log is in the store, so that the index moves in one batch with the cursor.
type Index struct {
	// File is empty while the wiki has no index.
	File string `json:"file"`
	// The log's entries are those after Merged, up to Logged.
	Merged uint64 `json:"merged"`
	Logged uint64 `json:"logged"`
	// Namespaces are those whose pages it holds; nil means all.
	Namespaces []int `json:"namespaces"`
	// Lacks is what the wiki could not tell when some of the pages were read.
	Lacks wiki.Facts `json:"lacks"`
}

// IndexBuild is a new index that is being read from the wiki: first its pages, and then their links.
type IndexBuild struct {
	// File is empty unless one is under way. Its first Size bytes count.
	File string `json:"file"`
	Size int64  `json:"size"`
	// Done is the last page whose links it has.
	Done uint32 `json:"done"`
}

func (k Key) indexLogKey(number uint64) []byte {
	return binary.BigEndian.AppendUint64(k.in(indexLogSpace), number)
}

// LogToIndex adds an entry to the log of the wiki's index.
func (t *Txn) LogToIndex(entry []byte) {
	t.Progress.Index.Logged++
	t.check(t.batch.Set(t.key.indexLogKey(t.Progress.Index.Logged), entry, nil))
}

// SetIndexFile gives the index another file, or none, and drops the log's entries up to merged.
func (t *Txn) SetIndexFile(file string, merged uint64) {
	index := &t.Progress.Index
	if merged > index.Merged {
		t.check(t.batch.DeleteRange(t.key.indexLogKey(index.Merged), t.key.indexLogKey(merged+1), nil))
	}
	index.File = file
	index.Merged = merged
}

// ScanIndexLog visits the committed entries of an index's log after a number, until visit returns false.
// The bytes are valid during the call only.
func (s *Store) ScanIndexLog(key Key, after uint64, visit func(number uint64, entry []byte) bool) error {
	start := binary.BigEndian.AppendUint64(nil, after+1)
	return scan(s.db, key.in(indexLogSpace), start, func(number, entry []byte) bool {
		return visit(binary.BigEndian.Uint64(number), entry)
	})
}

// dropPageCopies frees the room that formats 1 and 2 spent on a copy of each wiki's page table.
func (s *Store) dropPageCopies() {
	batch := s.db.NewBatch()
	for _, key := range s.Keys() {
		prefix := key.in(markSpace, pageCopyTag)
		_ = batch.DeleteRange(prefix, pastPrefix(prefix), nil)
	}
	s.commit(batch)
}
