package entity

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	maxAnswer = 64 << 20
	// parallelFetches keeps wikisync a polite guest of the repo's web servers.
	parallelFetches = 4
)

// pageFields are what Special:EntityData adds to an entity.
var pageFields = []string{"pageid", "ns", "title", "lastrevid", "modified"}

// EntityData is a [Source] that asks a repo's Special:EntityData. It is safe for concurrent use.
type EntityData struct {
	address string
	// proven is set once the address is known to be right. Until then, a 404 need not mean a deletion.
	proven atomic.Bool
}

// NewEntityData returns nil for an empty address.
func NewEntityData(address string) *EntityData {
	if address == "" {
		return nil
	}
	return &EntityData{address: address}
}

// Latest implements [Source].
func (d *EntityData) Latest(ctx context.Context, ids []string) (map[string]State, error) {
	wanted := make([]place, len(ids))
	for i, id := range ids {
		wanted[i].entity = id
	}
	versions, err := d.fetchAll(ctx, wanted)
	states := map[string]State{}
	for at, version := range versions {
		states[at.entity] = version.State
	}
	return states, err
}

// place is a revision of an entity; 0 means the latest.
type place struct {
	entity   string
	revision uint64
}

func (d *EntityData) fetchAll(ctx context.Context, wanted []place) (map[place]Version, error) {
	var mu sync.Mutex
	versions := map[place]Version{}
	fetching, ctx := errgroup.WithContext(ctx)
	fetching.SetLimit(parallelFetches)
	for _, at := range wanted {
		fetching.Go(func() error {
			version, err := d.fetch(ctx, at)
			if err != nil {
				return trouble.Errorf(ReasonUnreachable, "cannot get entities from %s: %w; check entity_data_url", outbound.Origin(d.address), err)
			}
			mu.Lock()
			defer mu.Unlock()
			if version.Status != "" {
				versions[at] = version
			}
			return nil
		})
	}
	return versions, fetching.Wait()
}

func (d *EntityData) prove(ctx context.Context) error {
	if d.proven.Load() {
		return nil
	}
	response, err := outbound.Do(ctx, outbound.Following, http.MethodGet, d.address, nil, nil)
	if err != nil {
		return err
	}
	if _ = response.Body.Close(); response.StatusCode != http.StatusOK {
		return errors.New(outbound.Describe(response.StatusCode, "") + " for the special page itself")
	}
	d.proven.Store(true)
	return nil
}

// fetch returns the zero version for what the repo will not give.
func (d *EntityData) fetch(ctx context.Context, at place) (Version, error) {
	address := d.address + "/" + at.entity + ".json"
	if at.revision != 0 {
		separator := "?"
		if strings.Contains(address, "?") {
			separator = "&"
		}
		address += fmt.Sprint(separator, "revision=", at.revision)
	}
	response, err := outbound.Do(ctx, outbound.Following, http.MethodGet, address, nil, nil)
	if err != nil {
		return Version{}, err
	}
	defer response.Body.Close()
	switch code := response.StatusCode; {
	case code == http.StatusNotFound && at.revision == 0:
		return Version{State: State{Status: Deleted}}, d.prove(ctx)
	case code == http.StatusNotFound || code == http.StatusBadRequest || code == http.StatusForbidden && at.revision != 0:
		return Version{}, nil
	case code != http.StatusOK:
		return Version{}, errors.New(outbound.Describe(code, ""))
	}
	var answer struct{ Entities map[string]map[string]any }
	if err := json.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&answer); err != nil || len(answer.Entities) != 1 {
		return Version{}, errors.New("its answer is not that of Special:EntityData")
	}
	d.proven.Store(true)
	for _, tree := range answer.Entities {
		if id, _ := tree["id"].(string); id != at.entity && ValidID(id) && at.revision == 0 {
			return Version{State: State{Status: Redirect, Target: id}}, nil
		}
		latest, _ := tree["lastrevid"].(float64)
		for _, field := range pageFields {
			delete(tree, field)
		}
		if at.revision == 0 {
			at.revision = uint64(max(latest, 0))
		}
		if version, err := versionOf(at.entity, at.revision, tree); err == nil && at.revision != 0 {
			return version, nil
		}
	}
	return Version{}, nil
}
