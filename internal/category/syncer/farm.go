package syncer

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// minLease is how long a graph stays a daemon's after that daemon was last heard of.
	// A lease is renewed when half of it has passed.
	minLease = 15 * time.Second
	// Each wiki of a farm adds this much to the lease and to the pass delay of an idle wiki, so that
	// the farm as a whole makes at most 8 renewals and 50 idle passes a second.
	leasePerWiki     = 250 * time.Millisecond
	idleDelayPerWiki = 20 * time.Millisecond
)

// Farm is what a daemon's wikis know of each other, so that their idle work stays small however many they are.
// It is safe for concurrent use, and the zero value is ready.
type Farm struct {
	size atomic.Int64

	mu       sync.Mutex
	lastPass time.Time
}

// SetSize notes the number of wikis.
func (f *Farm) SetSize(wikis int) { f.size.Store(int64(wikis)) }

func (f *Farm) timesSize(each time.Duration) time.Duration {
	return time.Duration(f.size.Load()) * each
}

// bookPass returns the first moment, from now on, that is at least gap after the last one booked.
func (f *Farm) bookPass(now time.Time, gap time.Duration) time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastPass = later(now, f.lastPass.Add(gap))
	return f.lastPass
}

func (s *Syncer) lease() time.Duration { return max(minLease, s.Farm.timesSize(leasePerWiki)) }

// currentPassDelay grows to half of the time for which the wiki has been idle.
func (s *Syncer) currentPassDelay() time.Duration {
	idleDelay := min(time.Since(s.lastChange)/2, s.IdleDelay, s.Farm.timesSize(idleDelayPerWiki))
	return max(s.PassDelay, idleDelay)
}

// nextPassTime has idle wikis wake together, on whole seconds. Waking the process costs more than a pass.
func (s *Syncer) nextPassTime() time.Time {
	now := time.Now()
	delay := s.currentPassDelay()
	pastTheSecond := time.Duration(now.Add(delay).Nanosecond())
	return now.Add(max(delay-pastTheSecond, s.PassDelay))
}
