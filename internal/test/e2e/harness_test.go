package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/original"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const moduleRoot = "../../.."

// binary is the path of the program under test.
var binary string

func TestMain(m *testing.M) {
	// The tests mostly wait, so more run at once than there are cores, unless the flag says otherwise.
	_ = flag.Set("test.parallel", "6")
	flag.StringVar(&binary, "binary", "", "the absolute path of a wikisync to test, in place of building one")
	flag.Parse()
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	if testing.Short() || binary != "" {
		return testenv.Main(m)
	}
	dir, err := os.MkdirTemp("", "e2e")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "wikisync")
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, moduleRoot+"/cmd/wikisync").CombinedOutput(); err != nil {
		fmt.Printf("building wikisync: %v\n%s", err, output)
		return 1
	}
	return testenv.Main(m)
}

// noteSources looks at the program's files, so that go test drops its cached result when they change.
var noteSources = sync.OnceValue(func() error {
	return filepath.WalkDir(moduleRoot, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" {
			return fs.SkipDir
		} else if strings.HasSuffix(path, ".go") {
			_, _ = os.Stat(path)
		}
		return nil
	})
})

// keys are the settings of one section of the configuration.
type keys map[string]any

// site is an installation of wikisync. Its passes follow each other closely, and scan and audit are off.
type site struct {
	t        testing.TB
	dir      string
	sections map[string]keys
	// daemon is the one last started, and httpAddress is where it listens.
	daemon      *process
	httpAddress string

	// The graph server is the double or the standalone one at graphAddress, or else the embedded one.
	double       *original.Server
	standalone   *process
	graphAddress string

	// shellPrefix is a shell command to run before each of ours, such as ulimit. Attributes may name another user.
	shellPrefix string
	attributes  *syscall.SysProcAttr
}

func newSite(t testing.TB, server serverKind) *site {
	t.Helper()
	testenv.SkipIfShort(t)
	require.NoError(t, noteSources())
	// Not t.TempDir, whose name may be too long for the daemon's socket.
	dir, err := os.MkdirTemp("", "site")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	s := &site{t: t, dir: dir, sections: map[string]keys{
		"state":     {"dir": "state"},
		"mysql":     {"host": "127.0.0.1", "port": testenv.FreePort(t), "background_share": "100%"},
		"graphserv": {"listen": anyPort},
		"http":      {"listen": anyPort},
		"sync":      {"pass_delay": "100ms", "scan_period": 0, "audit_period": 0, "max_backoff": "500ms", "list_period": "200ms", "create_graphs": true},
	}}
	s.provide(server)
	return s
}

// path names a file in the site's folder.
func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

// write replaces a file in the site's folder in one step, and returns its path.
func (s *site) write(name, text string) string {
	s.t.Helper()
	require.NoError(s.t, os.WriteFile(s.path("next"), []byte(text), 0o600))
	require.NoError(s.t, os.Rename(s.path("next"), s.path(name)))
	return s.path(name)
}

// set changes the configuration for the commands to come.
func (s *site) set(section string, settings keys) *site {
	s.t.Helper()
	if s.sections[section] == nil {
		s.sections[section] = keys{}
	}
	maps.Copy(s.sections[section], settings)
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(s.sections)) {
		fmt.Fprintf(&text, "[%s]\n", name)
		for _, key := range slices.Sorted(maps.Keys(s.sections[name])) {
			fmt.Fprintf(&text, "%s = %v\n", key, s.sections[name][key])
		}
	}
	s.write("wikisync.ini", text.String())
	return s
}

// command prepares a command, which keeps its temporary files in the site's folder too.
func (s *site) command(args ...string) *exec.Cmd {
	cmd := exec.Command(binary, append([]string{"--config", s.path("wikisync.ini")}, args...)...)
	if s.shellPrefix != "" {
		cmd = exec.Command("sh", append([]string{"-c", s.shellPrefix + ` && exec "$@"`, "sh"}, cmd.Args...)...)
	}
	if s.attributes != nil {
		cmd.SysProcAttr = new(*s.attributes)
	}
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "TMPDIR="+s.dir)
	return cmd
}

// result is what a finished command leaves.
type result struct {
	stdout, stderr string
	exit           int
}

// run runs a command to its end.
func (s *site) run(args ...string) result {
	s.t.Helper()
	var stdout, stderr strings.Builder
	cmd := s.command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	exit := testenv.Start(quiet{s.t}, cmd).Wait(s.t)
	return result{stdout.String(), stderr.String(), exit}
}

// quiet keeps a failed test from listing commands whose output has been taken already.
type quiet struct{ testing.TB }

func (quiet) Logf(string, ...any) {}

// ok runs a command that must succeed, and returns its standard output.
func (s *site) ok(args ...string) string {
	s.t.Helper()
	r := s.run(args...)
	require.Zero(s.t, r.exit, "%q:\n%s%s", args, r.stdout, r.stderr)
	return r.stdout
}

// fails runs a command that must fail with one line and nothing else, and returns that line.
func (s *site) fails(args ...string) string {
	s.t.Helper()
	r := s.run(args...)
	require.Equal(s.t, 2, r.exit, "%q:\n%s%s", args, r.stdout, r.stderr)
	require.Empty(s.t, r.stdout)
	require.Regexp(s.t, `^wikisync: .+\n$`, r.stderr)
	return r.stderr
}
