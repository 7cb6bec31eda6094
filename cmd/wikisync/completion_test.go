package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBashCompletes(t *testing.T) {
	var script strings.Builder
	require.Zero(t, execute(t.Context(), []string{"completion", "bash"}, &script, &script))
	for typed, want := range map[string]string{
		"res":                       "resume resync",
		"--config x import w --dat": "--data-file --data-dir",
		"run --wikis-from ''":       "graphs databases meta",
		"status --log-format j":     "json",
		"run --wiki-list ''":        "",
		"completion z":              "zsh",
	} {
		try := "COMP_WORDS=(wikisync " + typed + "); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _wikisync_words; echo \"${COMPREPLY[*]}\""
		output, err := exec.Command("bash", "-c", script.String()+try).CombinedOutput()
		require.NoError(t, err, "%s", output)
		assert.Equal(t, want+"\n", string(output), typed)
	}
}
