package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// TestTheTutorialShowsWhatItsCommandsPrint runs docs/tutorial.rst, in a folder and on ports of its own.
func TestTheTutorialShowsWhatItsCommandsPrint(t *testing.T) {
	t.Parallel()
	testenv.SkipIfShort(t)
	require.NoError(t, noteSources())
	// Not t.TempDir, whose name may be too long for the daemon's socket.
	dir, err := os.MkdirTemp("", "tutorial")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	page := strings.NewReplacer(
		"~/wikisync-tutorial", dir,
		"/home/you/wikisync-tutorial", dir,
		"127.0.0.1:8080", fmt.Sprint("127.0.0.1:", testenv.FreePort(t)),
		"127.0.0.1:6666", fmt.Sprint("127.0.0.1:", testenv.FreePort(t)),
	).Replace(readManualPage(t, filepath.Join(moduleRoot, "docs", "tutorial.rst")))

	shell := tutorialShell{t: t, dir: dir}
	var daemon *process
	for _, step := range tutorialSteps(page) {
		switch {
		case strings.HasPrefix(step.command, "cd "), strings.HasPrefix(step.command, "export "):
			require.Empty(t, step.output, step.command)
			shell.setup += step.command + "\n"
		case step.command == "./wikisync run":
			daemon = &process{Process: testenv.Start(t, shell.command("exec "+step.command)), t: t}
			testenv.Eventually(t, "the daemon's log", func() error { return step.compareLog(daemon.Output()) })
		case daemon != nil && strings.HasPrefix(step.command, "./wikisync "):
			// The daemon may still be catching up. These commands only read, so they can be repeated.
			testenv.Eventually(t, step.command, func() error { return shell.run(step) })
		default:
			require.NoError(t, shell.run(step))
		}
	}
	require.NotNil(t, daemon, "the tutorial starts the daemon")
	assert.Zero(t, daemon.Stop(t, os.Interrupt), "the exit status after Ctrl-C")
}

// tutorialStep is a command of the tutorial, and the output that the page shows for it.
type tutorialStep struct {
	command, output string
}

// tutorialSteps reads a page's indented blocks, in which "$ " starts a command and other lines are its output.
func tutorialSteps(page string) []tutorialStep {
	var steps []tutorialStep
	for _, block := range regexp.MustCompile(`(?m)(?:^    .*\n)+`).FindAllString(page, -1) {
		block = strings.ReplaceAll("\n"+block, "\n    ", "\n")
		for _, text := range strings.Split(strings.TrimSuffix(block, "\n"), "\n$ ")[1:] {
			command := shellCommand.FindString(text)
			steps = append(steps, tutorialStep{command: command, output: text[len(command):]})
		}
	}
	return steps
}

// shellCommand matches a command with a here-document, or else one whose lines are joined by backslashes.
var shellCommand = regexp.MustCompile(`^.*<<END\n(?:.*\n)*?END|^(?:.*\\\n)*.*`)

// varyingOutput is what differs from one run of the tutorial to the next.
var varyingOutput = []struct {
	pattern *regexp.Regexp
	mask    string
}{
	{regexp.MustCompile(`time=\S+`), "time=TIME"},
	{regexp.MustCompile(`\d+ MiB free`), "N MiB free"},
	{regexp.MustCompile(`\b\d+ ms\b|\b\d+\.\ds\b`), "DURATION"},
	// The widths of a table's columns follow the values in them.
	{regexp.MustCompile(`  +`), "  "},
	// In the status, the pending rechecks follow the lag, the cursor and the arcs. They depend on timing.
	{regexp.MustCompile(`(DURATION  \d+  \d+)  \d+`), "$1  PENDING"},
}

func maskVaryingOutput(output string) string {
	output = strings.ReplaceAll(output, "\r\n", "\n")
	for _, varying := range varyingOutput {
		output = varying.pattern.ReplaceAllString(output, varying.mask)
	}
	return strings.TrimSpace(output)
}

