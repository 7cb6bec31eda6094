package deps

import (
	"context"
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

// Lookup returns a resource. It compares with the dependencies, so it is right while a hub is still being marked.
func (e *Engine) Lookup(ctx context.Context, url string) (Resource, error) {
	if err := checkURL(url); err != nil {
		return Resource{}, err
	}
	var resource Resource
	err := e.use(ctx, func(op *operation) error {
		inspections := op.inspect([]store.ID{store.IDOf(url)})
		resource = inspections[0].resource(op.now)
		if err := op.err(); err != nil {
			return err
		}
		if resource.URL == "" {
			return ErrUnknown
		}
		return nil
	})
	return resource, err
}

// inspection is a resource as compared with its dependencies.
type inspection struct {
	head    store.Head
	content store.Content
	// because holds the dependencies that are newer.
	because []Cause
	// newestChange is the newest change among the dependencies, and at least the resource's own AsOf.
	newestChange int64
	// complete says that all dependencies could be read.
	complete bool
}

func (op *operation) inspect(ids []store.ID) []inspection {
	heads := op.heads(ids)
	contents := op.contents(ids)
	lists := make([][]string, len(ids))
	for i := range ids {
		lists[i] = contents[i].Dependencies
	}
	dependencyIDs, dependencyHeads := op.dependencyHeads(lists)
	inspections := make([]inspection, len(ids))
	for i := range inspections {
		in := &inspections[i]
		*in = inspection{
			head:         heads[i],
			content:      contents[i],
			because:      []Cause{},
			newestChange: heads[i].AsOf,
			complete:     true,
		}
		for k, url := range lists[i] {
			if !op.succeeded(dependencyIDs[i][k]) {
				in.complete = false
			}
			dependency := &dependencyHeads[i][k]
			if outdates(dependency, &in.head) {
				in.because = append(in.because, Cause{URL: url, Timestamp: timeOf(dependency.Changed)})
				in.newestChange = max(in.newestChange, dependency.Changed)
			}
		}
	}
	return inspections
}

// dirty is also true if a dependency could not be read, for that one may be newer.
func (in *inspection) dirty() bool { return len(in.because) > 0 || !in.complete }

// stillDescribes reports whether the resource was read whole, and has not been updated since.
func (in *inspection) stillDescribes(head *store.Head) bool {
	return in.content.URL != "" && in.head.Timestamp == head.Timestamp && in.head.AsOf == head.AsOf
}

func (in *inspection) resource(now int64) Resource {
	claim := &in.head.Claim
	resource := Resource{
		URL:          in.content.URL,
		Hash:         in.content.Hash,
		Timestamp:    timeOf(in.head.Timestamp),
		AsOf:         timeOf(in.head.AsOf),
		Dependencies: append([]string{}, in.content.Dependencies...),
		Dirty:        in.dirty(),
		Because:      in.because,
		Attempts:     int(claim.Attempts),
		Failure:      claim.Failure,
		Cut:          in.content.Cut,
	}
	switch {
	case claim.Until > now && claim.Lease != 0:
		resource.State = "leased"
		resource.Until = timeOf(claim.Until)
	case !resource.Dirty:
		resource.State = "clean"
	case claim.Until > now:
		resource.State = "delayed"
		resource.Until = timeOf(claim.Until)
	case claim.Parked:
		resource.State = "parked"
	default:
		resource.State = "dirty"
	}
	return resource
}
