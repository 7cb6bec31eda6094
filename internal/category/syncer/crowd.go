package syncer

import (
	"sync/atomic"
	"time"
)

const (
	// minLease is how long a graph stays a daemon's after that daemon was last heard of.
	// A lease is renewed when half of it has passed.
	minLease = 15 * time.Second
	// Each wiki of a farm adds this much to the lease and to the rest of an idle wiki, so that
	// the farm as a whole makes at most 8 renewals and 50 idle passes a second.
	leasePerWiki    = 250 * time.Millisecond
	idleRestPerWiki = 20 * time.Millisecond
)

// Crowd counts a daemon's wikis, so that the idle work of all stays small however many they are.
// It is safe for concurrent use. A nil crowd is empty.
type Crowd struct{ wikis atomic.Int64 }

// Set notes the number of wikis.
func (c *Crowd) Set(wikis int) { c.wikis.Store(int64(wikis)) }

func (c *Crowd) times(each time.Duration) time.Duration {
	if c == nil {
		return 0
	}
	return time.Duration(c.wikis.Load()) * each
}

func (s *Syncer) lease() time.Duration { return max(minLease, s.Crowd.times(leasePerWiki)) }

// passRest is the time until the next pass. It grows to half of the time for which the wiki has been idle.
func (s *Syncer) passRest() time.Duration {
	return max(s.PassDelay, min(time.Since(s.lastNews)/2, s.IdleDelay, s.Crowd.times(idleRestPerWiki)))
}

// nextPassTime has idle wikis wake together, on whole seconds. Waking the process costs more than a pass.
func (s *Syncer) nextPassTime() time.Time {
	now, rest := time.Now(), s.passRest()
	past := time.Duration(now.Add(rest).Nanosecond())
	return now.Add(max(rest-past, s.PassDelay))
}