func (s tutorialStep) compare(printed string) error {
	if maskVaryingOutput(printed) != maskVaryingOutput(s.output) {
		return s.mismatch(printed)
	}
	return nil
}

// compareLog takes the lines in any order, because the parts of the daemon start side by side.
func (s tutorialStep) compareLog(printed string) error {
	sortedLines := func(log string) []string {
		return slices.Sorted(strings.SplitSeq(maskVaryingOutput(log), "\n"))
	}
	if !slices.Equal(sortedLines(printed), sortedLines(s.output)) {
		return s.mismatch(printed)
	}
	return nil
}

func (s tutorialStep) mismatch(printed string) error {
	return fmt.Errorf("%s\nprinted:\n%s\nbut the tutorial shows:%s", s.command, printed, s.output)
}

// tutorialShell runs each command in a new shell, which starts in the clone.
type tutorialShell struct {
	t   *testing.T
	dir string
	// setup has the cd and export commands so far, which each shell repeats.
	setup string
}

func (s tutorialShell) command(line string) *exec.Cmd {
	cmd := exec.Command("bash", "-e", "-o", "pipefail", "-c", s.setup+line)
	cmd.Dir = moduleRoot
	cmd.Env = append(os.Environ(),
		"TMPDIR="+s.dir,
		"GOFLAGS="+os.Getenv("GOFLAGS")+" -buildvcs=false",
		"no_proxy=127.0.0.1",
	)
	return cmd
}

// run returns an error unless the step succeeds and prints what the page shows.
func (s tutorialShell) run(step tutorialStep) error {
	printed, err := s.command(step.command).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s: %w\n%s", step.command, err, printed)
	}
	return step.compare(string(printed))
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob(filepath.Join(moduleRoot, "docs", "*.rst"))
	require.NoError(t, err)
	require.NotEmpty(t, pages)
	readme := filepath.Join(moduleRoot, "README.rst")
	for _, page := range pages {
		assert.Contains(t, manualLinks(t, readme), "docs/"+filepath.Base(page), "the README lists every page")
	}

	for _, page := range append(pages, readme) {
		for _, link := range manualLinks(t, page) {
			file, anchor, hasAnchor := strings.Cut(link, "#")
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			exists := assert.FileExists(t, target, "%s links to %s", page, link)
			if exists && hasAnchor {
				assert.Contains(t, manualAnchors(t, target), anchor, "%s links to %s", page, link)
			}
		}
	}
}

func readManualPage(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(page)
	require.NoError(t, err)
	return string(text)
}

var (
	rstLink      = regexp.MustCompile("<([^<>`]+)>`_|\\.\\. image:: (\\S+)")
	rstHeading   = regexp.MustCompile(`(?m)^(\S.*)\n(?:={3,}|-{3,}|~{3,})$`)
	notInAnchors = regexp.MustCompile(`[^a-z0-9]+`)
)

// manualLinks returns the targets of a page's links and images, except those on other sites.
func manualLinks(t *testing.T, page string) []string {
	t.Helper()
	var links []string
	for _, match := range rstLink.FindAllStringSubmatch(readManualPage(t, page), -1) {
		link := match[1] + match[2] // Only one of the two groups has matched.
		if !strings.Contains(link, "://") {
			links = append(links, link)
		}
	}
	return links
}

// manualAnchors returns the ids that docutils gives to a page's headings.
func manualAnchors(t *testing.T, page string) []string {
	t.Helper()
	var anchors []string
	for _, match := range rstHeading.FindAllStringSubmatch(readManualPage(t, page), -1) {
		anchor := notInAnchors.ReplaceAllString(strings.ToLower(match[1]), "-")
		anchor = strings.TrimLeft(anchor, "-0123456789")
		anchors = append(anchors, strings.TrimRight(anchor, "-"))
	}
	return anchors
}
