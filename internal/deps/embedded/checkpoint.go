package embedded

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// checkpoint hands a buffer to Pebble as sorted tables, and drops the part of the journal that it stands for.
// Pebble takes all the tables or none.
type checkpoint struct {
	*buffer
	counts store.Counts
	// lastRecord is the number of the buffer's last record in the journal.
	lastRecord uint64
}

const checkpointSuffix = ".checkpoint"

// checkpointTables has a table for each kind of key, so that Pebble can compact each kind on its own.
// A file has its name only until Pebble takes it.
var checkpointTables = []struct {
	file string
	// filtered says that single keys are looked up, which a filter makes quicker.
	filtered bool
	write    func(*checkpoint, *sstable.Writer) error
}{
	{file: "counts" + checkpointSuffix, write: (*checkpoint).writeCounts},
	{file: "contents" + checkpointSuffix, write: (*checkpoint).writeContents, filtered: true},
	{file: "edges" + checkpointSuffix, write: (*checkpoint).writeEdges},
	{file: "heads" + checkpointSuffix, write: (*checkpoint).writeHeads, filtered: true},
	{file: "queues" + checkpointSuffix, write: (*checkpoint).writeEntries},
}

// startCheckpoint takes the current buffer out of use, and has it written in the background.
// It first waits for the last checkpoint, which holds the writers back if they outrun the disk.
func (s *Store) startCheckpoint() {
	s.checkpointing.Wait()
	s.previous.reset()
	s.previous, s.current = s.current, s.previous
	s.checkpoints.Add(1)
	next := &checkpoint{buffer: s.previous, counts: s.counts, lastRecord: s.written.Load()}
	s.checkpointing.Go(func() {
		if err := s.ingest(next); err != nil {
			s.fatal(err)
			panic(err)
		}
	})
}

// ingest writes a checkpoint's tables, and makes them part of the database.
func (s *Store) ingest(c *checkpoint) error {
	defer s.removeCheckpointFiles()
	var paths []string
	for _, table := range checkpointTables {
		path := s.options.FS.PathJoin(s.dir, table.file)
		paths = append(paths, path)
		writer, err := s.createTable(path, table.filtered)
		if err != nil {
			return s.explainFailedWrite(err)
		}
		writeErr := table.write(c, writer)
		if err := cmp.Or(writeErr, writer.Close()); err != nil {
			return s.explainFailedWrite(err)
		}
	}
	// Unlike a deletion, this frees the records' files at once, and leaves nothing to compact.
	covered := pebble.KeyRange{Start: journalKey(0), End: journalKey(c.lastRecord + 1)}
	if _, err := s.db.IngestAndExcise(context.Background(), paths, nil, nil, covered); err != nil {
		return s.explainFailedWrite(err)
	}
	return nil
}

func (s *Store) explainFailedWrite(cause error) error {
	return fmt.Errorf("cannot write the %s in %s: %w; mend that (is the disk full?) and start again, nothing is lost",
		kind.Name, s.dir, cause)
}

func (s *Store) createTable(path string, filtered bool) (*sstable.Writer, error) {
	file, err := s.options.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	// Syncing bit by bit keeps the journal's syncs from waiting behind a whole table.
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: s.options.BytesPerSync})
	options := s.options.MakeWriterOptions(0, s.db.TableFormat())
	if !filtered {
		options.FilterPolicy = nil
	}
	return sstable.NewWriter(objstorageprovider.NewFileWritable(file), options), nil
}

// removeCheckpointFiles removes the tables that were empty, or that a failure has left.
func (s *Store) removeCheckpointFiles() {
	for _, table := range checkpointTables {
		// Mostly there is no such file. One that stays is replaced by the next checkpoint.
		_ = s.options.FS.Remove(s.options.FS.PathJoin(s.dir, table.file))
	}
}

func (c *checkpoint) writeCounts(table *sstable.Writer) error {
	return table.Set(countsKey, c.counts.Append(nil))
}

func (c *checkpoint) writeContents(table *sstable.Writer) error {
	return writeRecords(table, contentPrefix, &c.contents)
}

func (c *checkpoint) writeHeads(table *sstable.Writer) error {
	return writeRecords(table, headPrefix, &c.heads)
}

func (c *checkpoint) writeEdges(table *sstable.Writer) error {
	return writeChanges(table, edgeKey, &c.edges)
}

func (c *checkpoint) writeEntries(table *sstable.Writer) error {
	return writeChanges(table, entryKey, &c.entries)
}

func writeRecords(table *sstable.Writer, prefix byte, written *records) error {
	var key []byte
	for id, value := range written.sorted() {
		key = idKey(key, prefix, id)
		operation := pebble.InternalKeyKindSet
		if len(value) == 0 {
			operation = pebble.InternalKeyKindDelete
		}
		if err := addToTable(table, operation, key, value); err != nil {
			return err
		}
	}
	return nil
}

func writeChanges[T comparable](table *sstable.Writer, keyOf func([]byte, T) []byte, written *changes[T]) error {
	var key []byte
	for _, next := range written.sorted() {
		key = keyOf(key, next.member)
		operation := pebble.InternalKeyKindSet
		if !next.added {
			// A key is set once before it is deleted, so the deletion can vanish as soon as it meets its key.
			operation = pebble.InternalKeyKindSingleDelete
		}
		if err := addToTable(table, operation, key, nil); err != nil {
			return err
		}
	}
	return nil
}

func addToTable(table *sstable.Writer, operation pebble.InternalKeyKind, key, value []byte) error {
	// Pebble gives the sequence number when it takes the table.
	return table.Raw().Add(pebble.MakeInternalKey(key, 0, operation), value, false)
}
