package state

import "bytes"

// subscriberSpace holds, under each subscriber's name, a value whose format belongs to the sender.
const subscriberSpace = 'u'

// Subscribers returns the saved record of every subscriber, by name.
func (s *Store) Subscribers() (map[string][]byte, error) {
	records := map[string][]byte{}
	err := scan(s.db, []byte{subscriberSpace}, nil, func(name, record []byte) bool {
		records[string(name)] = bytes.Clone(record)
		return true
	})
	return records, err
}

// SaveSubscriber writes a subscriber's record durably, or deletes it if it is nil.
func (s *Store) SaveSubscriber(name string, record []byte) {
	key := append([]byte{subscriberSpace}, name...)
	batch := s.db.NewBatch()
	if record == nil {
		_ = batch.Delete(key, nil)
	} else {
		_ = batch.Set(key, record, nil)
	}
	s.commit(batch)
}
