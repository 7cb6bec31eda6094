package deps

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Resource is what is known about a URL.
type Resource struct {
	URL          string    `json:"url"`
	Hash         string    `json:"hash"`
	Timestamp    time.Time `json:"timestamp"`
	AsOf         time.Time `json:"as_of"`
	Dependencies []string  `json:"dependencies"`
	Dirty        bool      `json:"dirty"`
	// State is clean, dirty, leased, delayed or parked.
	State string `json:"state"`
	// Because holds the dependencies that are newer.
	Because []Cause `json:"because"`
	// Until is the end of the lease or the delay.
	Until    time.Time `json:"until,omitzero"`
	Attempts int       `json:"attempts,omitempty"`
	Failure  string    `json:"failure,omitempty"`
	// Cut holds the dependencies that were dropped to break a cycle.
	Cut []string `json:"cut,omitempty"`
}

// Cause is a dependency, and when it changed.
type Cause struct {
	URL       string    `json:"url"`
	Timestamp time.Time `json:"timestamp"`
}

// inspection is a resource as compared with its dependencies.
type inspection struct {
	head    store.Head
	content store.Content
	because []Cause
	// due is the newest change among them, and at least the resource's own AsOf.
	due int64
	// complete says that all of them could be read.
	complete bool
}

func (p *pass) inspect(ids []store.ID) []inspection {
	heads, contents := p.heads(ids), p.contents(ids)
	lists := make([][]string, len(ids))
	for i := range ids {
		lists[i] = contents[i].Dependencies
	}
	dependencyIDs, dependencies := p.dependencyHeads(lists)
	seen := make([]inspection, len(ids))
	for i := range seen {
		s := &seen[i]
		*s = inspection{head: heads[i], content: contents[i], because: []Cause{}, due: heads[i].AsOf, complete: true}
		for k := range dependencies[i] {
			s.complete = s.complete && p.reached(dependencyIDs[i][k])
			if d := &dependencies[i][k]; outdates(d, &s.head) {
				s.because, s.due = append(s.because, Cause{lists[i][k], timeOf(d.Changed)}), max(s.due, d.Changed)
			}
		}
	}
	return seen
}

func (s *inspection) resource(now int64) Resource {
	claim := &s.head.Claim
	r := Resource{
		URL: s.content.URL, Hash: s.content.Hash, Timestamp: timeOf(s.head.Timestamp), AsOf: timeOf(s.head.AsOf),
		Dependencies: append([]string{}, s.content.Dependencies...), Dirty: len(s.because) > 0 || !s.complete, Because: s.because,
		Attempts: int(claim.Attempts), Failure: claim.Failure, Cut: s.content.Cut,
	}
	switch {
	case claim.Until > now && claim.Lease != 0:
		r.State, r.Until = "leased", timeOf(claim.Until)
	case !r.Dirty:
		r.State = "clean"
	case claim.Until > now:
		r.State, r.Until = "delayed", timeOf(claim.Until)
	case claim.Parked:
		r.State = "parked"
	default:
		r.State = "dirty"
	}
	return r
}

// Lookup returns a resource. It compares with the dependencies, so it is right while a hub is still being marked.
func (e *Engine) Lookup(ctx context.Context, url string) (r Resource, err error) {
	if err := checkURL("url", url); err != nil {
		return r, err
	}
	err = e.use(ctx, func(p *pass) error {
		seen := p.inspect([]store.ID{store.IDOf(url)})[0]
		if r = seen.resource(p.now); r.URL == "" && p.err() == nil {
			return ErrUnknown
		}
		return p.err()
	})
	return r, err
}

// Dependents returns a page of those that depend on a URL, in no useful order, and the cursor of the next page, or "".
func (e *Engine) Dependents(ctx context.Context, url, after string, limit int) (urls []string, next string, err error) {
	if err := checkURL("url", url); err != nil {
		return nil, "", err
	}
	from, err := parsePage(store.Entry{}, after, limit)
	if err != nil {
		return nil, "", err
	}
	urls = []string{}
	err = e.use(ctx, func(p *pass) error {
		edge := []store.Edge{{Dependency: store.IDOf(url), Dependent: from.ID}}
		reach := p.heads([]store.ID{edge[0].Dependency})[0].Reach()
		var ids []store.ID
		for shard := p.shardOf(from.ID); shard < len(p.failed) && len(ids) <= limit; shard++ {
			p.onShards(reach&store.SetOf(shard), func(shard int) error {
				found, err := p.tables.Dependents(p.ctx, shard, edge, limit+1-len(ids))
				if err == nil {
					ids = append(ids, found[0]...)
				}
				return err
			})
			edge[0].Dependent = store.ID{}
		}
		if len(ids) > limit {
			ids, next = ids[:limit], formatCursor(store.Entry{ID: ids[limit-1]})
		}
		for _, content := range p.contents(ids) {
			if content.URL != "" {
				urls = append(urls, content.URL)
			}
		}
		return p.err()
	})
	return urls, next, err
}

