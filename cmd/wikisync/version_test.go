package main

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheCommitIsFoundInEachKindOfBuild(t *testing.T) {
	_, commit := recordedIn(&debug.BuildInfo{Main: debug.Module{Version: "v0.0.0-20260101120000-0123456789ab"}})
	assert.Equal(t, "0123456789ab", commit)
	release, commit := recordedIn(&debug.BuildInfo{Main: debug.Module{Version: "v1.0.0"}, Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}}})
	assert.Equal(t, []string{"v1.0.0", "abc"}, []string{release, commit})
}
