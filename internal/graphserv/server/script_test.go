package server

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
)

// TestScripts runs testdata/graphserv/*.txt. Their lines are:
//
//	SEND => REPLY    with | in SEND for a line ending, and REPLY as [client.ask] gives it; * is any text
//	@ NAME           go on with this connection
//	! restart        cut the power, and start again
//	! put FILE TEXT  write quoted text to a file in the files folder, which is $DIR
//	! has FILE TEXT  expect it there
func TestScripts(t *testing.T) {
	scripts, err := filepath.Glob(testdata + "*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, scripts)
	for _, path := range scripts {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			runScript(t, string(text))
		})
	}
}

func runScript(t *testing.T, script string) {
	disk, dir := vfs.NewCrashableMem(), t.TempDir()
	s := start(t, Options{FS: disk, FilesDir: dir})
	clients, current := map[string]*client{}, "main"
	for i, line := range strings.Split(strings.ReplaceAll(script, "$DIR", dir), "\n") {
		switch words := strings.SplitN(line, " ", 4); {
		case line == "" || line[0] == '#':
		case words[0] == "@":
			current = words[1]
		case line == "! restart":
			disk = disk.CrashClone(vfs.CrashCloneCfg{})
			s, clients = start(t, Options{FS: disk, FilesDir: dir}), map[string]*client{}
		case words[0] == "!":
			text, err := strconv.Unquote(words[3])
			require.NoError(t, err)
			if words[1] == "put" {
				require.NoError(t, os.WriteFile(filepath.Join(dir, words[2]), []byte(text), 0o600))
			}
			held, err := os.ReadFile(filepath.Join(dir, words[2]))
			require.NoError(t, err)
			require.Equal(t, text, string(held), "line %d", i+1)
		default:
			if clients[current] == nil {
				clients[current] = connect(t, s)
			}
			send, want, _ := strings.Cut(line, " => ")
			got := clients[current].ask(strings.ReplaceAll(send, "|", "\n"))
			pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(want), `\*`, ".*") + "$"
			require.Regexp(t, pattern, got, "line %d: %s", i+1, send)
		}
	}
}
