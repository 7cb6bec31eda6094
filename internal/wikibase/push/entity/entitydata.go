package entity

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	maxAnswer = 64 << 20
	// maxPageHead is ample for the head of an HTML page.
	maxPageHead = 1 << 20
	// parallelFetches keeps wikisync a polite guest of the repo's web servers.
	parallelFetches = 4
)

// pageFields are what Special:EntityData adds to an entity.
var pageFields = []string{"pageid", "ns", "title", "lastrevid", "modified"}

// EntityData is a [Source] that asks a repo's Special:EntityData. It is safe for concurrent use.
type EntityData struct {
	address   string
	userAgent string
	// verified is set once the address is known to be right. Until then, a 404 need not mean a deletion.
	verified atomic.Bool
	// api is set once the special page itself has been read. It is empty if that names no API.
	api atomic.Pointer[string]
	// pause is the last wait that the repo has asked for.
	pause atomic.Pointer[pause]
}

// pause is a time in which the repo gets no request, and the failure that asked for it.
type pause struct {
	until time.Time
	err   error
}

// NewEntityData returns nil for an empty address. The User-Agent should name the operator.
func NewEntityData(address, userAgent string) *EntityData {
	if address == "" {
		return nil
	}
	return &EntityData{address: address, userAgent: userAgent}
}

// Latest implements [Source].
func (d *EntityData) Latest(ctx context.Context, ids []string) (map[string]State, error) {
	wanted := make([]revisionKey, len(ids))
	for i, id := range ids {
		wanted[i].entity = id
	}
	versions, err := d.fetchAll(ctx, wanted)
	states := map[string]State{}
	for key, version := range versions {
		states[key.entity] = version.State
	}
	return states, err
}

// fetchAll leaves out what the repo will not give.
func (d *EntityData) fetchAll(ctx context.Context, wanted []revisionKey) (map[revisionKey]Version, error) {
	var mu sync.Mutex
	versions := map[revisionKey]Version{}
	fetching, ctx := errgroup.WithContext(ctx)
	fetching.SetLimit(parallelFetches)
	for _, key := range wanted {
		fetching.Go(func() error {
			version, err := d.fetch(ctx, key)
			if err != nil {
				return d.explain(err)
			}
			mu.Lock()
			defer mu.Unlock()
			if version.Status != "" {
				versions[key] = version
			}
			return nil
		})
	}
	err := fetching.Wait()
	return versions, err
}

func (d *EntityData) explain(err error) error {
	remedy := "check entity_data_url"
	if _, waits := errors.AsType[*outbound.Wait](err); waits {
		remedy = "it is asked again after the wait that it has named"
	}
	return trouble.Errorf(ReasonUnreachable, "cannot get entities from %s: %w; %s",
		outbound.Origin(d.address), err, remedy)
}

// request makes every request to the repo. The form may be nil. After a failure with Retry-After,
// it fails with an [outbound.Wait] and asks nothing until that time has passed.
func (d *EntityData) request(ctx context.Context, method, address string, form url.Values) (*http.Response, error) {
	if last := d.pause.Load(); last != nil && time.Now().Before(last.until) {
		return nil, &outbound.Wait{Err: last.err, For: time.Until(last.until)}
	}
	header := http.Header{}
	if d.userAgent != "" {
		header.Set("User-Agent", d.userAgent)
	}
	if form != nil {
		header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := outbound.Do(ctx, outbound.Following, method, address, header, []byte(form.Encode()))
	if err != nil || outbound.Succeeded(response) {
		return response, err
	}
	failure := errors.New(outbound.Describe(response.StatusCode, ""))
	wait, waits := errors.AsType[*outbound.Wait](outbound.WithRetryAfter(failure, response))
	if !waits {
		return response, nil
	}
	_ = response.Body.Close()
	d.pause.Store(&pause{until: time.Now().Add(wait.For), err: failure})
	return nil, wait
}

// fetch returns the zero version for what the repo will not give.
func (d *EntityData) fetch(ctx context.Context, key revisionKey) (Version, error) {
	response, err := d.request(ctx, http.MethodGet, d.addressOf(key), nil)
	if err != nil {
		return Version{}, err
	}
	defer response.Body.Close()
	status := response.StatusCode
	isLatest := key.revision == 0
	switch {
	case status == http.StatusNotFound && isLatest:
		return Version{State: State{Status: Deleted}}, d.verifyAddress(ctx)
	case status == http.StatusNotFound, status == http.StatusBadRequest, status == http.StatusForbidden && !isLatest:
		return Version{}, nil
	case status != http.StatusOK:
		return Version{}, errors.New(outbound.Describe(status, ""))
	}
	var answer struct{ Entities map[string]map[string]any }
	err = json.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&answer)
	if err != nil || len(answer.Entities) != 1 {
		return Version{}, errors.New("its answer is not that of Special:EntityData")
	}
	d.verified.Store(true)
	trees := slices.Collect(maps.Values(answer.Entities))
	title, _ := trees[0]["title"].(string)
	version := fetchedVersion(key, trees[0])
	if version.Status == Redirect && isLatest {
		version.Revision, err = d.redirectRevision(ctx, key.entity, title)
	}
	return version, err
}

func (d *EntityData) addressOf(key revisionKey) string {
	address := d.address + "/" + key.entity + ".json"
	if key.revision == 0 {
		return address
	}
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	return fmt.Sprintf("%s%srevision=%d", address, separator, key.revision)
}

// verifyAddress fails unless the special page itself is there.
func (d *EntityData) verifyAddress(ctx context.Context) error {
	if d.verified.Load() {
		return nil
	}
	_, err := d.readSpecialPage(ctx)
	return err
}

// readSpecialPage reads the page once, and returns the address of the API that it names, or "".
func (d *EntityData) readSpecialPage(ctx context.Context) (api string, _ error) {
	if known := d.api.Load(); known != nil {
		return *known, nil
	}
	response, err := d.request(ctx, http.MethodGet, d.address, nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", errors.New(outbound.Describe(response.StatusCode, "") + " for the special page itself")
	}
	api = apiAddress(d.address, outbound.Read(response, maxPageHead))
	d.api.Store(&api)
	d.verified.Store(true)
	return api, nil
}

// fetchedVersion reads the entity that was given for a key. It returns the zero version if that is of no use.
func fetchedVersion(key revisionKey, tree map[string]any) Version {
	revision := key.revision
	if revision == 0 {
		// For a redirect, the special page gives the target.
		id, _ := tree["id"].(string)
		if id != key.entity && ValidID(id) {
			return Version{State: State{Status: Redirect, Target: id}}
		}
		latest, _ := tree["lastrevid"].(float64)
		revision = uint64(max(latest, 0))
	}
	for _, field := range pageFields {
		delete(tree, field)
	}
	version, err := versionOf(key.entity, revision, tree)
	if err != nil || revision == 0 {
		return Version{}
	}
	return version
}
