package repo

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// maxRecordName is the size of wr_name.
const maxRecordName = 255

// SetHideRefusal notes why a client's rows could not be hidden. An empty message removes the note.
func (r *Repo) SetHideRefusal(ctx context.Context, site, message string) error {
	if message == "" {
		return r.deleteRecord(ctx, hideRefusalRecord, site)
	}
	return r.putRecord(ctx, hideRefusalRecord, site, message)
}

// HideRefusals returns those notes, by site id.
func (r *Repo) HideRefusals(ctx context.Context) (map[string]string, error) {
	return r.records(ctx, hideRefusalRecord)
}

// AddUnknownNamespaces notes names of namespaces that a client's settings lack.
func (r *Repo) AddUnknownNamespaces(ctx context.Context, site string, names []string) error {
	for _, name := range names {
		key := site + " " + name
		if err := r.putRecord(ctx, namespaceRecord, key[:min(len(key), maxRecordName)], ""); err != nil {
			return err
		}
	}
	return nil
}

// UnknownNamespaces returns those names, by site id.
func (r *Repo) UnknownNamespaces(ctx context.Context) (map[string][]string, error) {
	records, err := r.records(ctx, namespaceRecord)
	names := map[string][]string{}
	for _, key := range slices.Sorted(maps.Keys(records)) {
		site, name, _ := strings.Cut(key, " ")
		names[site] = append(names[site], name)
	}
	return names, err
}