// Parked returns a page of the parked resources, oldest first, and the cursor of the next page, or "".
func (e *Engine) Parked(ctx context.Context, after string, limit int) (parked []Resource, next string, err error) {
	from, err := parsePage(store.Shelf.Start(), after, limit)
	if err != nil {
		return nil, "", err
	}
	parked = []Resource{}
	err = e.use(ctx, func(p *pass) error {
		entries := p.front(p.allShards(), from, limit+1)
		if len(entries) > limit {
			entries, next = entries[:limit], formatCursor(entries[limit-1])
		}
		for _, seen := range p.inspect(idsOfEntries(entries)) {
			if seen.head.Claim.Parked {
				parked = append(parked, seen.resource(p.now))
			}
		}
		return p.err()
	})
	return parked, next, err
}

func formatCursor(last store.Entry) string {
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint64(last.ID[:], uint64(last.Position)))
}

func parsePage(start store.Entry, cursor string, limit int) (store.Entry, error) {
	raw, err := base64.RawURLEncoding.DecodeString(cursor)
	switch size := len(start.ID); {
	case limit < 1 || limit > MaxPage:
		return start, Invalidf("limit must be from 1 to %d", MaxPage)
	case cursor == "":
	case err != nil || len(raw) != size+8:
		return start, Invalidf("after is not the next of an earlier page")
	default:
		start.ID, start.Position = store.ID(raw), int64(binary.BigEndian.Uint64(raw[size:]))
	}
	return start, nil
}

// Stats are the totals of a store.
type Stats struct {
	Resources    int64 `json:"resources"`
	Dependencies int64 `json:"dependencies"`
	// Dirty counts what is marked, be it ready, leased, delayed or parked.
	Dirty  int64 `json:"dirty"`
	Leased int64 `json:"leased"`
	Parked int64 `json:"parked"`
	// Pending counts the updates whose effects are not complete.
	Pending int64 `json:"pending"`
	// Oldest is the timestamp of the resource that would be popped next.
	Oldest time.Time `json:"oldest,omitzero"`
	Shards int       `json:"shards"`
	// ShardsAway could not be read, and are left out of the totals.
	ShardsAway []int `json:"shards_away,omitempty"`
}

// Stats fails only if no shard answers.
func (e *Engine) Stats(ctx context.Context) (s Stats, err error) {
	err = e.use(ctx, func(p *pass) error {
		counts := make([]store.Counts, len(p.failed))
		p.onShards(p.allShards(), func(shard int) (err error) {
			counts[shard], err = p.tables.Counts(p.ctx, shard)
			return err
		})
		for _, entry := range p.front(p.allShards(), store.Ready.Start(), 1) {
			s.Oldest = timeOf(entry.Position)
		}
		var sum store.Counts
		for shard, failure := range p.failed {
			if failure != nil {
				s.ShardsAway = append(s.ShardsAway, shard)
			} else {
				sum.Add(counts[shard])
			}
		}
		s.Resources, s.Dependencies, s.Dirty = sum[store.Resources], sum[store.Edges], sum[store.Dirty]
		s.Leased, s.Parked, s.Pending, s.Shards = sum[store.Leased], sum[store.Parked], sum[store.Pending], len(p.failed)
		if len(s.ShardsAway) == s.Shards {
			return p.err()
		}
		return nil
	})
	return s, err
}

// Export passes on, part by part, the updates that would fill an empty store as this one is.
// It is no snapshot and needs none: whether a resource is dirty follows from the times.
func (e *Engine) Export(ctx context.Context, emit func([]Update) error) error {
	for shard := range e.store.Shards() {
		for after, more := (store.ID{}), true; more; {
			var updates []Update
			err := e.use(ctx, func(p *pass) error {
				ids, err := p.tables.IDs(p.ctx, shard, after, updatesAtOnce)
				if more = len(ids) == updatesAtOnce; err != nil {
					return err
				} else if more {
					after = ids[len(ids)-1]
				}
				// Heads first: should an update come between, the old time makes the resource dirty rather than clean.
				heads := p.heads(ids)
				for i, content := range p.contents(ids) {
					if heads[i].Known && content.URL != "" {
						updates = append(updates, exported(&heads[i], &content))
					}
				}
				return p.err()
			})
			if err == nil {
				err = emit(updates)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func exported(h *store.Head, c *store.Content) Update {
	u := Update{URL: c.URL, Hash: c.Hash, Timestamp: timeOf(h.Timestamp), Dependencies: c.Dependencies, Rank: min(max(h.Rank, 0), maxRank)}
	if h.AsOf != h.Timestamp {
		u.AsOf = timeOf(h.AsOf)
	}
	if h.Changed != h.Timestamp {
		u.Changed = timeOf(h.Changed)
	}
	return u
}
