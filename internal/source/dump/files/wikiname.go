package files

import (
	"cmp"
	"context"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
)

// WikiName returns a name for the wiki of a dump: that of its database, or else that of the file or folder.
// It asks no server.
func WikiName(ctx context.Context, place string) (string, error) {
	const unnamed = "dump"
	if IsAddress(place) {
		return cmp.Or(wikiInAddress(place), unnamed), nil
	}
	set, err := findLocal(ctx, place)
	if err != nil {
		return "", err
	}
	base, _, _ := strings.Cut(filepath.Base(place), ".")
	return cmp.Or(set.Wiki, base, unnamed), nil
}

// wikiInAddress returns the last step of the path that is not part of a run.
func wikiInAddress(place string) string {
	address, err := url.Parse(place)
	if err != nil {
		return ""
	}
	for _, step := range slices.Backward(strings.Split(address.Path, "/")) {
		if step != "" && step != "latest" && !runName.MatchString(step) && !strings.Contains(step, ".") {
			return step
		}
	}
	return ""
}
