package main

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"
)

// The release script sets these with the linker. Any other build has what Go records.
var release, commit string

var pseudoVersion = regexp.MustCompile(`\d{14}-([0-9a-f]{12})`)

func version() string {
	info, _ := debug.ReadBuildInfo()
	recordedRelease, recordedCommit := recordedIn(cmp.Or(info, &debug.BuildInfo{}))
	shownRelease := cmp.Or(release, recordedRelease, "(devel)")
	shownCommit := cmp.Or(commit, recordedCommit, "unknown")
	return fmt.Sprintf("wikisync %s, commit %s, %s %s/%s",
		shownRelease, shownCommit, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// recordedIn finds the commit of a build in a clone, or of one by `go install`, whose version holds it.
func recordedIn(info *debug.BuildInfo) (release, commit string) {
	if match := pseudoVersion.FindStringSubmatch(info.Main.Version); match != nil {
		commit = match[1]
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			commit = setting.Value
		}
	}
	return info.Main.Version, commit
}
